"""Everything that `madeira check` looks at, in order."""

import os
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import replace

from controller.commissioning.cures import enable_control
from controller.commissioning.diagnosis import diagnose
from controller.commissioning.export_sign import question_export_sign
from controller.commissioning.feed_trial import FeedTrial
from controller.commissioning.findings import Finding, Level, has_fault
from controller.commissioning.loads import check_loads
from controller.commissioning.plausibility import question_battery, question_contract, question_prices
from controller.commissioning.report import Report
from controller.commissioning.trial import Trial
from controller.commissioning.watching import Session, watch
from controller.daemon.lock import is_running, only_daemon
from controller.daemon.records.store import make_state_dir
from controller.feeds.outages import read_outage_probability
from controller.settings import Settings
from drivers.base import Identity, Reading, Traits
from drivers.errors import DeviceError, InputError
from drivers.language import tr
from drivers.mqtt.broker import Broker

_BROKER_WAIT_S = 8


def check(session: Session, write: bool) -> Report:
    """Nothing is written to a device unless `write` is set, and then only if reading found no fault."""
    settings = session.settings
    state_dir = settings.site.state_dir
    daemon_runs = is_running(state_dir)
    if write:
        if daemon_runs:
            raise InputError(
                tr("The controller is running, and would fight the trial. Stop it first, or leave out --write.")
            )
        make_state_dir(state_dir)
    with only_daemon(state_dir) if write else nullcontext():
        surroundings = [
            *_broker(session),
            *_home_assistant(session),
            *_files(session),
            *_tariff(session),
            *question_contract(settings),
            *check_loads(session),
        ]
        feeds = FeedTrial(session)
        report = check_devices(session, write)
    surroundings += feeds.findings()
    if daemon_runs:
        surroundings.append(
            Finding("daemon", Level.NOTE, tr("The controller is running; some inverters serve one client only."))
        )
    return replace(report, findings=report.findings + surroundings)


def check_devices(session: Session, write: bool) -> Report:
    """The inverter and the meters alone. With `write`, nothing else may be using them."""
    settings, devices = session.settings, session.devices
    earlier_writes = devices.inverter.writes
    identity, reading, findings, meter_age_s = _read_devices(session)
    traits = devices.inverter.traits  # only now: some inverters show their timer when they are identified
    others = devices.sensor.readings  # as of that reading
    findings.append(_fail_safe(settings, traits))
    if write and traits.controllable and not has_fault(findings):
        tried = Trial(session, meter_age_s).run()
        if any(it.check == "meter_response" and it.level is not Level.NOTE for it in tried):
            findings = [it for it in findings if (it.check, it.level) != ("signs", Level.NOTE)]  # now settled
        findings += tried
    elif write:
        findings.append(
            Finding("trial", Level.FAULT, tr("Nothing was written."), tr("It needs control, and no fault above."))
        )
    writes = devices.inverter.writes - earlier_writes
    return Report(settings, identity, reading, others, findings, writes, is_for_sharing=write)


def _read_devices(session: Session) -> tuple[Identity | None, Reading, list[Finding], float]:
    devices = session.devices
    is_pushed = session.settings.inverter and session.settings.inverter.topic
    seen = watch(session) if is_pushed else None  # it cannot be identified before its first message
    try:
        identity = devices.inverter.identify()
    except DeviceError as error:
        cure = tr(
            "Check kind, host, port and unit_id under [inverter], and that Modbus is switched on in the inverter."
        )
        if is_pushed:
            cure = tr("Check topic under [inverter], and that your bridge publishes there.")
        elif session.settings.inverter and session.settings.inverter.entities:
            cure = tr("Check [homeassistant], and that each of [inverter.entities] has a value in Home Assistant.")
        return None, Reading(), [Finding("link", Level.FAULT, str(error), cure)], 0.0
    seen = seen or watch(session)
    findings = diagnose(session.settings, seen, devices.sensor.failures)
    findings += question_export_sign(session, seen)
    if identity.control_blocked:
        findings.append(Finding("control", Level.FAULT, identity.control_blocked, enable_control(session.settings)))
    reading = seen.readings[-1] if seen.readings else Reading()
    return identity, reading, findings + _limits(session, reading), seen.oldest_s


