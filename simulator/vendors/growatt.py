"""Growatt hybrids, as far as they are read. Each direction of a flow has its own input register, in 0.1 W."""

from abc import abstractmethod

from drivers.modbus.link import READ_INPUT
from simulator.hardware import Shown
from simulator.modbus.registers import u16, u32
from simulator.vendors.device import Blocks, InverterTwin, metered_w, positive, pv_dc_w


class _GrowattTwin(InverterTwin):
    filler = 0

    @abstractmethod
    def inputs(self, shown: Shown, grid_w: float, battery_w: float) -> Blocks: ...

    def readings(self, shown: Shown, function: int) -> Blocks:
        grid_w = metered_w(shown)[0] if shown.grid_up else 0
        return self.inputs(shown, grid_w, 1000 * shown.battery_dc_kw) if function == READ_INPUT else {}


class SphTwin(_GrowattTwin):
    def inputs(self, shown: Shown, grid_w: float, battery_w: float) -> Blocks:
        return {
            1: _flow(pv_dc_w(shown)),
            1000: [_run_mode(shown)],
            1009: _flow(-battery_w) + _flow(battery_w),
            1014: u16(shown.soc_percent),
            1021: _flow(grid_w),
            1029: _flow(-grid_w),
        }


class XhTwin(_GrowattTwin):
    def inputs(self, shown: Shown, grid_w: float, battery_w: float) -> Blocks:
        return {
            3000: [_run_mode(shown) << 8 | 1],  # the low byte says "normal"
            3001: _flow(pv_dc_w(shown)),
            3041: _flow(grid_w) + _flow(-grid_w),
            3171: u16(shown.soc_percent),
            3178: _flow(-battery_w) + _flow(battery_w),
        }


def _flow(watts: float) -> list[int]:
    return u32(10 * positive(watts))


def _run_mode(shown: Shown) -> int:
    """5 and 6 on the grid and 7 and 8 off it: with PV, then with the battery alone."""
    return (5 if shown.grid_up else 7) + (not shown.pv_kw > 0)
