"""The balance at the meter, grid = load − PV + battery: it checks columns and signs, and gives what is missing."""

from collections.abc import Collection
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np

from controller.core.series import Floats
from controller.history.daylight import Daylight
from controller.history.layout import WHOLE_HOME_ROLES, Layout, Role
from controller.history.names import is_bare_value, is_plain_battery, listed
from controller.history.power import Channel
from drivers.errors import InputError
from drivers.language import mark, tr

BALANCED = 0.05  # of the energy: an inverter's losses, and meters that are read a moment apart
_NOISE_KW = 0.05  # a smaller power counts as none
_FEWEST_ROWS = 8  # below which a pattern may be chance
_CLEARLY = 5  # a sign is reversed only if that leaves this many times less impossible energy
_GRID_ALONE = mark(
    "The file has no solar production, so the load is what passed the meter. Bills, contracts "
    "and battery sizes can be worked out; the home's true consumption, its self-sufficiency and "
    "what its panels save cannot."
)

Chosen = dict[Role, list[Channel]]
"""For each role, the channels that add up to it."""


def meter_roles(present: Collection[Role]) -> set[Role]:
    """The roles that give the meter's power. Two directions are better than one column, whose sign must be checked."""
    if Role.IMPORT in present and (Role.EXPORT in present or Role.GRID not in present):
        return {Role.IMPORT, Role.EXPORT}
    return {Role.GRID} if Role.GRID in present else set()


def needed_roles(present: Collection[Role]) -> set[Role]:
    """The roles from which the load and the PV will be worked out. It is empty if the load cannot be."""
    meter = meter_roles(present)
    if Role.LOAD not in present:
        return meter | {Role.PV, Role.BATTERY} if meter else set()
    if Role.PV in present:
        return {Role.LOAD, Role.PV}
    if not meter:  # beside exports alone, the "load" is what the meter imported
        return {Role.LOAD, Role.PV, Role.EXPORT}
    shows_exports = Role.GRID in present or Role.EXPORT in present
    return {Role.LOAD, Role.PV, Role.BATTERY} | meter if shows_exports else {Role.LOAD, Role.PV}


def total_kw(channels: list[Channel]) -> Floats:
    return np.sum([channel.kw for channel in channels], axis=0)


def imbalance(chosen: Chosen) -> float | None:
    """The share of the energy that is not accounted for, whichever way the signs go. None if nothing can tell."""
    kw = {role: total_kw(channels) for role, channels in chosen.items()}
    has_both_directions = Role.GRID in kw or {Role.IMPORT, Role.EXPORT} <= set(kw)
    if not (has_both_directions and {Role.LOAD, Role.PV} <= set(kw)):
        return None
    meter_kw, battery_kw, net_kw = _meter_kw(kw), kw.get(Role.BATTERY, 0), kw[Role.LOAD] - kw[Role.PV]
    known = ~np.isnan(meter_kw + battery_kw + net_kw)
    size = np.sum((np.abs(kw[Role.LOAD]) + np.abs(kw[Role.PV]))[known])
    if not size:
        return None
    unexplained = (
        np.nansum(np.abs(meter_sign * meter_kw - battery_sign * battery_kw - net_kw))
        for meter_sign, battery_sign in product((1, -1), repeat=2)
    )
    return float(min(unexplained) / size)


def reconcile(
    path: Path, chosen: Chosen, needed: set[Role], daylight: Daylight, layout: Layout, notes: list[str]
) -> Chosen:
    """The columns to use, with their true roles and signs."""
    if Role.LOAD in needed and Role.LOAD not in layout.columns and (renamed := _load_as_import(chosen, layout, notes)):
        chosen, needed = renamed, needed_roles(renamed)
    if {Role.LOAD, Role.PV} <= needed and (off := imbalance(chosen)) is not None:
        checks = listed([channel.name for role in chosen if role not in needed for channel in chosen[role]])
        notes.append(
            tr("The load and the PV agree with {checks}.", checks=checks)
            if off < BALANCED
            else tr(
                "The load and the PV do not add up with {checks}: {off:.0%} of the energy is unexplained. A "
                "battery that the file leaves out would do that; if there is none, check the columns and "
                "their units.",
                checks=checks,
                off=off,
            )
        )
    used = {role: channels for role, channels in chosen.items() if role in needed}
    used = _with_true_signs(used, daylight, layout, notes)
    _refuse_what_the_sun_contradicts(path, used, daylight, layout)
    return used


