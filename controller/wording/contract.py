"""What the guard's reserve costs, and whether the contract suits the home."""

from controller.core.status import ContractReview
from controller.wording.phrase import in_both_languages
from drivers.language import figure, mark, tr

_NOT_YET = mark("What the contract guard costs will show after three days of history.")
_FREE = mark("Keeping charge for this home's peaks costs next to nothing.")
_COST = mark("Keeping charge for this home's peaks costs about {cost} a month.")
_LARGER = mark("A contract of {kva} would be cheaper, by about {saving} a month.")
_CANNOT_HOLD = mark("No reserve can hold this contract: on {over} of {days} days even a full battery was too little.")
_TAKE = mark("Take a contract of {kva}.")
_TAKE_ANY = mark("Take a larger contract.")
_WORTH_NAMING = 0.05  # money a month; a smaller cost is called "next to nothing"


@in_both_languages
def explain_contract(review: ContractReview | None, currency: str) -> str:
    def money(amount: float) -> str:
        return f"{figure(amount, '.2f')} {currency}"

    if review is None:
        return tr(_NOT_YET)
    kva = f"{figure(review.better_kva or 0)} kVA"
    if review.advice == "cannot_hold":
        days = max(review.days, review.days_not_held)  # parts of days count as whole ones there
        verdict = tr(_CANNOT_HOLD, over=review.days_not_held, days=days)
        return f"{verdict} {tr(_TAKE, kva=kva) if review.better_kva else tr(_TAKE_ANY)}"
    cost = tr(_COST, cost=money(review.reserve_cost_per_month))
    if review.saving_per_month is not None:
        return f"{cost} {tr(_LARGER, kva=kva, saving=money(review.saving_per_month))}"
    return cost if review.reserve_cost_per_month >= _WORTH_NAMING else tr(_FREE)
