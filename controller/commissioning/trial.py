"""A small charge and a small discharge, each left for the inverter's own timer to end."""

from collections.abc import Iterator
from dataclasses import dataclass
from statistics import median

from controller.commissioning.cures import enable_control, rescale, reverse, show_export
from controller.commissioning.findings import Finding, Level
from controller.commissioning.watching import POLL_S, Session, is_whole
from drivers.base import Command, Reading, Watchdog
from drivers.combined import other_batteries_kw
from drivers.errors import DeviceError
from drivers.language import mark, tr

_POWERS_KW = (1.0, 0.6, 0.3, 0.15)  # the first that there is room for is tried
_ANSWER_WITHIN_S = 60.0
_SETTLE_S = 10.0  # a power must hold this long to count, and longer with a slow meter
_LONGEST_TIMER_S = 330.0  # nobody guards the contract while the timer is awaited
_SOC_MARGIN_PERCENT = 2.0  # the trial stays this far inside the battery's range
_DISCHARGE_SHARE = 0.9  # the most of the home's net load that a discharge may cover
_LEAST_STEP_KW = 0.1  # the meter is not judged on a smaller change
_METER_SLACK = 0.4  # by this share of the change, the meter's step may be off
_HAND_BACK_TRIES = 3


class _Stopped(Exception):
    """Going on would not be safe."""


@dataclass(frozen=True, slots=True)
class _NoRoom:
    why: str
    cure: str


@dataclass(frozen=True, slots=True)
class _Powers:
    grid_kw: float
    pv_kw: float
    battery_kw: float
    soc_percent: float
    other_batteries_kw: float
    guarded_kw: float  # the grid power, or what the heaviest phase amounts to


