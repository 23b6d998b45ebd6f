"""Values that a site file may hold, but that are more often a slip. Each is a warning: the owner may know better."""

from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from itertools import combinations

import numpy as np

from controller.commissioning.findings import Finding, Level
from controller.core.series import DAY_S, SLOT_S
from controller.feeds.omie_files import COUNTRY_OF_ZONE
from controller.settings import Settings
from controller.settings.bill import PORTUGUESE_NAMES
from controller.settings.home import BatterySettings
from drivers.base import ReportedLimits
from drivers.language import tr

_PORTUGUESE_STEPS_KVA = (1.15, 2.3, 3.45, 4.6, 5.75, 6.9, 10.35, 13.8, 17.25, 20.7, 27.6, 34.5, 41.4)
_LARGEST_USUAL_IN_PORTUGAL_KVA = 20.7  # above it the household tariffs end
_LARGEST_USUAL_KVA = 50  # three phases of 63 A, or an American 200 A
_CHEAPEST_FIRST = ("off_peak", "shoulder", "standard", "peak")
_CAPACITY_SLACK = 1.15  # a device may give the usable or the aged capacity, and a data sheet the gross
_POWER_SLACK = 1.15
_LEVEL_SLACK_PERCENT = 1
_FULL_POWER_PERCENT = (20, 80)  # outside these levels a healthy battery allows less than its rating


def question_contract(settings: Settings) -> Iterator[Finding]:
    kva = settings.grid.contract_kva
    if kva is None:
        cure = tr("If going over your contracted power cuts the supply, set contract_kva under [grid].")
        yield Finding("contract", Level.NOTE, tr("No contracted power is set, so nothing is guarded."), cure)
        return
    is_in_portugal = COUNTRY_OF_ZONE.get(settings.site.timezone) == "portugal"
    cure = tr("Compare contract_kva under [grid] with your bill. With too high a value, charging trips the breaker.")
    if kva > (_LARGEST_USUAL_IN_PORTUGAL_KVA if is_in_portugal else _LARGEST_USUAL_KVA):
        message = tr(
            "A contract of {kva} kVA is very large for a home. Did you mean {tenth}, or is it in amperes?",
            kva=f"{kva:g}",
            tenth=f"{kva / 10:g}",
        )
        yield Finding("contract", Level.WARNING, message, cure)
    elif is_in_portugal and min(abs(kva - step) for step in _PORTUGUESE_STEPS_KVA) > 0.051:
        nearest = min(_PORTUGUESE_STEPS_KVA, key=lambda step: abs(step - kva))
        message = tr("Portugal has no contract of {kva:g} kVA. The nearest is {nearest:g}.", kva=kva, nearest=nearest)
        yield Finding("contract", Level.WARNING, message, cure)


def question_prices(settings: Settings, now_s: float) -> Iterator[Finding]:
    cure = tr("Compare the prices under [tariff] with your bill. If they are swapped, the battery trades at a loss.")
    for doubt in (_periods_out_of_order(settings), *_odd_hours(settings, now_s)):
        if doubt:
            yield Finding("tariff", Level.WARNING, tr("{doubt} Are they swapped?", doubt=doubt), cure)


def _periods_out_of_order(settings: Settings) -> str | None:
    prices = settings.tariff.prices
    for cheap, dear in combinations([name for name in _CHEAPEST_FIRST if name in prices], 2):
        is_one_option = cheap == "off_peak" or "standard" not in (cheap, dear)  # bi has standard; tri has the others
        if is_one_option and prices[cheap] > prices[dear]:
            return tr(
                "The {cheap} price ({cheap_on_bill}, {cheap_price:g}) is above the {dear} price "
                "({dear_on_bill}, {dear_price:g}).",
                cheap=cheap,
                cheap_on_bill=PORTUGUESE_NAMES[cheap],
                cheap_price=prices[cheap],
                dear=dear,
                dear_on_bill=PORTUGUESE_NAMES[dear],
                dear_price=prices[dear],
            )
    return None


def _odd_hours(settings: Settings, now_s: float) -> Iterator[str]:
    if settings.tariff.uses_day_ahead:
        return
    tariff = settings.to_site().tariff
    today = datetime.fromtimestamp(now_s, settings.site.zone).replace(minute=0)

    def week_at(hour: int) -> float:
        instants_s = [(today.replace(hour=hour) + timedelta(days=days)).timestamp() for days in range(7)]
        return float(np.median(tariff.buy(np.array(instants_s))))

    if settings.tariff.periods and (night := week_at(3)) > (evening := week_at(19)):
        yield tr(
            "Energy costs more at 03:00 ({night:.4g}) than at 19:00 ({evening:.4g}).", night=night, evening=evening
        )
    week_s = np.arange(now_s, now_s + 7 * DAY_S, SLOT_S, dtype=float)
    if (sold := tariff.sell(week_s).min()) > (bought := tariff.buy(week_s).max()):
        yield tr(
            "An exported kWh always earns more ({sold:.4g}) than the dearest imported one costs ({bought:.4g}).",
            sold=sold,
            bought=bought,
        )


def question_battery(battery: BatterySettings, reported: ReportedLimits, soc_percent: float | None) -> list[Finding]:
    """The site file beside what the inverter says of the battery."""
    lowest, highest = _FULL_POWER_PERCENT
    charge_kw = reported.charge_kw if soc_percent is not None and soc_percent <= highest else None
    discharge_kw = reported.discharge_kw if soc_percent is not None and soc_percent >= lowest else None
    # A lower power or a narrower range than the inverter's is the owner's choice.
    comparisons: list[tuple[str, float | None, Callable[[float, float], bool]]] = [
        ("capacity_kwh", reported.capacity_kwh, lambda own, its: max(own, its) > _CAPACITY_SLACK * min(own, its)),
        ("charge_kw", charge_kw, lambda own, its: own > _POWER_SLACK * its),
        ("discharge_kw", discharge_kw, lambda own, its: own > _POWER_SLACK * its),
        ("min_soc_percent", reported.floor_percent, lambda own, its: own < its - _LEVEL_SLACK_PERCENT),
        ("max_soc_percent", reported.ceiling_percent, lambda own, its: own > its + _LEVEL_SLACK_PERCENT),
    ]
    findings, agreed = [], []
    for key, its, contradicts in comparisons:
        if its is None:
            continue
        own = getattr(battery, key)
        if contradicts(own, its):
            message = tr(
                "The site file has {key} = {own}, but the inverter reports {its}.",
                key=key,
                own=f"{own:g}",
                its=f"{round(its, 1):g}",
            )
            findings.append(Finding("limits", Level.WARNING, message, _battery_cure(key)))
        else:
            agreed.append(key)
    if findings:
        return findings
    if agreed:
        return [
            Finding("limits", Level.OK, tr("What the inverter reports agrees with {agreed}.", agreed=", ".join(agreed)))
        ]
    cure = tr("Compare [battery] with its data sheet and the inverter's app.")
    return [Finding("limits", Level.NOTE, tr("The inverter does not say how large its battery is."), cure)]


def _battery_cure(key: str) -> str:
    if key == "capacity_kwh":
        return tr("Correct it under [battery]. If the file is right, see that the inverter's app shows every module.")
    cold = tr(" A cold battery also allows less for a while.") if key.endswith("_kw") else ""
    return tr("Correct it under [battery], or change the limit in the inverter's app.{cold}", cold=cold)
