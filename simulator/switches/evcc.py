"""evcc with a charger on a circuit whose limit it pulls from the broker, as docs/loads.md sets it up."""

import math
from contextlib import suppress
from typing import Any

from simulator.appliances import Car
from simulator.plant import Plant
from simulator.switches.http import Query, WebTwin

_CYCLE_S = 30.0
_CAR_LAG_S = 10.0
_PLUGIN_TIMEOUT_S = 60.0
_STEP_KW = 0.23  # one ampere


class Loadpoint:
    """It acts, and takes its readings, once a cycle."""

    def __init__(self, plant: Plant, car: Car, least_kw: float) -> None:
        self._plant, self.car, self._least_kw = plant, car, least_kw
        self.mode, self.tells_need, self.messages = "now", True, 0
        self.message, self._received_s = "", -math.inf
        self.shown: dict[str, Any] = {}
        self._cycle()

    def receive(self, payload: str) -> None:
        with self._plant.lock:
            self.message, self._received_s, self.messages = payload, self._plant.now_s, self.messages + 1

    def _cycle(self) -> None:
        plant, car = self._plant, self.car
        self.shown = {
            "connected": car.is_plugged_in,
            "chargePower": round(1000 * car.kw, 1),
            "chargeRemainingEnergy": 1000 * car.need_kwh(plant.now_s) if self.tells_need else 0,
            "vehicleSoc": 0,
            "effectiveLimitSoc": 100,
        }
        limit_kw = self._circuit_limit_kw() if self.mode == "now" else 0.0
        if limit_kw < car.power_kw:
            in_whole_amperes_kw = limit_kw // _STEP_KW * _STEP_KW
            limit_kw = max(self._least_kw, in_whole_amperes_kw) if limit_kw >= self._least_kw else 0.0
        if limit_kw != car.allowed_kw:
            plant.after(_CAR_LAG_S, lambda: plant.allow(car, limit_kw))
        plant.after(_CYCLE_S, self._cycle)

    def _circuit_limit_kw(self) -> float:
        """The fixed limit, unless there is a fresh number. Zero turns the limit off."""
        if self._plant.now_s - self._received_s <= _PLUGIN_TIMEOUT_S and self.car.trouble != "stuck":
            with suppress(ValueError):
                return min(float(self.message) / 1000 or math.inf, self.car.power_kw)
        return self.car.power_kw


class EvccTwin(WebTwin):
    def __init__(self, plant: Plant, loadpoints: dict[int, Loadpoint]) -> None:
        """`loadpoints` count from 1."""
        super().__init__(plant, (point.car for point in loadpoints.values()))
        self._loadpoints = loadpoints
        self.wraps_replies = False  # as before version 0.207
        self.controls_discharge = False

    def answer(self, method: str, path: str, query: Query) -> Any:
        match method, path.split("/")[1:]:
            case "GET", ["api", "state"]:
                points = [self._loadpoints.get(number + 1) for number in range(max(self._loadpoints))]
                state = {
                    "batteryDischargeControl": self.controls_discharge,
                    "loadpoints": [{"mode": point.mode, **point.shown} if point else {} for point in points],
                }
                return {"result": state} if self.wraps_replies else state
            case "POST", ["api", "loadpoints", number, "mode", mode]:
                self._loadpoints[int(number)].mode = mode
                return mode
        return None