def stops_for(drawn: Floats, given: Floats) -> bool:
    """Whether what the home draws is zero far more often while the other column runs. Only a meter's import is."""
    during, otherwise = drawn[given > 0], drawn[given <= 0]
    if min(len(during), len(otherwise)) < _FEWEST_ROWS:
        return False
    zeros_during, zeros_otherwise = np.mean(during == 0), np.mean(otherwise == 0)
    return bool(zeros_during - zeros_otherwise > 0.3)


def _load_as_import(chosen: Chosen, layout: Layout, notes: list[str]) -> Chosen | None:
    """A home never stops consuming when the sun shines, but its meter does: such "consumption" is the import."""
    outgoing = next((role for role in (Role.EXPORT, Role.PV, Role.GRID) if role in chosen), None)
    if Role.LOAD not in chosen or outgoing is None or Role.IMPORT in chosen:
        return None
    load_kw, out_kw = total_kw(chosen[Role.LOAD]), total_kw(chosen[outgoing])
    if outgoing is Role.GRID:
        out_kw = -out_kw
    while_exporting = load_kw[out_kw > _NOISE_KW] if outgoing is Role.EXPORT else np.array([])
    always_stops = len(while_exporting) >= _FEWEST_ROWS and np.mean(while_exporting == 0) > 0.8
    if not (stops_for(load_kw, out_kw) or always_stops):  # with a battery, imports stop at night too
        return None
    names = listed([channel.name for channel in chosen[Role.LOAD]])
    notes.append(
        tr("{names} stops when the sun shines, so it is the meter's import. --load-column overrules that.", names=names)
    )
    new_role = {Role.LOAD: Role.IMPORT}
    if outgoing is Role.PV and Role.PV not in layout.columns and not _is_production(chosen):
        new_role[Role.PV] = Role.EXPORT
    return {
        new_role.get(role, role): [replace(channel, role=new_role.get(role, role)) for channel in channels]
        for role, channels in chosen.items()
    }


def _is_production(chosen: Chosen) -> bool:
    """Beside an import, "generation" is the export, unless the meter's net power shows it to be more than that."""
    off = imbalance(chosen)
    return off is not None and off >= BALANCED


def _with_true_signs(used: Chosen, daylight: Daylight, layout: Layout, notes: list[str]) -> Chosen:
    """The signs under which what is worked out is possible: no negative load, and no production at night."""
    battery = used.get(Role.BATTERY, [])
    is_told = Role.BATTERY in layout.columns or Role.BATTERY in layout.reversed_roles
    is_unsigned = len(battery) == 1 and not is_told and not is_plain_battery(battery[0].name)
    without_battery: Chosen = {role: channels for role, channels in used.items() if role is not Role.BATTERY}
    if not meter_roles(used) or (Role.LOAD in used) == (Role.PV in used):  # nothing is worked out from the meter
        return without_battery if is_unsigned else used

    def impossible(turned: set[Role]) -> float:
        return _impossible_share(used, turned, daylight)

    def is_clearly_better(turned: set[Role], than: set[Role]) -> bool:
        return impossible(than) > max(BALANCED / _CLEARLY, _CLEARLY * impossible(turned))

    grid_turns = [set(), {Role.GRID}] if Role.GRID in used and Role.GRID not in layout.reversed_roles else [set()]
    battery_turns = [set(), {Role.BATTERY}] if is_unsigned else [set()]
    turned = min((grid | battery for grid, battery in product(grid_turns, battery_turns)), key=impossible)
    if Role.GRID in turned and not is_clearly_better(turned, turned - {Role.GRID}):
        turned -= {Role.GRID}
    if is_unsigned and not is_clearly_better(turned, turned ^ {Role.BATTERY}):
        return _with_true_signs(without_battery, daylight, layout, notes)
    if impossible(turned) > BALANCED:
        missing = (
            tr("load is often negative") if Role.PV in used else tr("production is often negative, or runs at night")
        )
        notes.append(
            tr("Check the columns, their units and their signs: worked out from them, the {missing}.", missing=missing)
        )
    for role in sorted(turned):
        names = listed([channel.name for channel in used[role]])
        notes.append(tr("The energy balances only with the sign of {names} reversed, and it was read so.", names=names))
    return {
        role: [replace(channel, kw=-channel.kw) for channel in channels] if role in turned else channels
        for role, channels in used.items()
    }


