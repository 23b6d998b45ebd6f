"""The advice in sentences, for the terminal and the report alike.

Each sentence is whole, with only names and figures filled in, so that it can be translated.
"""

from collections.abc import Iterator

from controller.core.loads.load import LoadKind
from controller.studies.advice.labels import contract_name, option_name, payback, shortlist, size_name
from controller.studies.advice.result import FEWEST_DAYS, Advice, LoadAdvice, Size
from controller.studies.amounts import length, money
from controller.studies.backtest.running import FORECASTING_POLICIES
from drivers.language import mark, tr

# Each has a sentence for a home with a battery, and one for a home with none.
_VERDICTS = {
    "none holds": (
        mark(
            "With the {kwh:g} kWh battery, no contract holds this home's peaks. The largest is {best}, "
            "at about {cost} a year."
        ),
        mark("With no battery, no contract holds this home's peaks. The largest is {best}, at about {cost} a year."),
    ),
    "only one fails": (
        mark(
            "With the {kwh:g} kWh battery, your contract does not hold this home's peaks. Ask your "
            "supplier for more power."
        ),
        mark("With no battery, your contract does not hold this home's peaks. Ask your supplier for more power."),
    ),
    "only one": (
        mark("With the {kwh:g} kWh battery, your bill comes to about {cost} a year."),
        mark("With no battery, your bill comes to about {cost} a year."),
    ),
    "best": (
        mark("With the {kwh:g} kWh battery, the best contract is {best}, at about {cost} a year."),
        mark("With no battery, the best contract is {best}, at about {cost} a year."),
    ),
    "raise": (
        mark(
            "With the {kwh:g} kWh battery, change to {best}: your {kva:g} kVA cannot hold the home's "
            "peaks. The bill then comes to about {cost} a year."
        ),
        mark(
            "With no battery, change to {best}: your {kva:g} kVA cannot hold the home's peaks. The bill "
            "then comes to about {cost} a year."
        ),
    ),
    "keep": (
        mark(
            "With the {kwh:g} kWh battery, keep your contract: nothing is clearly cheaper than "
            "{current}, at about {cost} a year."
        ),
        mark("With no battery, keep your contract: nothing is clearly cheaper than {current}, at about {cost} a year."),
    ),
    "undecided": (
        mark(
            "With the {kwh:g} kWh battery, your contract costs about {cost} a year. Nothing that could "
            "be compared is cheaper, but what was left out may be."
        ),
        mark(
            "With no battery, your contract costs about {cost} a year. Nothing that could be compared is "
            "cheaper, but what was left out may be."
        ),
    ),
    "change": (
        mark("With the {kwh:g} kWh battery, change to {best}, and save about {saving} a year."),
        mark("With no battery, change to {best}, and save about {saving} a year."),
    ),
}


def contract_answer(advice: Advice) -> str:
    best, capacity_kwh = advice.contracts[0], advice.own_size.capacity_kwh
    current = advice.current or best
    with_a_battery, with_none = _VERDICTS[_verdict(advice)]
    answer = tr(
        with_a_battery if capacity_kwh else with_none,
        kwh=capacity_kwh,
        best=contract_name(best),
        current=contract_name(current),
        kva=current.contract_kva,
        cost=money(best.yearly_cost, advice.currency),
        saving=money(_saving_by_changing(advice), advice.currency),
    )
    if advice.days < FEWEST_DAYS:
        answer += tr(" This is a guess from only {days} of data.", days=length(advice.days))
    return answer


def estimate_remark(advice: Advice) -> str:
    """Empty unless the home is advised to take another contract, whose prices are partly estimated."""
    best = advice.contracts[0]
    if best.is_current or not best.has_estimated_prices or _verdict(advice) in ("keep", "undecided"):
        return ""
    remark = tr("Part of that contract's price is an estimate, so ask the supplier first.")
    sure = next((bill for bill in shortlist(advice) if bill.feasible and not bill.has_estimated_prices), None)
    if sure is None or sure.likely_yearly_cost is None or sure.is_current:
        return remark
    cost = money(sure.likely_yearly_cost, advice.currency)
    return tr(
        "{remark} At known prices, {sure} costs about {cost} a year.",
        remark=remark,
        sure=contract_name(sure),
        cost=cost,
    )


def _saving_by_changing(advice: Advice) -> int:
    """The difference of the yearly costs as the tables show them, which is rounded."""
    best = advice.contracts[0]
    return round((advice.current or best).yearly_cost) - round(best.yearly_cost)


def _verdict(advice: Advice) -> str:
    best, current = advice.contracts[0], advice.current
    if len(advice.contracts) == 1:
        return "only one" if best.feasible else "only one fails"
    if not best.feasible:
        return "none holds"
    if current is None:
        return "best"
    if not current.feasible:
        return "raise"
    if _saving_by_changing(advice) > 0:
        return "change"
    return "undecided" if advice.left_out else "keep"


