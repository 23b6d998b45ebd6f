"""Of several columns for one role: the parts to add up, and the one to believe."""

from collections.abc import Callable
from itertools import islice, product
from pathlib import Path

import numpy as np

from controller.history import vocabulary as v
from controller.history.balance import BALANCED, Chosen, imbalance, total_kw
from controller.history.layout import Layout, Role
from controller.history.names import are_parts, charging_sign, flow_of, part_of, says, stem_of, subject_of
from controller.history.power import Channel
from controller.history.roles import several_for_role

_SAME = 0.01  # of the energy: rounding, between two columns that measure one thing
_MOST_COMBINATIONS = 64  # of options that are tried against the balance; their number multiplies with each role

Option = list[Channel]
"""Channels whose sum could play a role."""


def choose(path: Path, channels: list[Channel], needed: set[Role], layout: Layout) -> Chosen:
    """Raises InputError if a needed role has several options, and neither the balance nor a name prefers one."""
    options: dict[Role, list[Option]] = {}
    for role in dict.fromkeys(channel.role for channel in channels):
        own = [channel for channel in channels if channel.role is role]
        are_flows = all(flow_of(channel.name) for channel in own)
        options[role] = [own] if role in layout.columns or are_flows else _best(_options(own))
    if all(len(found) == 1 for found in options.values()):
        return {role: found[0] for role, found in options.items()}

    combinations = islice(product(*options.values()), _MOST_COMBINATIONS)
    tried = [dict(zip(options, combination, strict=True)) for combination in combinations]
    balanced = [chosen for chosen in tried if (off := imbalance(chosen)) is not None and off < BALANCED]
    chosen = {}
    for role, found in options.items():
        found = [option for option in found if any(fit[role] is option for fit in balanced)] or found
        found = _preferring(found, lambda option: says(option[0].name, v.TOTAL) and not option[0].unit.is_counter)
        if len(found) == 1:
            chosen[role] = found[0]
        elif role in needed:
            raise several_for_role(path, role, [channel.name for option in found for channel in option])
    return chosen


def _options(channels: list[Channel]) -> list[Option]:
    """Each column alone, except that phases, tariffs, and a battery's two directions go together."""
    groups: dict[object, Option] = {}
    for at, channel in enumerate(channels):
        if channel.role is Role.BATTERY and charging_sign(channel.name):
            key: object = channel.unit
        elif channel.takes_turns and not part_of(channel.name):
            key = "in turns"
        else:
            key = stem_of(channel.name) if part_of(channel.name) else at
        groups.setdefault(key, []).append(channel)
    options = []
    for group in groups.values():
        names = [channel.name for channel in group]
        is_pair = len(group) == 2 and group[0].role is Role.BATTERY and set(map(charging_sign, names)) == {1, -1}
        is_whole = is_pair or are_parts(names) or all(channel.takes_turns for channel in group)
        options += [group] if is_whole else [[channel] for channel in group]
    return options


def _best(options: list[Option]) -> list[Option]:
    """Of options that agree, or that name one thing, keep only the surest."""
    kept: list[Option] = []
    for option in sorted(options, key=_rank):
        if not any(_agree(option, other) or _is_lesser_twin(option, other) for other in kept):
            kept.append(option)
    return _preferring(kept, lambda option: len(option) > 1 and option[0].role is Role.BATTERY)


def _rank(option: Option) -> tuple[bool, ...]:
    """Surest first: the energy of each interval, then power, then a counter, and last one part without the others."""
    unit, is_in_parts = option[0].unit, bool(part_of(option[0].name))
    return _is_lone_part(option), unit.is_counter, not unit.is_energy, is_in_parts


def _is_lone_part(option: Option) -> bool:
    return len(option) == 1 and bool(part_of(option[0].name))


def _agree(one: Option, other: Option) -> bool:
    one_kw, other_kw = total_kw(one), total_kw(other)
    return bool(np.nansum(np.abs(one_kw - other_kw)) <= _SAME * np.nansum(np.abs(one_kw)))


def _is_lesser_twin(option: Option, other: Option) -> bool:
    subject, others = subject_of(option[0].name), subject_of(other[0].name)
    name_one_thing = subject <= others or others <= subject
    is_part_of_other = _is_lone_part(option) and not _is_lone_part(other)
    return _rank(option) > _rank(other) and (name_one_thing or is_part_of_other)


def _preferring(options: list[Option], is_preferred: Callable[[Option], bool]) -> list[Option]:
    return list(filter(is_preferred, options)) or options
