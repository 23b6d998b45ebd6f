"""What an inverter can be told to do: a rule gives the battery's AC power from the load and the available PV."""

from collections.abc import Callable

Rule = Callable[[float, float], float]


def self_consumption(load_kw: float, pv_kw: float) -> float:
    return pv_kw - load_kw


def window(low_kw: float, high_kw: float) -> Rule:
    return lambda load_kw, pv_kw: min(max(pv_kw - load_kw, low_kw), high_kw)


def setpoint(battery_kw: float) -> Rule:
    return window(battery_kw, battery_kw)
