"""The advice in sentences, for the terminal and the report alike."""

from controller.studies.advice.result import FEWEST_DAYS, Advice, Bill, Size

_OPTIONS = {"simple": "simples", "bi": "bi-horária", "tri": "tri-horária", "own": "your tariff"}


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
    return _OPTIONS[bill.option] + (f", {bill.cycle} cycle" if bill.option in ("bi", "tri") else "")


def contract_name(bill: Bill) -> str:
    if not bill.contract_kva:
        return option_name(bill)
    return f"{option_name(bill)}, " * (bill.option != "own") + f"{bill.contract_kva:g} kVA"


def size_name(size: Size) -> str:
    return f"{size.capacity_kwh:g} kWh, {size.power_kw:g} kW" if size.capacity_kwh else "no battery"


def overload(bill: Bill) -> str:
    """How a contract fails, in a few words."""
    count, noun = (bill.samples_over_contract, "overload") if bill.trips is None else (bill.trips, "trip")
    return f"{count:,}{'+' * bill.is_bound} {noun}{'s' * (count != 1 or bill.is_bound)}"


def payback(size: Size) -> str:
    if size.payback_years is None:
        return "never"
    return "over 50 years" if size.payback_years > 50 else f"{size.payback_years:.1f} years"


def shortlist(advice: Advice) -> list[Bill]:
    """The best contract of each option and cycle, and the one that the home has, best first."""
    best_by_option: dict[str, Bill] = {}
    for bill in advice.contracts:
        best_by_option.setdefault(option_name(bill), bill)
    return [bill for bill in advice.contracts if bill.is_current or bill is best_by_option[option_name(bill)]]


def contract_answer(advice: Advice) -> str:
    doubt = f" This is a guess from only {length(advice.days)} of data." * (advice.days < FEWEST_DAYS)
    return _best_contract(advice) + doubt


def _best_contract(advice: Advice) -> str:
    best, current = advice.contracts[0], advice.current
    own = next(size for size in advice.sizes if size.is_own)
    given = f"With the {own.capacity_kwh:g} kWh battery" if own.capacity_kwh else "With no battery"
    cost = f"about {money(best.yearly_cost, advice.currency)} a year"
    if not best.feasible:
        which = "your contract does not hold" if len(advice.contracts) == 1 else "no contract holds"
        nearest = f"{contract_name(best)} has {overload(best)}, and costs {cost}"
        return f"{given}, {which} this home's peaks: {nearest}."
    if len(advice.contracts) == 1:
        return f"{given}, your bill comes to {cost}."
    if current is None:
        return f"{given}, the best contract is {contract_name(best)}, at {cost}."
    if not current.feasible:
        return (
            f"{given}, change to {contract_name(best)}: your {current.contract_kva:g} kVA cannot hold the home's peaks."
        )
    saving = round(current.yearly_cost) - round(best.yearly_cost)  # as the tables show them
    if saving <= 0:
        return f"{given}, keep your contract: nothing is clearly cheaper than {contract_name(current)}, at {cost}."
    return f"{given}, change to {contract_name(best)}, and save about {money(saving, advice.currency)} a year."


def battery_answer(advice: Advice) -> str:
    none, *batteries = advice.sizes
    if not batteries:
        return "No battery was studied."
    best, currency = advice.best_size, advice.currency
    if best is not none:
        contract = f" on {contract_name(best.contract)}" * (len(advice.contracts) > 1)
        return (
            f"The best battery to buy is {size_name(best)}{contract}. It saves {money(best.yearly_saving, currency)} "
            f"a year and pays back its {money(best.price, currency)} in {payback(best)}."
        )
    nearest = max(batteries, key=lambda size: size.break_even_price / max(size.price, 1.0))
    sentences = ["No battery pays for itself at these prices."]
    if nearest.break_even_price >= 1:
        sentences.append(
            f"The nearest is {size_name(nearest)}: it would have to cost under "
            f"{money(nearest.break_even_price, currency)}, not {money(nearest.price, currency)}."
        )
    if not none.contract.feasible:
        sentences.append(
            f"With no battery, though, the home has {overload(none.contract)} at {none.contract.contract_kva:g} kVA."
        )
    elif len(advice.contracts) > 1:
        sentences.append(f"With no battery, the best contract is {contract_name(none.contract)}.")
    return " ".join(sentences)


def gain_parts(advice: Advice) -> dict[str, float]:
    """Those that this data and this tariff can show."""
    gains, bills = advice.gains, advice.contracts
    parts = {
        "solar panels": gains.pv,
        "change of tariff": gains.tariff if len({option_name(bill) for bill in bills}) > 1 else None,
        "lower contract": gains.contract if len({bill.contract_kva for bill in bills}) > 1 else None,
        "battery": gains.battery if len(advice.sizes) > 1 else None,
    }
    return {name: gain for name, gain in parts.items() if gain is not None}
