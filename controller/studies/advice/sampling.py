"""Judging a long history by some of its days.

Perfect foresight is quick to replay in full, and explains most of a bill. What a real controller loses against it, its
regret, is measured on short blocks of days spread over the history. Contracts are compared on the same blocks, so that
the weather and the home's habits cancel out.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from controller.core.series import Floats

BLOCK_DAYS = 2
_FEWEST_DAYS = 90  # a shorter history is quick to replay in full
_BLOCKS_AFTER_ROUND = (8, 24, 56)  # in all, after each round
# Student's t at 97.5 % for so many blocks. Even a contract that ties with the best is seldom ruled out by a round.
_STANDARD_ERRORS = (2.4, 2.1, 2.0)
_MOST_SHARE = 0.4  # of the history, beyond which a full replay is the better buy
_GOLDEN_RATIO = 0.618034  # its multiples spread evenly over the seasons and the week, however many are taken


@dataclass(frozen=True, slots=True)
class DayByDay:
    """The cost of each day of a replay with perfect foresight, and its battery's level between the days."""

    costs: Floats
    levels_kwh: Floats  # at the start of each day, and at the end of the last


def rounds_of_blocks(days: int) -> list[tuple[int, ...]]:
    """The first day of each block that each round adds."""
    if days < _FEWEST_DAYS:
        return []
    blocks = days // BLOCK_DAYS
    places = (0.5 + _GOLDEN_RATIO * np.arange(blocks)) % 1  # from 0 to 1 through the history
    in_order = dict.fromkeys((places * blocks).astype(int).tolist())
    first_days = [BLOCK_DAYS * block for block in in_order]
    counts = [0, *(count for count in _BLOCKS_AFTER_ROUND if count <= _MOST_SHARE * blocks)]
    return [tuple(first_days[before:after]) for before, after in pairwise(counts)]


def scaled_up(by_block: Floats, rounds: int, days: int) -> tuple[float, float]:
    """The sum over all days that these blocks point to, and by how much it may be out."""
    blocks = days / BLOCK_DAYS
    unsampled_share = 1 - len(by_block) / blocks
    standard_error = by_block.std(ddof=1) * np.sqrt(unsampled_share / len(by_block))
    return float(blocks * by_block.mean()), float(blocks * standard_error * _STANDARD_ERRORS[rounds - 1])
