"""SMA Sunny Tripower Smart Energy and Sunny Boy Storage: a power setpoint, under the inverter's own long timeout."""

from drivers.base import Command, Traits, Watchdog
from drivers.vendors.inverter import ControlledInverter

_DISCHARGE_W = 40149
_EXTERNAL_CONTROL, _ON, _OFF = 40151, 802, 803

_CAVEAT = (
    "If the controller dies, an SMA keeps its last command, even in a power cut, until its own timeout for external "
    "setpoints runs out: up to 30 minutes as delivered. An installer can shorten that."
)


class SmaStorageInverter(ControlledInverter):
    traits = Traits(takes_window=False, watchdog=Watchdog.SLOW, timeout_s=1800, refresh_s=10, caveat=_CAVEAT)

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
    traits = Traits(
        takes_window=False,
        watchdog=Watchdog.SLOW,
        timeout_s=1800,
        refresh_s=10,
        caveat=f"{_CAVEAT} Its setpoint may include PV: run `madeira check --write` in sunshine to find out.",
    )

    def _setpoint_w(self, ac_kw: float) -> int:
        return self._dc_w(ac_kw)
