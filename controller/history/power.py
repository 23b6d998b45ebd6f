"""Channels of mean kW, and how a running counter or a series of changes becomes one."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from controller.core.series import HOUR_S, Floats
from controller.history.layout import Role, Unit
from controller.text import quoted
from drivers.errors import InputError
from drivers.language import mark, tr

MAX_HOME_KW = 250.0  # a larger value is a fault, or is in another unit
_HOME_MEAN_KW = (0.05, 8.0)  # narrower than a factor of 1,000, so that at most one of W and kW fits
SURELY_COUNTING_RISES = 20  # after this many, values that hardly ever fall are a counter's
_RESET_BELOW = 0.5  # of the reading before; a smaller fall is rounding or a correction
_UNITS = mark("W, kW, Wh, kWh, Wh-counter or kWh-counter")


@dataclass(frozen=True, slots=True)
class Channel:
    """One column or entity, on the rows that all channels of the file share."""

    name: str
    role: Role
    unit: Unit
    kw: Floats
    has_unit_by_size: bool = False
    takes_turns: bool = False  # with another of its role, so that each has the rows that the other lacks
    notes: tuple[str, ...] = ()  # said only if the channel is used

    def with_note(self, note: str) -> "Channel":
        return replace(self, notes=(*self.notes, note))


@dataclass(frozen=True, slots=True)
class Extra:
    """A column that the caller asked for by name. It has no part in the balance."""

    name: str
    unit: Unit
    kw: Floats


@dataclass(frozen=True, slots=True)
class Measured:
    """All that a file measures, on one set of intervals, before any channel is checked or chosen."""

    starts_s: Floats
    step_s: float
    channels: list[Channel]
    needed: set[Role]  # for the load and the PV; channels of other roles serve only as a check
    extras: list[Extra]
    with_numbers: list[str]  # the name of every column or entity that holds numbers
    notes: list[str]


def unknown_unit(path: Path, name: str, role: Role) -> InputError:
    return InputError(
        tr(
            "{path}: {name} has no unit. Give it with --unit, one of {units}; for this column alone, "
            "like --unit {role}=W.",
            path=path,
            name=quoted(name),
            units=tr(_UNITS),
            role=role,
        )
    )


def no_values(path: Path, name: str) -> InputError:
    return InputError(
        tr("{path}: {name} has no values. Download the data again, or remove it.", path=path, name=quoted(name))
    )


def is_mean_of_a_home(kw: float) -> bool:
    return _HOME_MEAN_KW[0] <= kw <= _HOME_MEAN_KW[1]


def counting_rises(values: Floats) -> int:
    """How often the values rise, if they behave like a counter: one that only climbs, or starts again."""
    known = values[~np.isnan(values)]
    changes = np.diff(known)
    rises, falls = int(np.sum(changes > 0)), int(np.sum(changes < 0))
    resets = np.sum((changes < 0) & (known[1:] < 0.2 * known[:-1]))
    hardly_falls = falls - resets <= 0.02 * rises
    seldom_resets = resets <= 0.25 * rises
    return rises if hardly_falls and seldom_resets else 0


def counter_kw(read_s: Floats, totals_kwh: Floats, edges_s: Floats, longest_s: float) -> Floats:
    """Mean power between the edges. Energy counted over more than `longest_s` has no shape, and is missing."""
    known = ~np.isnan(totals_kwh)
    known[known] = ~_dropouts(totals_kwh[known])
    read_s, totals_kwh = read_s[known], totals_kwh[known]
    if len(read_s) < 2:
        return np.full(len(edges_s) - 1, np.nan)
    resets = totals_kwh[1:] < _RESET_BELOW * totals_kwh[:-1]
    runs = np.split(totals_kwh, np.flatnonzero(resets) + 1)
    never_falling_kwh = np.concatenate([np.maximum.accumulate(run) for run in runs])
    used_kwh = np.diff(never_falling_kwh)
    used_kwh[resets] = totals_kwh[1:][resets]
    kw = used_kwh / np.diff(read_s) * HOUR_S
    was_moving = np.append(False, kw[:-1] > 0)
    lost_its_last_interval = resets & (kw == 0) & was_moving
    is_new_meter = resets & (kw > 2 * kw[~resets].max(initial=0))  # it starts again from a large number
    kw[lost_its_last_interval | is_new_meter] = np.nan
    kw[(np.diff(read_s) > longest_s) & (kw > 0)] = np.nan
    return mean_between(read_s, kw, edges_s)


def _dropouts(totals: Floats) -> np.ndarray:
    """Zeros that a device reports while it restarts, after which it counts on from where it was."""
    rows = np.arange(len(totals))
    last_positive = np.maximum.accumulate(np.where(totals > 0, rows, 0))
    next_positive = np.minimum.accumulate(np.where(totals > 0, rows, len(totals) - 1)[::-1])[::-1]
    before, after = totals[last_positive], totals[next_positive]
    return (totals == 0) & (before > 0) & (after >= before)


def mean_between(changes_s: Floats, kw: Floats, edges_s: Floats) -> Floats:
    """`kw[i]` holds from `changes_s[i]` to the next. A mean needs at least half of its time covered."""

    def between_edges(per_second: Floats) -> Floats:
        running = np.append(0, np.cumsum(per_second * np.diff(changes_s)))
        return np.diff(np.interp(edges_s, changes_s, running))

    covered_s = between_edges((~np.isnan(kw)).astype(float))
    is_covered = covered_s >= 0.5 * np.diff(edges_s)
    mean_kw = between_edges(np.nan_to_num(kw)) / np.where(is_covered, covered_s, 1)
    return np.where(is_covered, mean_kw, np.nan).round(9)
