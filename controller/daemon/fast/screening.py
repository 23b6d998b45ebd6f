"""Refusing readings that cannot be true, or that have stopped changing."""

import math
from dataclasses import replace
from typing import Any

from controller.core.reasons import Problem
from controller.core.series import HOUR_S
from controller.core.site import Limits
from controller.daemon.fast.lasting import Lasting
from drivers.base import Command, Reading

_MOST_HOME_KW = 150.0
_SOC_LEAP_PERCENT = 15.0
_SOC_LEAP_BELIEVED_AFTER_S = 60  # a battery does recalibrate itself now and then
_IMBALANCE_KW = 0.5
_IMBALANCE_AFTER_S = 20
_IMBALANCE_HELD_S = 300  # handing back hides a reversed meter, so do not try again at once
_STILL_METER_S = 90
_UNANSWERED_CHANGE_S = 20
_STILL_HOME_S = 2 * HOUR_S
_STILL_SOC_SHARE = 0.15

Fault = tuple[Problem, str]


class Screen:
    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        battery = limits.battery
        self._most_battery_kw = 3 * max(battery.ac_charge_kw, battery.discharge_kw) + 10
        self._soc_percent: float | None = None
        self._soc_at_s = 0.0
        self._soc_leap, self._imbalance, self._unanswered, self._still_charging = (Lasting() for _ in range(4))
        self._imbalanced_until_s = -math.inf
        self._last = Reading()
        self._last_s = self._home_moved_s = 0.0
        self._battery_kw_when_meter_moved = 0.0
        self._kwh_since_soc_moved = 0.0
        self._meter_is_frozen = False

    def check(self, reading: Reading, command: Command | None, at_s: float) -> tuple[Reading, Fault | None]:
        """The reading without its bad values, and why it cannot be controlled with, if so."""
        reading, fault = self._in_range(reading)
        reading, leap = self._without_soc_leap(reading, at_s)
        needed = {"grid power": reading.grid_kw, "battery power": reading.battery_kw, "charge": reading.soc_percent}
        missing = [name for name, value in needed.items() if value is None]
        if missing:
            return reading, fault or leap or (Problem.STALE_READING, f"No fresh value for {' or '.join(missing)}.")
        frozen = self._frozen(reading, command, at_s)
        if frozen:
            return _without(reading, *frozen[0]), (Problem.STALE_READING, frozen[1])
        load_kw = _load_kw(reading)
        if load_kw < -_IMBALANCE_KW and self._has_spare_sun(reading, command):
            reading, load_kw = replace(reading, pv_kw=None), math.nan  # there is more PV than is measured
        if self._is_imbalanced(load_kw, reading.grid_age_s, at_s):
            detail = "The readings say that the house makes power: a sign is reversed, or a unit is wrong."
            return replace(reading, grid_kw=None, phases_kw=()), (Problem.IMPLAUSIBLE_READING, detail)
        return reading, None

    def _in_range(self, reading: Reading) -> tuple[Reading, Fault | None]:
        fault = None
        for name, lowest, highest in (
            ("pv_kw", -0.5, _MOST_HOME_KW),
            ("grid_kw", -_MOST_HOME_KW, _MOST_HOME_KW),
            ("battery_kw", -self._most_battery_kw, self._most_battery_kw),
            ("soc_percent", 0, 100.5),
        ):
            value = getattr(reading, name)
            if value is not None and not lowest <= value <= highest:
                reading = _without(reading, name)
                if name != "pv_kw":
                    fault = Problem.IMPLAUSIBLE_READING, f"{name} reads {value:g}, which is impossible."
        if not all(abs(kw) <= _MOST_HOME_KW for kw in reading.phases_kw):
            reading = replace(reading, phases_kw=())
        return reading, fault

    def _without_soc_leap(self, reading: Reading, at_s: float) -> tuple[Reading, Fault | None]:
        soc, before = reading.soc_percent, self._soc_percent
        if soc is None:
            return reading, None
        battery = self._limits.battery
        possible_kwh = max(battery.charge_kw, battery.discharge_kw) * (at_s - self._soc_at_s) / HOUR_S
        leapt = before is not None and abs(soc - before) > _SOC_LEAP_PERCENT + 100 * possible_kwh / battery.capacity_kwh
        if 0 <= self._soc_leap.for_s(leapt, at_s) < _SOC_LEAP_BELIEVED_AFTER_S:
            detail = f"The charge leapt from {before:g} % to {soc:g} %."
            return replace(reading, soc_percent=None), (Problem.IMPLAUSIBLE_READING, detail)
        self._soc_percent, self._soc_at_s = soc, at_s
        return reading, None

    def _frozen(self, now: Reading, command: Command | None, at_s: float) -> tuple[list[str], str] | None:
        """A quiet home can repeat a value, so each test needs a reason why this one should have moved."""
        assert now.grid_kw is not None and now.battery_kw is not None and now.soc_percent is not None
        last, hours = self._last, min(at_s - self._last_s, 900) / HOUR_S
        self._last, self._last_s = now, at_s
        meter_is_still = now.grid_kw == last.grid_kw
        if not meter_is_still:
            self._battery_kw_when_meter_moved, self._meter_is_frozen = now.battery_kw, False
        if not (meter_is_still and (now.battery_kw, now.pv_kw) == (last.battery_kw, last.pv_kw)):
            self._home_moved_s = at_s
        # Near full and near empty, a battery's own estimate rests for a long time.
        soc_should_move = now.soc_percent == last.soc_percent and 5 < now.soc_percent < 95 and abs(now.battery_kw) > 0.2
        if soc_should_move:
            self._kwh_since_soc_moved += now.battery_kw * hours
        elif now.soc_percent != last.soc_percent:
            self._kwh_since_soc_moved = 0.0

        # An inverter holds the meter still at zero and at the export limit.
        is_held = min(abs(now.grid_kw), abs(now.grid_kw + self._limits.export_kw)) < 0.05
        battery_moved = abs(now.battery_kw - self._battery_kw_when_meter_moved) > 0.3
        is_charging = command is not None and command.low_kw > 0.1
        unanswered_s = self._unanswered.for_s(meter_is_still and battery_moved and not is_held, at_s)
        charging_s = self._still_charging.for_s(meter_is_still and is_charging and not is_held, at_s)
        if unanswered_s >= _UNANSWERED_CHANGE_S + now.grid_age_s or charging_s >= _STILL_METER_S + now.grid_age_s:
            self._meter_is_frozen = True

        if at_s - self._home_moved_s >= _STILL_HOME_S:
            return ["grid_kw", "battery_kw", "pv_kw", "soc_percent"], "No reading has changed for two hours."
        if self._meter_is_frozen:
            return ["grid_kw"], f"The grid meter is stuck at {now.grid_kw:g} kW."
        if abs(self._kwh_since_soc_moved) > _STILL_SOC_SHARE * self._limits.battery.capacity_kwh:
            return ["soc_percent"], f"The charge is stuck at {now.soc_percent:g} % while power flows."
        return None

    def _has_spare_sun(self, reading: Reading, command: Command | None) -> bool:
        """The battery charges of its own accord, or is full and lets power be sold."""
        assert reading.battery_kw is not None and reading.soc_percent is not None
        battery, forced_kw = self._limits.battery, max(0.0, command.low_kw) if command else 0.0
        is_full = battery.kwh_at(reading.soc_percent + 1) >= battery.max_kwh
        return reading.battery_kw > 1.1 * forced_kw + 0.2 or (is_full and self._limits.export_kw > 0)

    def _is_imbalanced(self, load_kw: float, grid_age_s: float, at_s: float) -> bool:
        if self._imbalance.for_s(load_kw < -_IMBALANCE_KW, at_s) >= _IMBALANCE_AFTER_S + 2 * grid_age_s:
            self._imbalanced_until_s = at_s + _IMBALANCE_HELD_S
        return at_s < self._imbalanced_until_s


def _load_kw(reading: Reading) -> float:
    """PV is often measured before the inverter's losses, which only makes the load look higher."""
    if reading.grid_kw is None or reading.pv_kw is None or reading.battery_kw is None:
        return math.nan
    return reading.grid_kw + reading.pv_kw - reading.battery_kw


def _without(reading: Reading, *names: str) -> Reading:
    blanks: dict[str, Any] = dict.fromkeys(names)
    return replace(reading, **blanks)
