"""A charger under evcc: read by its API, and held back by a cap that its circuit pulls from the broker.

evcc stays in the mode that charges at once. When the cap goes stale, or is no number, the circuit falls back to its
fixed limit, so no cap outlives the controller.
"""

from typing import Literal

from drivers.errors import DeviceError
from drivers.language import mark, tr
from drivers.switches.base import LoadReading, SwitchTraits
from drivers.switches.registry import Route
from drivers.switches.settings import SwitchSettings
from drivers.switches.web import field, number

_LEAST_CAP_W = 1  # to evcc, 0 means no limit
_NO_CAP = "none"
_BY_HAND: dict[str, Literal["on", "off"] | None] = {"now": None, "off": "off"}  # in any other mode evcc decides
_TWO_MASTERS = mark("evcc may command the battery too. Turn off its discharge control and its grid charging.")


class Evcc:
    # The timeout adds up the plugin's 60 s (see docs/loads.md), one of evcc's cycles of 30 s, and the car's start.
    traits = SwitchTraits(timeout_s=120, refresh_s=14, poll_s=10, delay_s=60, is_variable=True)

    def __init__(self, settings: SwitchSettings, route: Route) -> None:
        self._route, self._topic, self._loadpoint = route, settings.topic, settings.loadpoint

    def read(self) -> LoadReading:
        reply = self._route.ask("/api/state")
        state = field(reply, "result") or reply  # before 0.207 every reply was wrapped
        point = field(state, "loadpoints", self._loadpoint - 1)
        mode, is_plugged_in = field(point, "mode"), field(point, "connected")
        if not isinstance(mode, str) or not isinstance(is_plugged_in, bool):
            raise DeviceError(
                tr("evcc reports no loadpoint {loadpoint}. They count from 1.", loadpoint=self._loadpoint)
            )
        commands_battery = field(state, "batteryDischargeControl") or field(state, "batteryGridChargeLimit") is not None
        return LoadReading(
            is_on=True,
            power_kw=number(field(point, "chargePower"), 0.001),
            is_plugged_in=is_plugged_in,
            need_kwh=_need_kwh(point),
            by_hand=_BY_HAND.get(mode, "on"),
            warning=_TWO_MASTERS if commands_battery else "",
        )

    def limit(self, kw: float) -> None:
        self._route.send(self._topic, str(max(_LEAST_CAP_W, round(1000 * kw))))

    def release(self) -> None:
        self._route.send(self._topic, _NO_CAP)

    def start(self) -> None:
        self._route.ask(f"/api/loadpoints/{self._loadpoint}/mode/now", "POST")


def _need_kwh(point: object) -> float | None:
    """evcc gives 0 both for a full car and for one whose charge it does not know."""
    soc_percent = number(field(point, "vehicleSoc"))
    limits_percent = (number(field(point, key)) for key in ("effectiveLimitSoc", "vehicleLimitSoc"))
    if soc_percent and any(limit and soc_percent >= limit for limit in limits_percent):
        return 0.0
    need_kwh = number(field(point, "chargeRemainingEnergy"), 0.001)
    return need_kwh if need_kwh and need_kwh > 0 else None
