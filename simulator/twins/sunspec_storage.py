"""SunSpec model 124 as a Fronius GEN24 is described to behave."""

import math
from collections.abc import Sequence

from drivers.modbus.link import ILLEGAL_ADDRESS, ILLEGAL_VALUE, Refused
from simulator.faults import Fault
from simulator.hardware import Shown
from simulator.modbus.registers import s16, signed, u16
from simulator.plant import Plant
from simulator.twins.sunspec_models import blank, laid_out

_MODE, _RESERVE, _OUT_RATE, _IN_RATE, _WINDOW_S, _REVERT_S, _RAMP_S, _GRID_CHARGING = 5, 7, 12, 13, 14, 15, 16, 17
_FULL_RATE = 10000  # in hundredths of a percent
_LIMITS_CHARGE, _LIMITS_DISCHARGE = 1, 2  # bits of the mode
_FACTORY = {
    _MODE: 0,
    _OUT_RATE: _FULL_RATE,
    _IN_RATE: _FULL_RATE,
    _WINDOW_S: 0,
    _REVERT_S: 0,  # never
    _RAMP_S: 0,
    _GRID_CHARGING: 0,
}
_EMPTY, _DISCHARGING, _CHARGING, _FULL, _HOLDING = 2, 3, 4, 5, 6
_BLANK = blank(("unsigned", 10), ("signed", 2), ("unsigned", 4), ("signed", 8))


class StorageTwin:
    """Only a write restarts the revert timer. When it runs out, StorCtl_Mod reads 0 again."""

    def __init__(self, plant: Plant, has_ramps: bool) -> None:
        self._plant = plant
        self._held = {at: word for at, word in _FACTORY.items() if has_ramps or at not in (_WINDOW_S, _RAMP_S)}
        self.restarted_by = set(self._held)  # a stricter device would take fewer
        self._ends_s = math.inf

    @property
    def _rating(self) -> tuple[float, int]:
        """WChaMax in watts, and its scale factor."""
        rated_w = 1000 * max(self._plant.nameplate.charge_kw, self._plant.nameplate.discharge_kw)
        exponent = 0 if rated_w < 65000 else 1
        return round(rated_w, -exponent), exponent

    def registers(self, shown: Shown) -> list[int]:
        points = {offset: [value & 0xFFFF] for offset, value in self._current().items()}
        if Fault.CONTROL_DISABLED in self._plant.faults:
            del points[_MODE]
        rated_w, exponent = self._rating
        points |= {2: u16(rated_w / 10**exponent), 3: [100, 100], 18: s16(exponent) + s16(0)}
        points |= {_RESERVE: u16(100 * self._plant.nameplate.min_soc_percent)}
        points |= {8: u16(100 * shown.soc_percent), 11: [self._state(shown)], 21: s16(-2) * 2, 25: s16(-2)}
        return laid_out(124, _BLANK, points)

    def write(self, offset: int, values: Sequence[int]) -> None:
        held = dict(self._current())
        for at, value in enumerate(values, offset):
            if at not in held:
                raise Refused(ILLEGAL_ADDRESS)
            held[at] = signed([value]) if at in (_OUT_RATE, _IN_RATE) else value
        mode, low, high = held[_MODE], -held[_OUT_RATE], held[_IN_RATE]
        is_valid = mode <= 3 and held[_REVERT_S] <= 28800 and held[_GRID_CHARGING] <= 1
        if not is_valid or not -_FULL_RATE <= low <= high <= _FULL_RATE:
            raise Refused(ILLEGAL_VALUE)
        self._held = held
        low_kw = self._ac_kw(low) if mode & _LIMITS_DISCHARGE else -math.inf
        high_kw = self._ac_kw(high) if mode & _LIMITS_CHARGE else math.inf
        from_grid = held[_GRID_CHARGING]

        def rule(load_kw: float, pv_kw: float) -> float:
            return min(max(pv_kw - load_kw, low_kw), high_kw, math.inf if from_grid else pv_kw)

        now_s = self._plant.now_s
        restarts_timer = not self.restarted_by.isdisjoint(range(offset, offset + len(values)))
        if restarts_timer or not self._plant.commanded:
            self._ends_s = now_s + (held[_REVERT_S] or math.inf)
        self._plant.steer(rule if mode else None, for_s=self._ends_s - now_s)

    def _current(self) -> dict[int, int]:
        if not self._plant.commanded:
            self._held[_MODE] = 0
        return self._held

    def _ac_kw(self, rate: int) -> float:
        return self._plant.hardware.ac_kw(rate / _FULL_RATE * self._rating[0] / 1000)

    def _state(self, shown: Shown) -> int:
        if abs(shown.battery_kw) > 0.001:
            return _CHARGING if shown.battery_kw > 0 else _DISCHARGING
        if shown.soc_percent >= self._plant.nameplate.max_soc_percent - 0.01:
            return _FULL
        return _EMPTY if shown.soc_percent <= self._plant.nameplate.min_soc_percent + 0.01 else _HOLDING
