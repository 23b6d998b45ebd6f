"""Judging a long history by some of its days.

Perfect foresight is quick to replay in full, and explains most of a bill. What a real controller loses against it, its
regret, is measured on short blocks of days spread over the history. Contracts are compared on the same blocks, so that
the weather and the home's habits cancel out.
"""

from dataclasses import dataclass

import numpy as np

from controller.core.series import Floats

BLOCK_DAYS = 2
_FEWEST_DAYS = 90  # a shorter history is quick to replay in full
_BLOCKS_AFTER_ROUND = (8, 24, 56)
# Student's t at 97.5 % for so many blocks. Even a contract that ties with the best is seldom ruled out by a round.
_STANDARD_ERRORS = (2.4, 2.1, 2.0)
_MOST_SHARE = 0.4  # of the history, beyond which a full replay is the better buy
_GOLDEN_RATIO = 0.618034  # its multiples spread evenly over the seasons and the week, however many are taken


@dataclass(frozen=True, slots=True)
class DayByDay:
    """Of a replay with perfect foresight."""

    costs: Floats
    levels_kwh: Floats  # at the start of each day, and at the end of the last


def rounds_of_blocks(days: int) -> list[tuple[int, ...]]:
    """The first day of each block that each round adds."""
    if days < _FEWEST_DAYS:
        return []
    blocks = days // BLOCK_DAYS
    spread = ((0.5 + _GOLDEN_RATIO * np.arange(blocks)) % 1 * blocks).astype(int)
    first_days = [BLOCK_DAYS * block for block in dict.fromkeys(spread.tolist())]
    counts = [0, *(count for count in _BLOCKS_AFTER_ROUND if count <= _MOST_SHARE * blocks)]
    return [tuple(first_days[counts[number] : counts[number + 1]]) for number in range(len(counts) - 1)]


def scaled_up(by_block: Floats, rounds: int, days: int) -> tuple[float, float]:
    """The sum over all days that these blocks point to, and by how much it may be out."""
    blocks = days / BLOCK_DAYS
    standard_error = by_block.std(ddof=1) * np.sqrt((1 - len(by_block) / blocks) / len(by_block))
    return float(blocks * by_block.mean()), float(blocks * standard_error * _STANDARD_ERRORS[rounds - 1])