def _limits(session: Session, reading: Reading) -> list[Finding]:
    try:
        return question_battery(session.settings.battery, session.devices.inverter.limits(), reading.soc_percent)
    except DeviceError as error:
        return [Finding("limits", Level.NOTE, tr("The inverter's own limits could not be read: {error}", error=error))]


def _fail_safe(settings: Settings, traits: Traits) -> Finding:
    if not traits.controllable:
        return Finding(
            "fail_safe", Level.NOTE, tr("This inverter can only be read. {caveat}", caveat=tr(traits.caveat)).strip()
        )
    if not traits.needs_opt_in:
        message = tr(
            "If the controller dies, the inverter should return to self-consumption within {timeout_s:g} s.",
            timeout_s=traits.timeout_s,
        )
        return Finding("fail_safe", Level.OK, message)
    message = tr(
        "This inverter cannot promise to return to self-consumption if the controller dies. {caveat}",
        caveat=tr(traits.caveat),
    )
    if settings.inverter and settings.inverter.accept_weak_failsafe:
        return Finding(
            "fail_safe",
            Level.WARNING,
            tr("{message} You have accepted that; grid charging is kept modest.", message=message),
        )
    cure = tr(
        "To accept that, add accept_weak_failsafe = true under [inverter]. `madeira run --dry-run` works without."
    )
    return Finding("fail_safe", Level.FAULT, message, cure)


def _broker(session: Session) -> Iterator[Finding]:
    if session.settings.mqtt is None:
        return
    broker = session.devices.broker or Broker(session.settings.mqtt)
    is_our_own = broker is not session.devices.broker
    if is_our_own:
        broker.start()
    try:
        is_connected, failure = broker.wait_connected(_BROKER_WAIT_S), broker.failure
    finally:
        if is_our_own:
            broker.stop()
    if is_connected:
        yield Finding("broker", Level.OK, tr("The broker at {address} accepts the connection.", address=broker.address))
    else:
        cure = tr("Check host, port, username and password under [mqtt], and that the broker runs.")
        yield Finding(
            "broker",
            Level.FAULT,
            failure or tr("The broker at {address} does not answer.", address=broker.address),
            cure,
        )


def _home_assistant(session: Session) -> Iterator[Finding]:
    if (homeassistant := session.devices.homeassistant) is None:
        return
    try:
        version = homeassistant.request("get_config")["version"]
    except DeviceError as error:
        yield Finding("homeassistant", Level.FAULT, str(error), tr("Check url and token under [homeassistant]."))
    else:
        yield Finding("homeassistant", Level.OK, tr("Home Assistant {version} accepts the token.", version=version))


def _files(session: Session) -> Iterator[Finding]:
    """What would stop the daemon from starting."""
    settings = session.settings
    state_dir = settings.site.state_dir
    nearest = next(folder for folder in (state_dir, *state_dir.parents) if os.path.lexists(folder))
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        cure = tr("Set state_dir under [site] to a folder that this user can write.")
        yield Finding("files", Level.FAULT, tr("The history cannot be kept in {state_dir}.", state_dir=state_dir), cure)
    try:
        if settings.backup.probability_file:
            read_outage_probability(settings.backup.probability_file, settings.site.zone)
    except InputError as error:
        yield Finding("files", Level.FAULT, str(error))


def _tariff(session: Session) -> Iterator[Finding]:
    settings = session.settings
    for note in settings.tariff.notes(settings.site.zone, session.clock.now_s()):
        yield Finding("tariff", Level.WARNING, note)
    yield from question_prices(settings, session.clock.now_s())
