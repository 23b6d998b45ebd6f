"""What a SunSpec inverter states of its limits, in whichever models it has."""

from drivers.base import ReportedLimits
from drivers.limits import product, strictest
from drivers.sunspec.chain import Chain
from drivers.sunspec.models import BATTERY, RATINGS, STORAGE


def read_limits(chain: Chain) -> ReportedLimits:
    blocks = {model_id: chain.read_if_served(model_id) for model_id in (*STORAGE, *BATTERY, *RATINGS)}

    def value(model_id: int, name: str) -> float | None:
        block = blocks[model_id]
        return block.value(name) if block else None

    def ratings(*points: tuple[int, str]) -> list[float | None]:
        """A rating of 0 was never filled in."""
        return [value(*point) or None for point in points]

    aged_wh = [product(value(model_id, "WHRtg"), value(model_id, "SoH"), 0.01) for model_id in (713, 802)]
    return strictest(
        floor_percent=(value(124, "MinRsvPct"), value(802, "SoCMin"), value(802, "SoCRsvMin")),
        ceiling_percent=(value(802, "SoCMax"),),
        capacity_wh=(*ratings((120, "WHRtg"), (713, "WHRtg"), (802, "WHRtg")), *aged_wh),
        charge_w=(
            *ratings((124, "WChaMax"), (120, "MaxChaRte"), (702, "WChaRteMaxRtg"), (702, "WChaRteMax")),
            *ratings((802, "WChaRteMax")),
            product(value(802, "AChaMax"), value(802, "V")),
        ),
        discharge_w=(
            *ratings((120, "MaxDisChaRte"), (702, "WDisChaRteMaxRtg"), (702, "WDisChaRteMax"), (802, "WDisChaRteMax")),
            product(value(802, "ADisChaMax"), value(802, "V")),
        ),
        ac_limit_w=ratings((120, "WRtg"), (121, "WMax"), (702, "WMaxRtg"), (702, "WMax")),
    )
