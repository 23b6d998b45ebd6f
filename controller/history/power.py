"""From what a column holds (power, energy or a running counter) to mean kW."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from controller.core.series import HOUR_S, Floats
from controller.history.layout import Role, Unit
from controller.text import quoted
from drivers.errors import InputError
from drivers.language import mark, tr

MAX_HOME_KW = 250.0
HOME_MEAN_KW = (0.05, 8.0)  # narrower than a factor of 1,000, so that at most one of W and kW fits
_MIN_HOME_PEAK_KW = 0.03
_RESET_BELOW = 0.5  # of the reading before; a smaller fall is rounding or a correction
_UNITS = mark("W, kW, Wh, kWh, Wh-counter or kWh-counter")
_TOO_LARGE_FOR = {  # what values that are too large for their unit may be
    Unit.W: (Unit.WH_COUNTER,),
    Unit.KW: (Unit.W,),
    Unit.WH: (Unit.WH_COUNTER,),
    Unit.KWH: (Unit.WH, Unit.W, Unit.KWH_COUNTER),
    Unit.WH_COUNTER: (Unit.W,),
    Unit.KWH_COUNTER: (Unit.WH_COUNTER, Unit.W),
}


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


@dataclass(frozen=True, slots=True)
class Extra:
    """A column that the caller asked for by name. It has no part in the balance."""

    name: str
    unit: Unit
    kw: Floats


@dataclass(frozen=True, slots=True)
class Measured:
    starts_s: Floats
    step_s: float
    channels: list[Channel]
    needed: set[Role]  # channels of other roles only check these
    extras: list[Extra]
    with_numbers: list[str]  # every column or entity that holds any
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


def counting_rises(values: Floats) -> int:
    """How often the values rise, if they behave like a counter: one that only climbs, or starts again."""
    known = values[~np.isnan(values)]
    changes = np.diff(known)
    rises, falls = int(np.sum(changes > 0)), int(np.sum(changes < 0))
    resets = np.sum((changes < 0) & (known[1:] < 0.2 * known[:-1]))
    return rises if falls - resets <= 0.02 * rises and resets <= 0.25 * rises else 0


def counter_kw(read_s: Floats, totals_kwh: Floats, edges_s: Floats, longest_s: float) -> Floats:
    """Mean power between the edges. Energy counted over more than `longest_s` has no shape, and is missing."""
    known = ~np.isnan(totals_kwh)
    known[known] = ~_dropouts(totals_kwh[known])
    read_s, totals_kwh = read_s[known], totals_kwh[known]
    if len(read_s) < 2:
        return np.full(len(edges_s) - 1, np.nan)
    resets = totals_kwh[1:] < _RESET_BELOW * totals_kwh[:-1]
    runs = np.split(totals_kwh, np.flatnonzero(resets) + 1)
    used_kwh = np.diff(np.concatenate([np.maximum.accumulate(run) for run in runs]))
    used_kwh[resets] = totals_kwh[1:][resets]
    kw = used_kwh / np.diff(read_s) * HOUR_S
    # A counter that has just gone to zero lost its last interval, unless it was standing still. One that
    # starts again from a large number is a new meter.
    was_moving = np.append(False, kw[:-1] > 0)
    kw[resets & (((kw == 0) & was_moving) | (kw > 2 * kw[~resets].max(initial=0)))] = np.nan
    kw[(np.diff(read_s) > longest_s) & (kw > 0)] = np.nan
    return mean_between(read_s, kw, edges_s)


def _dropouts(totals: Floats) -> np.ndarray:
    """Zeros that a device reports while it restarts, after which it counts on from where it was."""
    rows = np.arange(len(totals))
    before = np.maximum.accumulate(np.where(totals > 0, rows, 0))
    after = np.minimum.accumulate(np.where(totals > 0, rows, len(totals) - 1)[::-1])[::-1]
    return (totals == 0) & (totals[before] > 0) & (totals[after] >= totals[before])


def mean_between(changes_s: Floats, kw: Floats, edges_s: Floats) -> Floats:
    """`kw[i]` holds from `changes_s[i]` to the next. A mean needs at least half of its time covered."""

    def between_edges(per_second: Floats) -> Floats:
        running = np.append(0, np.cumsum(per_second * np.diff(changes_s)))
        return np.diff(np.interp(edges_s, changes_s, running))

    covered_s = between_edges((~np.isnan(kw)).astype(float))
    enough = covered_s >= 0.5 * np.diff(edges_s)
    return np.where(enough, between_edges(np.nan_to_num(kw)) / np.where(enough, covered_s, 1), np.nan).round(9)


def refuse_wrong_unit(path: Path, channel: Channel, whole_kw: Floats, is_insisted_on: bool) -> None:
    """No home draws hundreds of kW for long, or never more than a night light. `whole_kw` has all its parts."""
    sizes_kw = np.abs(channel.kw[~np.isnan(channel.kw) & (channel.kw != 0)])
    if not len(sizes_kw):
        return
    name, unit, role = quoted(channel.name), channel.unit, channel.role
    high_kw = np.quantile(sizes_kw, 0.9, method="lower")
    if high_kw > MAX_HOME_KW or np.median(sizes_kw) > MAX_HOME_KW / 4:
        likely = _TOO_LARGE_FOR[unit]
        raise InputError(
            tr(
                "{path}: {name} would mean {high_kw:,.0f} kW, which is no home. That looks like {likely}, "
                "not {unit}. Give the true unit with --unit, like --unit {role}={likeliest}.",
                path=path,
                name=name,
                high_kw=high_kw,
                likely=f" {tr('or')} ".join(likely),
                unit=unit,
                role=role,
                likeliest=likely[0],
            )
        )
    is_whole_home = role in (Role.LOAD, Role.GRID, Role.IMPORT)
    is_tiny = max(sizes_kw.max(), np.abs(np.nan_to_num(whole_kw)).max()) < _MIN_HOME_PEAK_KW
    if is_whole_home and not is_insisted_on and unit.to_kilo < 1 and is_tiny:
        raise InputError(
            tr(
                "{path}: {name} never passes {sizes_kw:.2g} W, which is no home. That looks like k{unit}, "
                "not {unit}. Give the true unit with --unit, like --unit {role}=k{unit}.",
                path=path,
                name=name,
                sizes_kw=sizes_kw.max() * 1000,
                unit=unit,
                role=role,
            )
        )
