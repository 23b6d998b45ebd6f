"""What `madeira check` says of each load. It only reads."""

from collections.abc import Iterator

from controller.commissioning.findings import Finding, Level
from controller.commissioning.watching import Session
from controller.settings.loads import LoadSettings, released_excess_kw
from drivers.errors import DeviceError
from drivers.language import tr
from drivers.switches.base import LoadReading, SwitchedLoad

_PUSHED_TRIES = 5  # a second apart, for a switch that reports on the broker
_POWER_SLACK = 0.25  # by this share, a load may draw more or less than its power_kw
_RUNNING_SHARE = 0.05  # of power_kw. A load that draws less is taken to be idle


def check_loads(session: Session) -> Iterator[Finding]:
    settings = session.settings
    for load in settings.loads:
        if (switch := session.devices.switches.get(load.name)) is None:
            message = tr('"{name}" has no switch, so only studies can move it.', name=load.name)
            yield Finding("loads", Level.WARNING, message, tr("Add its relay or its charger; see docs/loads.md."))
            continue
        try:
            yield from _from_reading(load, _read(session, load, switch))
        except DeviceError as error:
            message = tr('The switch of "{name}" cannot be read. {error}', name=load.name, error=error)
            yield Finding("loads", Level.FAULT, message, tr("Check its power, and its switch under [[loads]]."))
        yield _fail_safe(load, switch)
    if excess_kw := released_excess_kw(settings.loads, settings.grid.contract_kva):
        message = tr(
            "If the controller stops, all loads may run at once, and they alone draw {excess_kw:.1f} kW more than "
            "the contract.",
            excess_kw=excess_kw,
        )
        cure = tr("Give a charger a fixed limit that leaves room for the rest, or take a larger contract.")
        yield Finding("loads_exceed_contract", Level.WARNING, message, cure)


def _read(session: Session, load: LoadSettings, switch: SwitchedLoad) -> LoadReading:
    for _ in range(_PUSHED_TRIES if load.switch and load.switch.readings else 0):
        try:
            return switch.read()
        except DeviceError:
            session.wait(1.0)
    return switch.read()


def _from_reading(load: LoadSettings, reading: LoadReading) -> Iterator[Finding]:
    assert load.switch is not None
    name, kw = load.name, reading.power_kw
    if kw is None and reading.is_on and load.kind != "timed":
        message = tr('The switch of "{name}" measures no power, so the controller cannot learn its needs.', name=name)
        yield Finding("loads", Level.WARNING, message, tr("A relay with a meter saves more."))
    elif kw is None or not reading.is_on:
        yield Finding("loads", Level.OK, tr('The switch of "{name}" answers.', name=name))
    elif _contradicts_rating(load, kw):
        message = tr(
            '"{name}" draws {kw:.2f} kW, but its power_kw is {rated:g}.', name=name, kw=kw, rated=load.power_kw
        )
        yield Finding("loads", Level.WARNING, message, tr("Correct power_kw, or the channel of its switch."))
    else:
        yield Finding("loads", Level.OK, tr('"{name}" draws {kw:.2f} kW.', name=name, kw=kw))
    has_thermometer = load.switch.thermometer or load.switch.temperature_entity or "temperature" in load.switch.readings
    if has_thermometer and reading.temperature_c is None:
        message = tr('The thermometer of "{name}" gives no value.', name=name)
        yield Finding("loads", Level.WARNING, message, tr("Check its name; see docs/loads.md."))
    if reading.by_hand:
        message = tr('"{name}" is not in the mode that charges at once, so it will not follow the plan.', name=name)
        yield Finding("loads", Level.WARNING, message, tr("Choose the fast mode in evcc."))
    if reading.warning:
        yield Finding("loads", Level.WARNING, tr(reading.warning))


def _contradicts_rating(load: LoadSettings, kw: float) -> bool:
    share = kw / load.power_kw
    runs_too_low = _RUNNING_SHARE < share < 1 - _POWER_SLACK and not load.build().is_variable
    return runs_too_low or share > 1 + _POWER_SLACK


def _fail_safe(load: LoadSettings, switch: SwitchedLoad) -> Finding:
    assert load.switch is not None
    name, timeout_s = load.name, switch.traits.timeout_s
    if timeout_s is not None:
        message = tr(
            'If the controller dies, "{name}" can run again within {seconds:g} s.', name=name, seconds=timeout_s
        )
        if switch.traits.is_variable:
            cure = tr("That needs the timeout in evcc's configuration; see docs/loads.md.")
            return Finding("loads_fail_safe", Level.NOTE, message, cure)
        return Finding("loads_fail_safe", Level.OK, message)
    message = tr('The switch of "{name}" has no timer, so it may stay off if the controller dies.', name=name)
    if load.switch.accept_weak_failsafe:
        return Finding("loads_fail_safe", Level.WARNING, message)
    cure = tr("To accept that, add accept_weak_failsafe = true to its switch. To only watch, use --dry-run.")
    return Finding("loads_fail_safe", Level.FAULT, message, cure)