class Trial:
    def __init__(self, session: Session, meter_age_s: float) -> None:
        self._session, self._inverter = session, session.devices.inverter
        self._battery, self._grid = session.settings.battery.build(), session.settings.grid
        self._settle_s = _SETTLE_S + 2 * meter_age_s

    def run(self) -> list[Finding]:
        """However it ends, the inverter is handed back."""
        findings = []
        try:
            for finding in self._steps():
                findings.append(finding)
                if finding.level is Level.FAULT:
                    break
        except _Stopped as stop:
            findings.append(
                Finding("trial", Level.FAULT, tr("Stopped: {stop}", stop=stop), tr("Try again when the home is quiet."))
            )
        except DeviceError as error:
            findings.append(
                Finding(
                    "control",
                    Level.FAULT,
                    tr("The trial failed: {error}", error=error),
                    enable_control(self._session.settings),
                )
            )
        except KeyboardInterrupt:
            findings.append(Finding("trial", Level.FAULT, tr("The trial was interrupted."), tr("Run it again.")))
        finally:
            findings.append(self._hand_back())
        return findings

    def _steps(self) -> Iterator[Finding]:
        for name, sign in ((mark("charge"), 1), (mark("discharge"), -1)):
            self._inverter.hand_back()
            self._session.say(tr("Letting the inverter settle..."))
            self._session.wait(self._settle_s + self._inverter.traits.hand_back_s)
            before = self._look()
            target_kw = self._choose(sign, before)
            if isinstance(target_kw, _NoRoom):
                message = tr("No {name} was tried: {why_not}.", name=tr(name), why_not=target_kw.why)
                yield Finding(name, Level.WARNING, message, target_kw.cure)
                continue
            self._session.say(tr("Trying a {name} of {target_kw:g} kW...", name=tr(name), target_kw=abs(target_kw)))
            during = self._hold(target_kw, before.grid_kw - before.battery_kw)
            yield self._obedience(name, target_kw, during)
            yield self._meter_response(before, during)
            yield self._timer(name, target_kw, before)

    def _choose(self, sign: int, before: _Powers) -> float | _NoRoom:
        """The largest power that is safe, and that the inverter would not have chosen by itself."""
        battery = self._battery
        stored_kwh = battery.kwh_at(before.soc_percent)
        if sign > 0:
            # The meter's sign is not proven yet, so an export counts as an import. Half the room is left to the house.
            house_kw = max(abs(before.grid_kw), before.guarded_kw) - before.battery_kw
            room_kw = min(battery.ac_charge_kw, (self._grid.import_limit_kw - house_kw) / 2)
            room_kwh = battery.max_kwh - stored_kwh
            no_room = _NoRoom(tr("the home is too near its contract"), tr("Switch off some appliances and try again."))
        else:
            net_load_kw = before.grid_kw - before.battery_kw
            room_kw = min(battery.ac_discharge_kw, _DISCHARGE_SHARE * net_load_kw + self._grid.export_limit_kw)
            room_kwh = stored_kwh - battery.min_kwh
            no_room = _NoRoom(
                tr("the home uses too little to take it"), tr("Try again with a heater on, while there is little sun.")
            )
        hours = (_ANSWER_WITHIN_S + self._settle_s + min(self._inverter.traits.timeout_s, _LONGEST_TIMER_S)) / 3600
        room_kwh -= battery.kwh_at(_SOC_MARGIN_PERCENT)
        if room_kwh < min(_POWERS_KW) * hours:
            why = tr("the battery is too full") if sign > 0 else tr("the battery is too empty")
            return _NoRoom(why, tr("Try again at another time of day."))
        for kw in _POWERS_KW:
            would_show = abs(sign * kw - before.battery_kw) > 2 * _tolerance_kw(kw)
            if would_show and kw <= min(room_kw, room_kwh / hours):
                return sign * kw
        return no_room

    def _hold(self, target_kw: float, net_load_kw: float) -> _Powers:
        clock, recent = self._session.clock, []
        start_s = away_s = clock.monotonic_s()
        written_s = -float("inf")
        while True:
            if clock.monotonic_s() - written_s + POLL_S > self._inverter.traits.refresh_s:
                self._inverter.write(Command(target_kw, target_kw, net_load_kw))
                written_s = clock.monotonic_s()
            self._session.wait(POLL_S)
            recent.append(now := self._read())
            if target_kw > 0 and now.guarded_kw > self._grid.import_limit_kw:
                raise _Stopped(
                    tr("the home drew {guarded_kw:.2f} kW, beyond the contract's limit.", guarded_kw=now.guarded_kw)
                )
            if not _is_near(now.battery_kw, target_kw):
                away_s = clock.monotonic_s()
            now_s = clock.monotonic_s()
            if now_s - away_s >= self._settle_s or now_s - start_s >= _ANSWER_WITHIN_S + self._settle_s:
                return _typical(recent[-3:])

    def _obedience(self, name: str, target_kw: float, during: _Powers) -> Finding:
        message = tr(
            "Asked for {target_kw:+.2f} kW; the battery showed {battery_kw:+.2f} kW.",
            target_kw=target_kw,
            battery_kw=during.battery_kw,
        )
        if _is_near(during.battery_kw, target_kw):
            return Finding(name, Level.OK, message)
        cure = enable_control(self._session.settings)
        if _is_near(-during.battery_kw, target_kw):
            cure += tr(
                " If its app showed the {name}: {cure}", name=tr(name), cure=reverse(self._session.settings, "battery")
            )
        return Finding(name, Level.FAULT, message, cure)

    def _meter_response(self, before: _Powers, during: _Powers) -> Finding:
        """What the batteries take, and the panels do not give, must pass the meter."""
        settings = self._session.settings
        expected_kw = (during.battery_kw - before.battery_kw) - (during.pv_kw - before.pv_kw)
        expected_kw += during.other_batteries_kw - before.other_batteries_kw
        moved_kw = during.grid_kw - before.grid_kw
        if abs(expected_kw) < _LEAST_STEP_KW:
            helpers = tr("The panels or the other batteries") if settings.other_batteries else tr("The panels")
            return Finding(
                "meter_response",
                Level.NOTE,
                tr("{helpers} made up the change, so the meter was not tried.", helpers=helpers),
            )
        message = tr(
            "The meter should have moved by {expected_kw:+.2f} kW, and moved by {moved_kw:+.2f} kW.",
            expected_kw=expected_kw,
            moved_kw=moved_kw,
        )
        share = moved_kw / expected_kw
        if abs(share - 1) <= _METER_SLACK:
            return Finding("meter_response", Level.OK, message)
        if _stopped_at_zero(before, during, expected_kw):
            return Finding(
                "meter_response",
                Level.FAULT,
                tr("{message} It does not go below 0.", message=message),
                show_export(settings),
            )
        if abs(share + 1) <= _METER_SLACK:
            return Finding(
                "meter_response",
                Level.FAULT,
                tr("{message} Its sign is reversed.", message=message),
                reverse(settings, "grid"),
            )
        if abs(share) < 0.05 or abs(share) > 100:
            cure = tr(
                "The meter must sit between the grid and everything else. {cure}",
                cure=rescale(settings, "grid", abs(share) > 1),
            )
            return Finding("meter_response", Level.FAULT, message, cure)
        cure = tr("An appliance may have switched; try again. If it repeats, check that the meter covers every phase.")
        return Finding("meter_response", Level.WARNING, message, cure)

    def _timer(self, name: str, target_kw: float, before: _Powers) -> Finding:
        traits = self._inverter.traits
        if traits.watchdog is Watchdog.NONE or traits.timeout_s > _LONGEST_TIMER_S:
            return Finding(
                "timer",
                Level.WARNING,
                tr("No timer ends a {name} soon enough to be tried.", name=tr(name)),
                tr(traits.caveat),
            )
        # Some inverters restart their timer on any request, so be as silent as a dead controller.
        silence_s = traits.timeout_s + self._settle_s
        self._session.say(
            tr(
                "Silent for {silence_s:.0f} s, to see the inverter end it. Do not switch on anything large.",
                silence_s=silence_s,
            )
        )
        self._session.wait(silence_s)
        after = self._look()
        said = tr(
            "After {silence_s:.0f} s of silence the battery showed {battery_kw:+.2f} kW",
            silence_s=silence_s,
            battery_kw=after.battery_kw,
        )
        covers_the_home = abs(after.grid_kw) < _tolerance_kw(target_kw)
        if _is_near(after.battery_kw, target_kw):
            if covers_the_home:
                return Finding(
                    "timer",
                    Level.WARNING,
                    tr("{said}, which the home also needed just then.", said=said),
                    tr("Try again."),
                )
            cure = tr(
                "Do not leave the controller running. Check the inverter's firmware and timeout, and report this."
            )
            return Finding(
                "timer", Level.FAULT, tr("{said}: its timer did not end the {name}.", said=said, name=tr(name)), cure
            )
        opposes_the_grid = after.battery_kw * after.grid_kw < -0.05  # it discharges on import, or charges on export
        if covers_the_home or opposes_the_grid or _is_near(after.battery_kw, before.battery_kw):
            return Finding("timer", Level.OK, tr("{said}: its timer ended the {name}.", said=said, name=tr(name)))
        cure = tr("Try again. If it repeats, the battery will rest after a crash until the controller starts again.")
        return Finding(
            "timer",
            Level.WARNING,
            tr("{said}: the {name} ended, but self-consumption did not resume.", said=said, name=tr(name)),
            cure,
        )

    def _hand_back(self) -> Finding:
        failure = ""
        for attempt in range(_HAND_BACK_TRIES):
            try:
                if attempt:
                    self._session.wait(POLL_S)
                self._inverter.hand_back()
            except (DeviceError, KeyboardInterrupt) as error:
                failure = str(error) or tr("interrupted.")
            else:
                message = tr("The inverter was handed back to its own self-consumption.")
                if delay_s := self._inverter.traits.hand_back_s:
                    message += tr(" It resumes that within {delay_s:g} s.", delay_s=delay_s)
                return Finding("hand_back", Level.OK, message)
        cure = tr("Run `madeira hand-back`, and see in the inverter's app that no forced charge or discharge is left.")
        return Finding(
            "hand_back", Level.FAULT, tr("The inverter could not be handed back: {failure}", failure=failure), cure
        )

    def _look(self) -> _Powers:
        looks = [self._read()]
        for _ in range(2):
            self._session.wait(POLL_S)
            looks.append(self._read())
        return _typical(looks)

    def _read(self) -> _Powers:
        now: Reading = self._session.devices.sensor.read()
        if now.grid_up is False or not is_whole(now):
            raise _Stopped(tr("the power was cut.") if now.grid_up is False else tr("a reading went missing."))
        assert now.grid_kw is not None and now.battery_kw is not None and now.soc_percent is not None
        phases_kw = now.phases_kw if self._grid.guard_each_phase else ()
        guarded_kw = max([now.grid_kw, *(len(phases_kw) * kw for kw in phases_kw)])
        others_kw = other_batteries_kw(self._session.devices.sensor.readings) or 0.0
        return _Powers(now.grid_kw, now.pv_kw or 0.0, now.battery_kw, now.soc_percent, others_kw, guarded_kw)


def _typical(looks: list[_Powers]) -> _Powers:
    return _Powers(*(median(getattr(look, name) for look in looks) for name in _Powers.__slots__))


def _stopped_at_zero(before: _Powers, during: _Powers, expected_kw: float) -> bool:
    """The meter read exactly 0 at the end of the step where the home should have exported."""
    lower_kw, higher_kw = (during.grid_kw, before.grid_kw) if expected_kw < 0 else (before.grid_kw, during.grid_kw)
    return lower_kw == 0 and 0 <= higher_kw < abs(expected_kw)


def _tolerance_kw(target_kw: float) -> float:
    return max(0.06, 0.2 * abs(target_kw))


def _is_near(kw: float, target_kw: float) -> bool:
    return abs(kw - target_kw) <= _tolerance_kw(target_kw)
