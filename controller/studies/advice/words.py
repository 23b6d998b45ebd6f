"""The advice in sentences, for the terminal and the report alike.

Each sentence is whole, with only names and figures filled in, so that it can be translated.
"""

import math
from collections.abc import Iterator

from controller.studies.advice.result import FEWEST_DAYS, Advice, Bill, LoadAdvice, Size
from controller.studies.amounts import length, money, number
from drivers.language import figure, mark, tr

OPTIONS = {"simple": "simples", "bi": "bi-horária", "tri": "tri-horária", "own": mark("your tariff")}
_CYCLES = {"daily": mark("{option}, daily cycle"), "weekly": mark("{option}, weekly cycle")}
# With a battery, and with none.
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


def option_name(bill: Bill) -> str:
    name = tr(OPTIONS[bill.option])
    if bill.option in ("bi", "tri"):
        name = tr(_CYCLES[bill.cycle], option=name)
    return tr("regulated {name}", name=name) if bill.supplier == "regulated" else name


def contract_name(bill: Bill) -> str:
    if not bill.contract_kva:
        return option_name(bill)
    return f"{option_name(bill)}, " * (bill.option != "own") + f"{figure(bill.contract_kva)} kVA"


def size_name(size: Size) -> str:
    return f"{figure(size.capacity_kwh)} kWh, {figure(size.power_kw)} kW" if size.capacity_kwh else tr("no battery")


def overload(bill: Bill) -> str:
    """How a contract fails, in a few words."""
    count = bill.samples_over_contract if bill.trips is None else bill.trips
    one, many = (
        (tr("1 overload"), tr("{count} overloads")) if bill.trips is None else (tr("1 trip"), tr("{count} trips"))
    )
    return one if count == 1 and not bill.is_bound else many.format(count=figure(count, ",") + "+" * bill.is_bound)


def yearly_cost(bill: Bill) -> str:
    """With a sign for a contract that was not replayed in full."""
    if bill.likely_yearly_cost is None:
        return f"≥\N{NO-BREAK SPACE}{number(bill.yearly_cost)}"
    return "≈\N{NO-BREAK SPACE}" * bill.is_bound + number(bill.likely_yearly_cost)


def payback(size: Size) -> str:
    if size.payback_years is None:
        return tr("never")
    return (
        tr("over 50 years")
        if size.payback_years > 50
        else tr("{payback_years:.1f} years", payback_years=size.payback_years)
    )


def shortlist(advice: Advice) -> list[Bill]:
    """The best contract of each option and cycle, and the one that the home has, best first."""
    by_cost = [advice.contracts[0], *sorted(advice.contracts[1:], key=_likely_order)]
    best_by_option: dict[str, Bill] = {}
    for bill in by_cost:
        best_by_option.setdefault(option_name(bill), bill)
    return [bill for bill in by_cost if bill.is_current or bill is best_by_option[option_name(bill)]]


def _likely_order(bill: Bill) -> tuple[bool, float]:
    """Those that fail, or have only a bound, keep their order behind the rest."""
    return (
        not bill.feasible,
        bill.likely_yearly_cost if bill.feasible and bill.likely_yearly_cost is not None else math.inf,
    )


def contract_answer(advice: Advice) -> str:
    best, current, capacity_kwh = advice.contracts[0], advice.current, advice.own_size.capacity_kwh
    saving = round((current or best).yearly_cost) - round(best.yearly_cost)  # as the tables show them
    answer = tr(
        _VERDICTS[_verdict(advice, saving)][not capacity_kwh],
        kwh=capacity_kwh,
        best=contract_name(best),
        current=contract_name(current or best),
        kva=(current or best).contract_kva,
        cost=money(best.yearly_cost, advice.currency),
        saving=money(saving, advice.currency),
    )
    return answer + tr(" This is a guess from only {days} of data.", days=length(advice.days)) * (
        advice.days < FEWEST_DAYS
    )


def estimate_remark(advice: Advice) -> str:
    """Empty unless the advised contract's prices are partly estimated."""
    best = advice.contracts[0]
    if best.is_current or not best.has_estimated_prices:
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


def _verdict(advice: Advice, saving: float) -> str:
    best, current = advice.contracts[0], advice.current
    if len(advice.contracts) == 1:
        return "only one" if best.feasible else "only one fails"
    if not best.feasible:
        return "none holds"
    if current is None:
        return "best"
    if not current.feasible:
        return "raise"
    if saving > 0:
        return "change"
    return "undecided" if advice.left_out else "keep"


def battery_answer(advice: Advice) -> str:
    none, *batteries = advice.sizes
    if not batteries:
        return tr("No battery was studied.")
    best, currency, has_choice = advice.best_size, advice.currency, len(advice.contracts) > 1
    if best is not none:
        return (
            tr("The best battery to buy is {best}.", best=size_name(best))
            + tr(" Its best contract is {contract}.", contract=contract_name(best.contract)) * has_choice
            + tr(
                " It saves {yearly_saving} a year and pays back its {price} in {time}.",
                yearly_saving=money(best.yearly_saving, currency),
                price=money(best.price, currency),
                time=payback(best),
            )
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
                "With no battery, though, the home passes even {contract_kva:g} kVA.",
                contract_kva=none.contract.contract_kva,
            )
        )
    elif advice.own_size is not none and has_choice:
        sentences.append(tr("With no battery, the best contract is {contract}.", contract=contract_name(none.contract)))
    return " ".join(sentences)


def controller_answer(advice: Advice) -> str:
    """What the battery would save anyway, apart from what planning adds. Empty where there is no planning."""
    if len(advice.sizes) == 1 or advice.policy not in ("mpc", "paper"):
        return ""
    size = next(size for size in (advice.own_size, advice.best_size, _nearest_to_paying(advice)) if size.capacity_kwh)
    alone, added = size.yearly_saving_self_consumption, round(size.yearly_saving_controller)
    first = tr(
        "Left to the inverter's own self-consumption, the {capacity_kwh:g} kWh battery saves {alone} a year.",
        capacity_kwh=size.capacity_kwh,
        alone=money(alone, advice.currency),
    )
    if added > 0:
        return tr("{first} This controller adds {added}.", first=first, added=money(added, advice.currency))
    if added < 0:
        return tr(
            "{first} This controller saves {added} less than that.", first=first, added=money(-added, advice.currency)
        )
    return tr("{first} This controller adds nothing to that.", first=first)


def _nearest_to_paying(advice: Advice) -> Size:
    return max(advice.sizes[1:], key=lambda size: size.break_even_price / max(size.price, 1.0))


def gain_parts(advice: Advice) -> dict[str, float]:
    """Those that this data and this tariff can show, or none if nothing is gained at all."""
    gains, bills, has_battery = advice.gains, advice.contracts, advice.own_size.capacity_kwh > 0
    parts = {
        tr("solar panels"): gains.pv,
        tr("change of tariff"): gains.tariff if len({option_name(bill) for bill in bills}) > 1 else None,
        tr("change of power"): gains.contract if len({bill.contract_kva for bill in bills}) > 1 else None,
        tr("battery alone"): gains.battery - gains.battery_by_controller if has_battery else None,
        tr("planning"): gains.battery_by_controller if has_battery and advice.policy != "self-consumption" else None,
    }
    known = {name: gain for name, gain in parts.items() if gain is not None}
    return known if any(round(gain) for gain in known.values()) else {}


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
        yield tr(cold if load.kind == "water-heater" else late, days=load.failed_days)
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
