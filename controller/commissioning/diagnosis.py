"""What live readings show about a set-up: missing values, wrong units, reversed signs, a frozen or slow meter."""

from collections.abc import Iterator, Mapping
from statistics import median

from controller.commissioning.cures import rescale, reverse
from controller.commissioning.findings import Finding, Level, has_fault
from controller.commissioning.other_devices import diagnose_others
from controller.commissioning.watching import LARGEST_KW, NOISE_KW, Watch, is_whole
from controller.daemon.fast.charge_cap import SLOW_METER_S
from controller.history.power import MAX_HOME_KW
from controller.settings import Settings
from drivers.combined import other_batteries_kw
from drivers.language import mark, tr

_NAMES = {"grid": mark("grid power"), "pv": mark("solar power"), "battery": mark("battery power")}
_LEAST_HOME_KW = 0.02  # a router and a clock radio


def diagnose(settings: Settings, seen: Watch, sensor_failures: Mapping[str, str]) -> list[Finding]:
    findings = list(_missing(settings, seen, sensor_failures))
    if not any(map(is_whole, seen.readings)):
        return findings
    others = list(diagnose_others(settings, seen, sensor_failures))
    findings += others
    if has_fault(others):  # the totals would only repeat it, and blame the wrong device
        return findings
    findings += list(_units(settings, seen)) or [
        Finding("units", Level.OK, tr("The values are in a plausible range for a home."))
    ]
    if not has_fault(findings):  # a value of the wrong size upsets the balance too
        findings.append(_signs(settings, seen))
        findings.append(_movement(settings, seen))
    findings.append(_pace(seen))
    return findings


def _missing(settings: Settings, seen: Watch, sensor_failures: Mapping[str, str]) -> Iterator[Finding]:
    if seen.errors:
        tries = len(seen.errors) + len(seen.readings)
        yield Finding(
            "link",
            Level.FAULT if len(seen.errors) > tries / 2 else Level.WARNING,
            tr(
                "{count} of {tries} readings failed: {errors}",
                count=len(seen.errors),
                tries=tries,
                errors=seen.errors[-1],
            ),
            tr("Use a cable rather than Wi-Fi, and stop other programs that poll the inverter."),
        )
    if not seen.readings:
        return
    if seen.readings[-1].grid_up is False:
        yield Finding(
            "grid", Level.FAULT, tr("The inverter reports a power cut."), tr("Check again when the grid is back.")
        )
    for section, name in (("meter", "grid"), ("pv", "pv")):
        if seen.values(f"{name}_kw"):
            continue
        if name == "pv" and settings.other_pv and (not settings.pv or seen.values_of("pv", "pv_kw")):
            continue  # a part of the sum is missing, and has a finding of its own
        why = sensor_failures.get(section, "")
        cure = tr("Connect the inverter's own meter, or describe a separate one under [{section}].", section=section)
        if sensor := getattr(settings, section):
            keys = (
                tr("topic and json_path, and that it publishes every few seconds")
                if sensor.topic
                else tr("address and kind")
            )
            cure = tr(
                "Under [{section}], check its {keys}.", section=section, keys=tr("entity") if sensor.entity else keys
            )
        elif settings.inverter and settings.inverter.entities:
            cure = tr(
                "Give inverter.entities.{name} an entity that has a value in Home Assistant, in W or kW.", name=name
            )
        level = Level.FAULT if name == "grid" or sensor else Level.WARNING
        yield Finding(
            section,
            level,
            tr("There is no value for {quantity}. {why}", quantity=tr(_NAMES[name]), why=why).strip(),
            cure,
        )
    if not (seen.values("battery_kw") and seen.values("soc_percent")):
        yield Finding(
            "battery",
            Level.FAULT,
            tr("There is no value for the battery's power or its charge."),
            tr("Check that the battery is switched on and shows in the inverter's app, and kind under [inverter]."),
        )
    elif seen.values("grid_kw") and not any(map(is_whole, seen.readings)):
        yield Finding("link", Level.FAULT, tr("No reading had all its values."), tr("Check the devices' connections."))


def _units(settings: Settings, seen: Watch) -> Iterator[Finding]:
    battery = settings.battery.build()
    rated_kw = max(battery.ac_charge_kw, battery.discharge_kw)
    sizes_kw = {name: median(map(abs, seen.values(f"{name}_kw") or [0])) for name in _NAMES}
    contract_kva = settings.grid.contract_kva or MAX_HOME_KW
    most_kw = {"grid": min(5 * contract_kva + 20, LARGEST_KW), "pv": LARGEST_KW, "battery": 3 * rated_kw + 10}
    for name, size_kw in sizes_kw.items():
        if size_kw > most_kw[name]:
            message = tr(
                "The {quantity} reads {size_kw:,.0f} kW. That looks like watts, or an energy counter.",
                quantity=tr(_NAMES[name]),
                size_kw=size_kw,
            )
            yield Finding("units", Level.FAULT, message, rescale(settings, name, is_too_large=True))
    if 1.2 * rated_kw + NOISE_KW < sizes_kw["battery"] <= most_kw["battery"]:
        message = tr(
            "The battery runs at {battery:.1f} kW, beyond the site file's {rated_kw:.1f} kW.",
            battery=sizes_kw["battery"],
            rated_kw=rated_kw,
        )
        yield Finding("units", Level.WARNING, message, tr("Correct charge_kw and discharge_kw under [battery]."))
    if max(sizes_kw.values()) < _LEAST_HOME_KW and seen.values("pv_kw") and seen.readings[-1].grid_up is not False:
        message = tr(
            "The whole home seems to use {watts:.1f} W. The meter's kW may be taken for watts.",
            watts=1000 * sizes_kw["grid"],
        )
        yield Finding("units", Level.FAULT, message, rescale(settings, "grid", is_too_large=False))
    soc_percent = median(seen.values("soc_percent"))
    if not 0 <= soc_percent <= 100.5 or 0 < soc_percent < 1:
        yield Finding(
            "units",
            Level.WARNING if 0 < soc_percent < 1 else Level.FAULT,
            tr("The battery's charge reads {soc_percent:g} %.", soc_percent=soc_percent),
            tr("If its app shows another figure, check kind under [inverter]: the value must run from 0 to 100."),
        )


