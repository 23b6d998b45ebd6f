"""The advice in sentences, for the terminal and the report alike.

Each sentence is whole, with only names and figures filled in, so that it can be translated.
"""

import math

from controller.studies.advice.result import FEWEST_DAYS, Advice, Bill, Size

OPTIONS = {"simple": "simples", "bi": "bi-horária", "tri": "tri-horária", "own": "your tariff"}
_CYCLES = {"daily": "{option}, daily cycle", "weekly": "{option}, weekly cycle"}
# With a battery, and with none.
_VERDICTS = {
    "none holds": (
        "With the {kwh:g} kWh battery, no contract holds this home's peaks. "
        "The largest is {best}, at about {cost} a year.",
        "With no battery, no contract holds this home's peaks. The largest is {best}, at about {cost} a year.",
    ),
    "only one fails": (
        "With the {kwh:g} kWh battery, your contract does not hold this home's peaks. "
        "Ask your supplier for more power.",
        "With no battery, your contract does not hold this home's peaks. Ask your supplier for more power.",
    ),
    "only one": (
        "With the {kwh:g} kWh battery, your bill comes to about {cost} a year.",
        "With no battery, your bill comes to about {cost} a year.",
    ),
    "best": (
        "With the {kwh:g} kWh battery, the best contract is {best}, at about {cost} a year.",
        "With no battery, the best contract is {best}, at about {cost} a year.",
    ),
    "raise": (
        "With the {kwh:g} kWh battery, change to {best}: your {kva:g} kVA cannot hold the home's peaks. "
        "The bill then comes to about {cost} a year.",
        "With no battery, change to {best}: your {kva:g} kVA cannot hold the home's peaks. "
        "The bill then comes to about {cost} a year.",
    ),
    "keep": (
        "With the {kwh:g} kWh battery, keep your contract: nothing is clearly cheaper than {current}, "
        "at about {cost} a year.",
        "With no battery, keep your contract: nothing is clearly cheaper than {current}, at about {cost} a year.",
    ),
    "undecided": (
        "With the {kwh:g} kWh battery, your contract costs about {cost} a year. Nothing that could be compared is "
        "cheaper, but what was left out may be.",
        "With no battery, your contract costs about {cost} a year. Nothing that could be compared is "
        "cheaper, but what was left out may be.",
    ),
    "change": (
        "With the {kwh:g} kWh battery, change to {best}, and save about {saving} a year.",
        "With no battery, change to {best}, and save about {saving} a year.",
    ),
}


def money(amount: float, currency: str, decimals: int = 0) -> str:
    return f"{number(amount, decimals)}\N{NO-BREAK SPACE}{'€' if currency == 'EUR' else currency}"


def number(value: float | None, decimals: int = 0) -> str:
    # Adding zero turns -0.0 into 0.0.
    return "–" if value is None else f"{round(value, decimals) + 0.0:,.{decimals}f}"


def length(days: float) -> str:
    return f"{days:.0f} days" if days >= 2 else f"{24 * days:.3g} hours"


def duration(hours: float) -> str:
    if hours < 1:
        return f"{60 * hours:.0f} min"
    return f"{hours:.1f} h" if hours < 48 else f"{hours / 24:.0f} days"


def option_name(bill: Bill) -> str:
    name = OPTIONS[bill.option]
    if bill.option in ("bi", "tri"):
        name = _CYCLES[bill.cycle].format(option=name)
    return f"regulated {name}" if bill.supplier == "regulated" else name


def contract_name(bill: Bill) -> str:
    if not bill.contract_kva:
        return option_name(bill)
    return f"{option_name(bill)}, " * (bill.option != "own") + f"{bill.contract_kva:g} kVA"


def size_name(size: Size) -> str:
    return f"{size.capacity_kwh:g} kWh, {size.power_kw:g} kW" if size.capacity_kwh else "no battery"


def overload(bill: Bill) -> str:
    """How a contract fails, in a few words."""
    count = bill.samples_over_contract if bill.trips is None else bill.trips
    one, many = ("1 overload", "{count} overloads") if bill.trips is None else ("1 trip", "{count} trips")
    return one if count == 1 and not bill.is_bound else many.format(count=f"{count:,}" + "+" * bill.is_bound)


