"""One observation of the home, and the powers that the battery can hold until the next."""

from dataclasses import dataclass

from controller.core.reasons import Reason
from controller.core.series import HOUR_S
from controller.core.site import Limits

NEGLIGIBLE_KW = 1e-6
_SHORTEST_APPROACH_S = 60  # closer to the slot's end, one step of the state of charge would swing the power

Window = tuple[float, float, Reason]  # the lowest and the highest battery power, and why


@dataclass(frozen=True, slots=True)
class Observation:
    now_s: float
    step_s: float  # how long the decision will stand
    stored_kwh: float | None
    net_load_kw: float | None  # load less PV
    guard_load_kw: float | None = None  # the same, from the worst phase and recent peaks, where that is known
    grid_up: bool = True
    export_load_kw: float | None = None  # the net load to keep the export limit by, if that is not `net_load_kw`
    # The net load if every phase were like the lightest, and like the heaviest. The battery loads them equally.
    phase_loads_kw: tuple[float, float] | None = None


class Room:
    """The battery can hold any AC power from `lowest_kw` to `highest_kw` for one step, without passing a limit."""

    __slots__ = ("battery", "export_kw", "highest_kw", "lowest_kw", "net_load_kw", "seen", "stored_kwh")

    def __init__(self, limits: Limits, seen: Observation, stored_kwh: float, net_load_kw: float) -> None:
        battery = limits.battery
        self.battery, self.export_kw, self.seen = battery, limits.export_kw, seen
        self.stored_kwh, self.net_load_kw = stored_kwh, net_load_kw
        self.lowest_kw = min(0.0, max(-battery.ac_discharge_kw, self.to_reach_kw(battery.min_kwh)))
        self.highest_kw = max(0.0, min(battery.ac_charge_kw, self.to_reach_kw(battery.max_kwh)))

    def to_reach_kw(self, level_kwh: float, by_s: float | None = None) -> float:
        """The AC power that reaches this level by `by_s`, or else within one step."""
        seconds = self.seen.step_s
        if by_s is not None:
            seconds = max(seconds, by_s - self.seen.now_s, _SHORTEST_APPROACH_S)
        return self.battery.ac_power_kw(level_kwh - self.stored_kwh, seconds / HOUR_S)

    def within_battery(self, power_kw: float) -> float:
        return min(max(self.lowest_kw, power_kw), self.highest_kw)

    def within_export(self, power_kw: float) -> float:
        """This battery power, raised as far as the export limit needs."""
        load_kw = self.net_load_kw if self.seen.export_load_kw is None else self.seen.export_load_kw
        return max(power_kw, -load_kw - self.export_kw)
