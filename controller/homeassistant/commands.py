"""From a message on a command topic to a checked request."""

import re
from dataclasses import replace
from datetime import datetime

from controller.core.plan import Outage
from controller.core.requests import Mode, Requests
from controller.core.series import HOUR_S
from controller.core.status import Controls
from controller.homeassistant.knobs import Knob, knobs_for
from controller.homeassistant.loads import now_key
from controller.settings import Settings
from controller.status_json import Document
from controller.wording.times import parse_time
from drivers.errors import InputError

_LONGEST_PAYLOAD_BYTES = 64
_NUMBER = re.compile(r"[+-]?\d+([.,]\d+)?", re.ASCII)


class Commands:
    """`obey` either does all that a command asks, or raises InputError and changes nothing."""

    def __init__(self, settings: Settings, controls: Controls) -> None:
        self._controls = controls
        self.knobs: dict[str, Knob] = {}
        self.positions: dict[str, float] = {}
        self.configure(settings)
        self._own_outage_s: float | None = None  # a new time replaces this outage, and leaves others alone

    def configure(self, settings: Settings) -> None:
        """A number that the owner has set stays, within its new range."""
        self._zone, self._battery = settings.site.zone, settings.battery.build()
        self._read_only = bool(settings.mqtt and settings.mqtt.read_only)
        self._loads = {now_key(load): load.name for load in settings.loads if load.switch}
        chosen = {key: value for key, value in self.positions.items() if value != self.knobs[key].default}
        self.knobs = knobs_for(self._battery)
        self.positions = {key: min(chosen.get(key, knob.default), knob.highest) for key, knob in self.knobs.items()}

    def obey(self, key: str, payload: bytes, retained: bool = False) -> None:
        if self._read_only:
            raise InputError("The connection is read-only. To allow commands, set mqtt.read_only to false.")
        if retained:
            raise InputError("It was retained, so it would be repeated at every restart. Send it without retain.")
        text = _text(payload)
        if key == "mode":
            mode = _mode(text)
            self._controls.request(lambda old, now_s: self._with_mode(old, now_s, mode, self.positions))
        elif key == "backup_reserve":
            soc_percent = _number(text)
            self._controls.request(lambda old, _: old.with_backup_reserve(soc_percent))
        elif key == "outage_at":
            self._controls.request(lambda old, now_s: self._with_outage_at(old, now_s, text))
        elif key == "cancel_outages":
            if text.upper() != "PRESS":
                raise InputError('Send "PRESS".')
            self._controls.request(lambda old, _: old.without_outages())
        elif key in self._loads:
            self._run_now(self._loads[key], text)
        elif key in self.knobs:
            self._set_knob(key, _number(text))
        else:
            keys = ["mode", "backup_reserve", "outage_at", "cancel_outages", *self.knobs, *self._loads]
            raise InputError(f"The commands are {', '.join(keys)}.")

    def shown(self, requests: Requests) -> Document:
        """What the controls display."""
        outage = self._shown_outage(requests)
        start = f"{datetime.fromtimestamp(outage.start_s, self._zone):%Y-%m-%d %H:%M}" if outage else ""
        return {**self.positions, "outage_at": start}

    def _run_now(self, load: str, text: str) -> None:
        """The load runs for the same time as an override would last."""
        if text.upper() not in ("ON", "OFF"):
            raise InputError('Send "ON" or "OFF".')
        duration_s = 60 * self.positions["override_duration"] if text.upper() == "ON" else 0
        self._controls.request(lambda old, now_s: old.with_run_now(load, duration_s, now_s, [load]))

    def _set_knob(self, key: str, value: float) -> None:
        knob = self.knobs[key]
        if not knob.lowest <= value <= knob.highest:
            raise InputError(f"Give {knob.lowest:g} to {knob.highest:g} {knob.unit}.")
        positions = {**self.positions, key: value}
        self._controls.request(lambda old, now_s: self._adjusted(old.unexpired(now_s), now_s, key, positions))
        self.positions = positions

    def _adjusted(self, old: Requests, now_s: float, key: str, positions: dict[str, float]) -> Requests:
        """A number also changes the override or the outage that is in force."""
        if old.override and key == "override_duration":
            duration_s = 60 * positions[key]
            return old.with_override(old.override.mode, old.override.power_kw, duration_s, now_s, self._battery)
        if old.override and key == "override_power":
            checked = self._with_mode(old, now_s, old.override.mode, positions).override
            return replace(old, override=replace(old.override, power_kw=checked.power_kw if checked else None))
        if (outage := self._shown_outage(old)) and key == "outage_level":
            return old.with_outage(outage.start_s, positions[key], outage.end_s - outage.start_s, now_s)
        if outage and key == "outage_hold":
            return old.with_outage(outage.start_s, outage.soc_percent, HOUR_S * positions[key], now_s)
        return old

    def _with_mode(self, old: Requests, now_s: float, mode: Mode, positions: dict[str, float]) -> Requests:
        # One number serves both directions, so the top of either means as much as the battery can.
        most_kw = self._battery.ac_charge_kw if mode is Mode.CHARGE else self._battery.discharge_kw
        power_kw = positions["override_power"]
        is_full_power = power_kw >= min(most_kw, self.knobs["override_power"].highest)
        duration_s = 60 * positions["override_duration"]
        return old.with_override(mode, None if is_full_power else power_kw, duration_s, now_s, self._battery)

    def _with_outage_at(self, old: Requests, now_s: float, text: str) -> Requests:
        if not text:
            shown = self._shown_outage(old)
            return replace(old, outages=tuple(outage for outage in old.outages if outage is not shown))
        start_s = parse_time(text, now_s, self._zone)
        others = replace(old, outages=tuple(outage for outage in old.outages if outage.start_s != self._own_outage_s))
        new = others.with_outage(start_s, self.positions["outage_level"], HOUR_S * self.positions["outage_hold"], now_s)
        self._own_outage_s = start_s
        return new

    def _shown_outage(self, requests: Requests) -> Outage | None:
        own = [outage for outage in requests.outages if outage.start_s == self._own_outage_s]
        return next(iter(own or requests.outages), None)


def _text(payload: bytes) -> str:
    if len(payload) > _LONGEST_PAYLOAD_BYTES:
        raise InputError("It is too long. Send one word, number or time.")
    try:
        return payload.decode().strip()
    except UnicodeDecodeError:
        raise InputError("It is not text. Send one word, number or time.") from None


def _mode(text: str) -> Mode:
    try:
        return Mode(text.lower().replace("_", "-"))
    except ValueError:
        raise InputError(f"The modes are {', '.join(Mode)}.") from None


def _number(text: str) -> float:
    if not _NUMBER.fullmatch(text):
        raise InputError("Send a plain number, with no unit.")
    return float(text.replace(",", "."))