def yearly_cost(bill: Bill) -> str:
    """With a sign for a contract that was not replayed in full."""
    if bill.likely_yearly_cost is None:
        return f"≥\N{NO-BREAK SPACE}{number(bill.yearly_cost)}"
    return "≈\N{NO-BREAK SPACE}" * bill.is_bound + number(bill.likely_yearly_cost)


def payback(size: Size) -> str:
    if size.payback_years is None:
        return "never"
    return "over 50 years" if size.payback_years > 50 else f"{size.payback_years:.1f} years"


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
    answer = _VERDICTS[_verdict(advice, saving)][not capacity_kwh].format(
        kwh=capacity_kwh,
        best=contract_name(best),
        current=contract_name(current or best),
        kva=(current or best).contract_kva,
        cost=money(best.yearly_cost, advice.currency),
        saving=money(saving, advice.currency),
    )
    return answer + f" This is a guess from only {length(advice.days)} of data." * (advice.days < FEWEST_DAYS)


def estimate_remark(advice: Advice) -> str:
    """Empty unless the advised contract's prices are partly estimated."""
    best = advice.contracts[0]
    if best.is_current or not best.has_estimated_prices:
        return ""
    remark = "Part of that contract's price is an estimate, so ask the supplier first."
    sure = next((bill for bill in shortlist(advice) if bill.feasible and not bill.has_estimated_prices), None)
    if sure is None or sure.likely_yearly_cost is None or sure.is_current:
        return remark
    cost = money(sure.likely_yearly_cost, advice.currency)
    return f"{remark} At known prices, {contract_name(sure)} costs about {cost} a year."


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
        return "No battery was studied."
    best, currency, has_choice = advice.best_size, advice.currency, len(advice.contracts) > 1
    if best is not none:
        return (
            f"The best battery to buy is {size_name(best)}."
            + f" Its best contract is {contract_name(best.contract)}." * has_choice
            + f" It saves {money(best.yearly_saving, currency)} a year and pays back its {money(best.price, currency)} "
            f"in {payback(best)}."
        )
    nearest = _nearest_to_paying(advice)
    sentences = ["No battery pays for itself at these prices."]
    if nearest.break_even_price >= 1:
        sentences.append(
            f"The nearest is {size_name(nearest)}: it would have to cost under "
            f"{money(nearest.break_even_price, currency)}, not {money(nearest.price, currency)}."
        )
    if advice.own_size is not none and not none.contract.feasible:
        sentences.append(f"With no battery, though, the home passes even {none.contract.contract_kva:g} kVA.")
    elif advice.own_size is not none and has_choice:
        sentences.append(f"With no battery, the best contract is {contract_name(none.contract)}.")
    return " ".join(sentences)


def controller_answer(advice: Advice) -> str:
    """What the battery would save anyway, apart from what planning adds. Empty where there is no planning."""
    if len(advice.sizes) == 1 or advice.policy not in ("mpc", "paper"):
        return ""
    size = next(size for size in (advice.own_size, advice.best_size, _nearest_to_paying(advice)) if size.capacity_kwh)
    alone, added = size.yearly_saving_self_consumption, round(size.yearly_saving_controller)
    first = (
        f"Left to the inverter's own self-consumption, the {size.capacity_kwh:g} kWh battery saves "
        f"{money(alone, advice.currency)} a year."
    )
    if added > 0:
        return f"{first} This controller adds {money(added, advice.currency)}."
    if added < 0:
        return f"{first} This controller saves {money(-added, advice.currency)} less than that."
    return f"{first} This controller adds nothing to that."


def _nearest_to_paying(advice: Advice) -> Size:
    return max(advice.sizes[1:], key=lambda size: size.break_even_price / max(size.price, 1.0))


def gain_parts(advice: Advice) -> dict[str, float]:
    """Those that this data and this tariff can show."""
    gains, bills, has_battery = advice.gains, advice.contracts, advice.own_size.capacity_kwh > 0
    parts = {
        "solar panels": gains.pv,
        "change of tariff": gains.tariff if len({option_name(bill) for bill in bills}) > 1 else None,
        "change of power": gains.contract if len({bill.contract_kva for bill in bills}) > 1 else None,
        "battery alone": gains.battery - gains.battery_by_controller if has_battery else None,
        "planning": gains.battery_by_controller if has_battery and advice.policy != "self-consumption" else None,
    }
    return {name: gain for name, gain in parts.items() if gain is not None}
