"""Victron GX with ESS. It holds the grid meter at a setpoint, so a window is kept by moving that setpoint."""

import math

from drivers.base import Command, Traits, Watchdog
from drivers.clock import Clock
from drivers.errors import DeviceError
from drivers.language import mark, tr
from drivers.modbus.link import Link
from drivers.rating import BatteryRating
from drivers.settings import InverterSettings
from drivers.vendors.inverter import ControlledInverter

_STORED_SETPOINT_W, _LARGEST_OFFSET_W = 2700, 500  # a larger one is taken for another controller's, not the owner's
_CHARGE_PERCENT, _DISCHARGE_PERCENT = 2701, 2702
_SETPOINT_W = 2716  # in RAM
_ESS_MODE, _ORDINARY, _EXTERNAL = 2902, 1, 3
_DYNAMIC_ESS = 5400

_RESEND_S = 15  # well within the 60 s after which some sources say that the setpoint expires
_DEADBAND_W = 15  # wider saves writes, and keeps the window less closely

_CAVEAT = mark(
    "A Victron should drop its command within 3 minutes, but sources disagree: one has it "
    "resting the battery afterwards, and one has it keeping the command. `madeira check --write` "
    "shows what yours does."
)


class VictronInverter(ControlledInverter):
    # The setpoint depends on the load, so a window must be written at every step. Only a change is sent.
    traits = Traits(
        takes_window=True,
        watchdog=Watchdog.UNCONFIRMED,
        timeout_s=180,
        refresh_s=1,
        caveat=_CAVEAT,
        needs_net_load=True,
    )

    def __init__(self, settings: InverterSettings, battery: BatteryRating, clock: Clock, link: Link) -> None:
        super().__init__(settings, battery, clock, link)
        self._sent_at_s = -math.inf
        self._sent_w = 0

    def _command(self, command: Command) -> None:
        net_load_kw = command.net_load_kw
        if net_load_kw is None:
            raise DeviceError(tr("The GX has no grid or battery reading, from which its setpoint is worked out."))
        battery_kw = command.clip(-net_load_kw)  # self-consumption, as far as the window allows
        setpoint_w = round(1000 * (net_load_kw + battery_kw))
        now_s = self._clock.monotonic_s()
        is_due = now_s - self._sent_at_s >= _RESEND_S
        if is_due:
            self._refuse_if_blocked()
        if is_due or abs(setpoint_w - self._sent_w) > _DEADBAND_W:
            self._aim(setpoint_w)
            self._sent_w, self._sent_at_s = setpoint_w, now_s

    def _release(self) -> None:
        self._aim(0)  # Modbus cannot unset the override, but this value is self-consumption

    def _aim(self, setpoint_w: int) -> None:
        self._sent_at_s = -math.inf
        self._put(_SETPOINT_W, setpoint_w, "s32")

    def _obstacle(self) -> str:
        if self._get(_DYNAMIC_ESS) == 1:
            return tr("Dynamic ESS is controlling the battery. Turn it off in the GX's ESS settings.")
        if self._get(_SETPOINT_W, "s32") is None:
            return tr("The GX has no setpoint in RAM. Control needs ESS, and Venus OS 3.50 or later.")
        return ""

    def _clear_leftovers(self) -> None:
        """The inverter's power limit (2704) is left alone: "none" reads as 0 there, and cannot be written back."""
        if abs(self._get(_STORED_SETPOINT_W, "s16") or 0) > _LARGEST_OFFSET_W:
            self._store(tr("grid setpoint"), _STORED_SETPOINT_W, 0, "s16")
        for name, address in ((tr("charge limit"), _CHARGE_PERCENT), (tr("discharge limit"), _DISCHARGE_PERCENT)):
            if self._get(address) == 0:
                self._store(name, address, 100)
        if self._get(_ESS_MODE) == _EXTERNAL:
            self._store(tr("ESS mode"), _ESS_MODE, _ORDINARY)