def _signs(settings: Settings, seen: Watch) -> Finding:
    """The house cannot make power: grid + PV − batteries is never negative."""
    grid_kw, battery_kw = median(seen.values("grid_kw")), median(seen.values("battery_kw"))
    pv_kw = median(seen.values("pv_kw") or [0])
    if pv_kw < -NOISE_KW:
        return Finding(
            "signs", Level.FAULT, tr("Solar power reads {pv_kw:.2f} kW.", pv_kw=pv_kw), reverse(settings, "pv")
        )
    loads_kw = [
        reading.grid_kw + (reading.pv_kw or 0) - reading.battery_kw - (other_batteries_kw(others) or 0)
        for reading, others in zip(seen.readings, seen.others, strict=True)
        if reading.grid_kw is not None and reading.battery_kw is not None
    ]
    load_kw, slack_kw = median(loads_kw), NOISE_KW + 0.05 * (pv_kw + abs(battery_kw))
    balances_if_reversed = load_kw - 2 * grid_kw > -slack_kw  # with the meter's sign turned round
    if load_kw < -slack_kw:
        lacks_a_battery = settings.other_batteries and other_batteries_kw(seen.others[-1]) is None
        # A reversed meter is far commoner than a reversed battery, so it is named if turning it explains the readings.
        suspect = "grid" if balances_if_reversed else "battery"
        return Finding(
            "signs",
            Level.FAULT if seen.values("pv_kw") and not lacks_a_battery else Level.WARNING,
            tr(
                "The readings say that the house makes {load_kw:.2f} kW. The sign of the {quantity} looks "
                "reversed, unless there are panels or a battery that are not measured.",
                load_kw=-load_kw,
                quantity=tr(_NAMES[suspect]),
            ),
            tr(
                "{cure} For panels on another inverter, add [[other_pv]] instead; for a second battery, "
                "[[other_batteries]].",
                cure=reverse(settings, suspect),
            ),
        )
    if -grid_kw > settings.grid.export_limit_kw + 2 * NOISE_KW:
        return Finding(
            "signs",
            Level.WARNING,
            tr(
                "The meter shows {grid_kw:.2f} kW of export, and the site file allows {export_limit_kw:g}.",
                grid_kw=-grid_kw,
                export_limit_kw=settings.grid.export_limit_kw,
            ),
            tr(
                "If the home does export, set export_limit_kw under [grid]. If it is importing now: {cure}",
                cure=reverse(settings, "grid"),
            ),
        )
    if not balances_if_reversed:
        return Finding(
            "signs", Level.OK, tr("Grid, solar and battery power balance, and would not with the meter reversed.")
        )
    return Finding(
        "signs",
        Level.NOTE,
        tr("The powers balance, but just now they would with a reversed meter too."),
        tr("Trying the commands settles it, on the page or with `madeira check --write`."),
    )


def _movement(settings: Settings, seen: Watch) -> Finding:
    grid_kw = seen.values("grid_kw")[0]
    if not seen.meter_is_still:
        return Finding("frozen", Level.OK, tr("The meter's value moves."))
    if seen.oldest_s > SLOW_METER_S:
        return Finding("frozen", Level.NOTE, tr("The meter sent too few values to show whether it moves."))
    others_move = any(len(set(seen.values(name))) > 1 for name in ("battery_kw", "pv_kw"))
    is_held = min(abs(grid_kw), abs(grid_kw + settings.grid.export_limit_kw)) < 0.05  # as an inverter holds it
    cure = tr(
        "Switch on a kettle and check again. If it stays, restart the meter, and any gateway between it and here."
    )
    if abs(grid_kw) < _LEAST_HOME_KW:
        cure += tr(" If it then moves by a few watts only: {cure}", cure=rescale(settings, "grid", is_too_large=False))
    return Finding(
        "frozen",
        Level.WARNING if is_held and others_move else Level.FAULT,
        tr(
            "The grid power stayed at exactly {grid_kw:g} kW for {seconds:.0f} s. It looks frozen.",
            grid_kw=grid_kw,
            seconds=seen.seconds,
        ),
        cure,
    )


def _pace(seen: Watch) -> Finding:
    if seen.oldest_s <= SLOW_METER_S:
        return Finding("meter_pace", Level.OK, tr("The meter reports fast enough to guard the contract."))
    return Finding(
        "meter_pace",
        Level.WARNING,
        tr(
            "The meter's value was {oldest_s:.0f} s old, too slow to guard the contract with. Grid "
            "charging will be held under the room that the home's usual peaks leave.",
            oldest_s=seen.oldest_s,
        ),
        tr("Make it publish every 1 to {slow_meter_s:g} s.", slow_meter_s=SLOW_METER_S / 2),
    )
