"""Whether each channel, by itself, can be what its name says: in its values, its sign and its size."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from controller.core.series import Floats
from controller.history import vocabulary as v
from controller.history.balance import meter_roles, total_kw
from controller.history.daylight import Daylight
from controller.history.layout import WHOLE_HOME_ROLES, Layout, Role, Unit
from controller.history.names import charging_sign, says
from controller.history.power import MAX_HOME_KW, Channel, Extra, Measured, no_values
from controller.text import quoted
from drivers.errors import InputError
from drivers.language import tr

_STANDBY_KW = 0.1  # an inverter draws a few watts at night, so a PV column may dip just below zero
_MIN_HOME_PEAK_KW = 0.03  # a whole home that never draws more has its kW under a name that says W
_TOO_LARGE_FOR = {  # what values that are too large for their unit may be
    Unit.W: (Unit.WH_COUNTER,),
    Unit.KW: (Unit.W,),
    Unit.WH: (Unit.WH_COUNTER,),
    Unit.KWH: (Unit.WH, Unit.W, Unit.KWH_COUNTER),
    Unit.WH_COUNTER: (Unit.W,),
    Unit.KWH_COUNTER: (Unit.WH_COUNTER, Unit.W),
}


def without_empty(path: Path, measured: Measured, layout: Layout, notes: list[str]) -> list[Channel]:
    """Portals keep empty columns for exports, tariffs and strings that a home lacks. Any other is a failed download."""
    filled = [channel for channel in measured.channels if not np.isnan(channel.kw).all()]
    filled_roles = {channel.role for channel in filled}
    for channel in measured.channels:
        if channel.role in measured.needed and np.isnan(channel.kw).all():
            is_required = channel.role in layout.columns or says(channel.name, v.PHASES)
            is_spare = channel.role in filled_roles and not is_required
            if channel.role is not Role.EXPORT and not is_spare:
                raise no_values(path, channel.name)
            notes.append(tr("{name} has no values and was not used.", name=quoted(channel.name)))
    return filled


def runs_on_a_battery(channel: Channel, daylight: Daylight, layout: Layout) -> bool:
    """An "inverter" counts as the PV only if it rests at night."""
    is_inverter = channel.role is Role.PV and Role.PV not in layout.columns and not says(channel.name, v.PV)
    return is_inverter and daylight.covers_a_day and not daylight.follows_the_sun(channel.kw)


def with_usual_signs(channels: list[Channel], layout: Layout) -> list[Channel]:
    """Each channel with the sign that `Role` gives it, as far as a flag, its name or its own values tell."""
    has_meter = bool(meter_roles({channel.role for channel in channels}))
    return [_with_usual_sign(channel, has_meter, layout) for channel in channels]


def _with_usual_sign(channel: Channel, has_meter: bool, layout: Layout) -> Channel:
    if channel.role in layout.reversed_roles:
        return replace(channel, kw=-channel.kw)
    lowest_kw = np.nanmin(channel.kw)
    is_never_positive = lowest_kw < 0 and np.nanmax(channel.kw) <= 0
    if channel.role is Role.BATTERY:
        is_named_alone = len(layout.columns.get(Role.BATTERY, ())) == 1
        if is_named_alone or charging_sign(channel.name) != -1:
            return channel
        is_one_way = is_never_positive or lowest_kw >= 0
        discharge_kw = np.abs(channel.kw) if is_one_way else channel.kw
        return replace(channel, kw=-discharge_kw)
    # Portals draw some flows below the axis, and download them so. For the load or the PV, a meter must confirm that.
    meter_will_confirm = has_meter and channel.role in (Role.LOAD, Role.PV) and channel.role not in layout.columns
    if is_never_positive and (channel.role is Role.EXPORT or (meter_will_confirm and lowest_kw < -_STANDBY_KW)):
        note = tr("{name} is never positive, and was read without its sign.", name=quoted(channel.name))
        return replace(channel, kw=-channel.kw).with_note(note)
    return channel


def checked(path: Path, parts: list[Channel], layout: Layout) -> list[Channel]:
    """The channels of one role, without their impossible values. Raises InputError for a wrong unit or sign."""
    whole_kw = total_kw(parts)
    sound = []
    for channel in parts:
        _refuse_wrong_unit(path, channel, whole_kw, is_insisted_on=channel.role in layout.units)
        sound.append(_checked_for_negatives(path, _without_impossible(channel), layout))
    return sound


def _refuse_wrong_unit(path: Path, channel: Channel, whole_kw: Floats, is_insisted_on: bool) -> None:
    """No home draws hundreds of kW for long, or never more than a night light. `whole_kw` sums the role's parts."""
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
    is_tiny = max(sizes_kw.max(), np.abs(np.nan_to_num(whole_kw)).max()) < _MIN_HOME_PEAK_KW
    if role in WHOLE_HOME_ROLES and not is_insisted_on and not unit.is_kilo and is_tiny:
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


def _without_impossible(channel: Channel) -> Channel:
    is_impossible = np.abs(channel.kw) > MAX_HOME_KW
    if not is_impossible.any():
        return channel
    note = tr(
        "Left out {impossible:,} values of {name} beyond {max_home_kw:g} kW.",
        impossible=int(is_impossible.sum()),
        name=quoted(channel.name),
        max_home_kw=MAX_HOME_KW,
    )
    return replace(channel, kw=np.where(is_impossible, np.nan, channel.kw)).with_note(note)


def _checked_for_negatives(path: Path, channel: Channel, layout: Layout) -> Channel:
    negative_rows = int(np.sum(channel.kw < -_STANDBY_KW))
    if channel.role in (Role.GRID, Role.BATTERY) or not negative_rows:
        return channel
    if np.nansum(channel.kw) < 0:
        is_reversed = channel.role in layout.reversed_roles
        raise InputError(
            tr(
                "{path}: {name} is mostly negative, which the {role} cannot be. {cure} --reverse {role}. If "
                "it is the power at the meter, name it with --grid-column.",
                path=path,
                name=quoted(channel.name),
                role=channel.role,
                cure=tr("Leave out") if is_reversed else tr("If it counts the other way round, give"),
            )
        )
    note = tr(
        "Rows in which {name} is negative: {count:,}, down to {lowest_kw:,.1f} kW. They count; if they stand "
        "for missing values, empty those cells.",
        name=quoted(channel.name),
        count=negative_rows,
        lowest_kw=np.nanmin(channel.kw),
    )
    return channel.with_note(note)


def checked_extra_kw(path: Path, extra: Extra) -> Floats:
    is_impossible = np.abs(extra.kw) > MAX_HOME_KW
    rows_with_power = np.count_nonzero(np.nan_to_num(extra.kw))
    if is_impossible.sum() > 0.1 * rows_with_power:
        raise InputError(
            tr(
                "{path}: {name} in {unit} would mean {kw:,.0f} kW, which is no home. Put its true unit in "
                "its name, such as (W).",
                path=path,
                name=quoted(extra.name),
                unit=extra.unit,
                kw=np.nanmax(np.abs(extra.kw)),
            )
        )
    return np.where(is_impossible, np.nan, extra.kw)
