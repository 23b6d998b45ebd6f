"""SMA Sunny Tripower Smart Energy and Sunny Boy Storage: a power setpoint, under the inverter's own long timeout."""

from drivers.base import Command, Traits, Watchdog
from drivers.clock import Clock
from drivers.modbus.link import Link
from drivers.rating import BatteryRating
from drivers.settings import InverterSettings
from drivers.vendors.inverter import ControlledInverter

_DISCHARGE_W = 40149
_EXTERNAL_CONTROL, _ON, _OFF = 40151, 802, 803
_DELIVERED_TIMEOUT_S = 1800


class SmaStorageInverter(ControlledInverter):
    _caps_pv = False
    _caveat = (
        "An SMA keeps its last command, even in a power cut, until its own timeout for external setpoints runs out: "
        "up to 30 minutes as delivered. Only an installer can shorten that; revert_after_s just says what was set."
    )

    def __init__(self, settings: InverterSettings, battery: BatteryRating, clock: Clock, link: Link) -> None:
        super().__init__(settings, battery, clock, link)
        timeout_s = settings.revert_after_s or _DELIVERED_TIMEOUT_S
        refresh_s = min(10, timeout_s / 3)
        self.traits = Traits(
            False, Watchdog.SLOW, timeout_s, refresh_s, caveat=self._caveat, setpoint_caps_pv=self._caps_pv
        )

    def _command(self, command: Command) -> None:
        # Neither register reads back. Both are repeated, since a setpoint right after the switch may be missed.
        self._put(_EXTERNAL_CONTROL, _ON, "u32")
        self._put(_DISCHARGE_W, -self._setpoint_w(command.low_kw), "s32")

    def _release(self) -> None:
        self._put(_EXTERNAL_CONTROL, _OFF, "u32")
        self._put(_DISCHARGE_W, 0, "s32")

    def _clear_leftovers(self) -> None:
        """Other controllers use registers that expire by themselves."""

    def _setpoint_w(self, ac_kw: float) -> int:
        return round(1000 * ac_kw)


class SmaHybridInverter(SmaStorageInverter):
    _caps_pv = True
    _caveat = f"{SmaStorageInverter._caveat} Its setpoint may include PV: run `madeira check --write` in sunshine."

    def _setpoint_w(self, ac_kw: float) -> int:
        return self._dc_w(ac_kw)