def battery_answer(advice: Advice) -> str:
    none, *batteries = advice.sizes
    if not batteries:
        return tr("No battery was studied.")
    best, currency, has_choice = advice.best_size, advice.currency, len(advice.contracts) > 1
    if best is not none:
        answer = tr("The battery that pays best is {best}.", best=size_name(best))
        if has_choice:
            answer += tr(" Its best contract is {contract}.", contract=contract_name(best.contract))
        return answer + tr(
            " It saves {yearly_saving} a year and pays back its {price} in {time}.",
            yearly_saving=money(best.yearly_saving, currency),
            price=money(best.price, currency),
            time=payback(best),
        )
    nearest = _nearest_to_paying(advice)
    sentences = [tr("No battery pays for itself at these prices.")]
    if nearest.break_even_price >= 1:
        sentences.append(
            tr(
                "The nearest is {nearest}: it would have to cost under {break_even_price}, not {price}.",
                nearest=size_name(nearest),
                break_even_price=money(nearest.break_even_price, currency),
                price=money(nearest.price, currency),
            )
        )
    if advice.own_size is not none and not none.contract.feasible:
        sentences.append(
            tr(
                "With no battery, though, the home draws more than {contract_kva:g} kVA.",
                contract_kva=none.contract.contract_kva,
            )
        )
    elif advice.own_size is not none and has_choice:
        sentences.append(tr("With no battery, the best contract is {contract}.", contract=contract_name(none.contract)))
    return " ".join(sentences)


def controller_answer(advice: Advice) -> str:
    """What the battery would save anyway, apart from what planning adds. Empty where there is no planning."""
    if len(advice.sizes) == 1 or advice.policy not in FORECASTING_POLICIES:
        return ""
    size = next(size for size in (advice.own_size, advice.best_size, _nearest_to_paying(advice)) if size.capacity_kwh)
    alone, added = _rounded_parts(size.yearly_saving, size.yearly_saving_controller)
    if alone > 0:
        first = tr(
            "Left to the inverter's own self-consumption, the {capacity_kwh:g} kWh battery saves {alone} a year.",
            capacity_kwh=size.capacity_kwh,
            alone=money(alone, advice.currency),
        )
    else:
        first = tr(
            "Left to the inverter's own self-consumption, the {capacity_kwh:g} kWh battery saves nothing.",
            capacity_kwh=size.capacity_kwh,
        )
    if added > 0:
        return tr("{first} This controller adds {added}.", first=first, added=money(added, advice.currency))
    if added < 0:
        return tr(
            "{first} This controller saves {added} less than that.", first=first, added=money(-added, advice.currency)
        )
    return tr("{first} This controller adds nothing to that.", first=first)


def _rounded_parts(saving: float, by_planning: float) -> tuple[int, int]:
    """What the battery saves alone and what planning adds, rounded so that they add up to the tables' saving."""
    return round(saving) - round(by_planning), round(by_planning)


def _nearest_to_paying(advice: Advice) -> Size:
    return max(advice.sizes[1:], key=lambda size: size.break_even_price / max(size.price, 1.0))


def gain_parts(advice: Advice) -> dict[str, int]:
    """The parts of the yearly gain that this data and this tariff can show. Empty if nothing is gained at all."""
    gains, parts = advice.gains, {}
    if gains.pv is not None:
        parts[tr("solar panels")] = round(gains.pv)
    if len({option_name(bill) for bill in advice.contracts}) > 1:
        parts[tr("change of tariff")] = round(gains.tariff)
    if len({bill.contract_kva for bill in advice.contracts}) > 1:
        parts[tr("change of power")] = round(gains.contract)
    if advice.own_size.capacity_kwh:
        alone, added = _rounded_parts(gains.battery, gains.battery_by_controller)
        parts[tr("battery alone")] = alone
        if advice.policy != "self-consumption":
            parts[tr("planning")] = added
    return parts if any(parts.values()) else {}


def load_answers(advice: Advice) -> list[str]:
    return [" ".join(_about_load(load, advice)) for load in advice.loads]


def _about_load(load: LoadAdvice, advice: Advice) -> Iterator[str]:
    saving = money(load.yearly_saving, advice.currency)
    if round(load.yearly_saving) > 0:
        yield tr('Moving "{name}" saves about {saving} a year more.', name=load.name, saving=saving)
    else:
        yield tr('Moving "{name}" saves nothing on this contract.', name=load.name)
    if load.failed_days:
        cold, late = mark("Days with cold water in this history: {days}."), mark("Days late in this history: {days}.")
        yield tr(cold if load.kind == LoadKind.HEATER.value else late, days=load.failed_days)
    if load.smaller_contract_kva and load.smaller_contract_saving:
        further = money(load.smaller_contract_saving, advice.currency)
        yield tr(
            "{kva:g} kVA would then hold, and save a further {saving}.", kva=load.smaller_contract_kva, saving=further
        )
    if load.smaller_battery_kwh:
        yield tr(
            "A battery of {kwh:g} kWh would then give as low a bill as yours does today.", kwh=load.smaller_battery_kwh
        )
    elif load.smaller_battery_kwh == 0:
        yield tr("Even with no battery, the bill would then be as low as it is today.")
    elif not load.smaller_contract_kva:
        yield tr("It allows no smaller contract or battery.")