def _impossible_share(used: Chosen, turned: set[Role], daylight: Daylight) -> float:
    """With the `turned` roles reversed, the energy that is worked out but cannot be, as a share of the net load."""
    kw = {role: total_kw(channels) * (-1 if role in turned else 1) for role, channels in used.items()}
    net_kw = _meter_kw(kw) - kw.get(Role.BATTERY, 0)
    if Role.PV in kw:
        load_kw = net_kw + kw[Role.PV]
        wrong_kw = -load_kw
    else:
        pv_kw = kw[Role.LOAD] - net_kw
        wrong_kw = np.where(daylight.is_night & daylight.covers_a_day, np.abs(pv_kw), -pv_kw)
    is_wrong = wrong_kw > _NOISE_KW
    if is_wrong.sum() <= 2:
        return 0.0
    return float(wrong_kw[is_wrong].sum() / np.nansum(np.abs(net_kw) + 1e-9))


def _refuse_what_the_sun_contradicts(path: Path, used: Chosen, daylight: Daylight, layout: Layout) -> None:
    role = next(role for role in WHOLE_HOME_ROLES if role in used)
    if role in layout.columns or role in layout.reversed_roles or not daylight.covers_a_day:
        return
    kw, names = total_kw(used[role]), listed([channel.name for channel in used[role]])
    solar = used.get(Role.EXPORT if role is Role.IMPORT else Role.PV)
    solar_rows_at_night = np.sum(total_kw(solar)[daylight.is_night] > _NOISE_KW) if solar else 0
    is_swapped = solar_rows_at_night > _FEWEST_ROWS / 2
    if daylight.follows_the_sun(kw) and (is_swapped or is_bare_value(used[role][0].name)):
        raise InputError(
            tr(
                "{path}: {names} is nothing at night and rises with the sun, like production or exports. "
                "Download the consumption, or say which column is which with --{role}-column and --pv-column "
                "or --export-column.",
                path=path,
                names=names,
                role=role,
            )
        )
    night_kw = kw[daylight.is_night & ~np.isnan(kw)]
    if set(used) == {Role.GRID} and len(night_kw) and np.mean(night_kw < 0) > 0.8:
        raise InputError(
            tr(
                "{path}: {names} is negative at night, when a home imports. If it counts exports as "
                "positive, give --reverse grid. If it is right as it is, name it with --grid-column.",
                path=path,
                names=names,
            )
        )
    negative_share_at_midday = np.mean(kw[daylight.is_midday] < -4 * _NOISE_KW)
    if role is Role.LOAD and solar and negative_share_at_midday > 0.2:
        raise InputError(
            tr(
                "{path}: {names} is often negative at midday, as the meter's power is but no consumption can "
                "be. Name it with --grid-column, or with --load-column if it is the consumption after all.",
                path=path,
                names=names,
            )
        )


def _meter_kw(kw: dict[Role, Floats]) -> Floats:
    return kw[Role.GRID] if meter_roles(kw) == {Role.GRID} else kw[Role.IMPORT] - kw.get(Role.EXPORT, 0)


def load_and_pv(used: Chosen, notes: list[str]) -> tuple[Floats, Floats | None]:
    """Where the PV cannot be known it is None, and the load is the net load."""
    kw = {role: total_kw(channels) for role, channels in used.items()}
    load_kw, pv_kw = kw.get(Role.LOAD), kw.get(Role.PV)
    if load_kw is not None and pv_kw is not None:
        return load_kw, pv_kw
    if not meter_roles(kw):
        assert load_kw is not None
        if Role.EXPORT in kw:
            notes.append(
                tr(
                    "Consumption beside exports was read as what the meter imported. {grid_alone}",
                    grid_alone=tr(_GRID_ALONE),
                )
            )
            return load_kw - kw[Role.EXPORT], None
        notes.append(tr("The file has no solar production, so the home is taken to have no panels."))
        return load_kw, None
    net_kw = _meter_kw(kw) - kw.get(Role.BATTERY, 0)
    if load_kw is not None:
        notes.append(tr("Production was worked out from the load and the meter."))
        return load_kw, load_kw - net_kw
    if pv_kw is None:
        notes.append(tr(_GRID_ALONE))
        return net_kw, None
    notes.append(tr("The load was worked out from the meter and the production."))
    if Role.GRID not in kw and Role.EXPORT not in kw:
        notes.append(tr("The file has no exports, so the home is taken to use all that it produces."))
    return net_kw + pv_kw, pv_kw
