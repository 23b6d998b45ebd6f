"""Huawei SUN2000 with a LUNA2000 battery: a forced charge or discharge that ends after a period."""

import math

from drivers.base import REFRESHES_PER_TIMEOUT, Command, Traits, Watchdog
from drivers.clock import Clock
from drivers.language import mark, tr
from drivers.modbus.codec import decode
from drivers.modbus.link import Link
from drivers.rating import BatteryRating
from drivers.settings import InverterSettings
from drivers.vendors.inverter import ControlledInverter

_RATED_CHARGE_W, _RATED_DISCHARGE_W = 37046, 37048
_CHARGE_CAP_W, _DISCHARGE_CAP_W = 47075, 47077
_PERIOD_MINUTES = 47083
_WORKING_MODE, _SELF_CONSUMPTION = 47086, 2
_GRID_CHARGING = 47087
_ACTION, _STOP, _CHARGE, _DISCHARGE = 47100, 0, 1, 2
_ENDS_BY, _TIME = 47246, 0
_CHARGE_W, _DISCHARGE_W = 47247, 47249

_CAVEAT = mark(
    "A Huawei should end its command after the set period, but one owner saw a command stand for "
    "five hours, with the panels shut down meanwhile. `madeira check --write` shows what yours "
    "does."
)


class HuaweiInverter(ControlledInverter):
    def __init__(self, settings: InverterSettings, battery: BatteryRating, clock: Clock, link: Link) -> None:
        super().__init__(settings, battery, clock, link)
        self._minutes = math.ceil((settings.revert_after_s or 60) / 60)
        timeout_s = 60 * self._minutes
        self.traits = Traits(
            takes_window=False,
            watchdog=Watchdog.UNCONFIRMED,
            timeout_s=timeout_s,
            refresh_s=timeout_s / REFRESHES_PER_TIMEOUT,
            caveat=_CAVEAT,
            setpoint_caps_pv=True,
            commands_dc=True,
        )

    def _command(self, command: Command) -> None:
        dc_w = round(1000 * command.low_kw)
        if dc_w > 0:
            action, target, rating = _CHARGE, _CHARGE_W, _RATED_CHARGE_W
        else:  # a hold is a discharge of nothing, since a forced charge ends by itself when the battery is full
            action, target, rating = _DISCHARGE, _DISCHARGE_W, _RATED_DISCHARGE_W
        power_w = min(abs(dc_w), self._get(rating, "u32") or math.inf)  # more would be refused
        if action == _CHARGE and self._get(_GRID_CHARGING) == 0:
            self._store(tr("charge-from-grid switch"), _GRID_CHARGING, 1)
        shown = self._link.read(self._unit, _ENDS_BY, 5)  # with the two powers, which follow it
        shown_ends_by, shown_w = shown[0], decode(shown[target - _ENDS_BY :], "u32")
        self._put(_PERIOD_MINUTES, self._minutes)
        self._put_changed(_ENDS_BY, _TIME, shown_ends_by)
        self._put_changed(target, power_w, shown_w, "u32")
        self._put(_ACTION, action)

    def _release(self) -> None:
        self._put(_ACTION, _STOP)

    def _clear_leftovers(self) -> None:
        for name, cap, rating in (
            (tr("maximum charging power"), _CHARGE_CAP_W, _RATED_CHARGE_W),
            (tr("maximum discharging power"), _DISCHARGE_CAP_W, _RATED_DISCHARGE_W),
        ):
            if self._get(cap, "u32") == 0 and (rated_w := self._get(rating, "u32")):
                self._store(name, cap, rated_w, "u32")
        if self._get(_WORKING_MODE) not in (_SELF_CONSUMPTION, None):
            self._store(tr("working mode"), _WORKING_MODE, _SELF_CONSUMPTION)
