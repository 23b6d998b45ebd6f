"""What the guard's reserve costs, and whether the contract suits the home."""

from controller.core.status import ContractReview
from controller.wording.phrase import Phrase

_NOT_YET = Phrase(
    "What the contract guard costs will show after three days of history.",
    "O custo da proteção da potência contratada aparece ao fim de três dias de histórico.",
)
_FREE = Phrase(
    "Keeping charge for this home's peaks costs next to nothing.",
    "Guardar carga para os picos desta casa não custa quase nada.",
)
_COST = Phrase(
    "Keeping charge for this home's peaks costs about {cost} a month.",
    "Guardar carga para os picos desta casa custa cerca de {cost} por mês.",
)
_LARGER = Phrase(
    "A contract of {kva} would be cheaper, by about {saving} a month.",
    "Uma potência contratada de {kva} ficaria mais barata, em cerca de {saving} por mês.",
)
_CANNOT_HOLD = Phrase(
    "No reserve can hold this contract: on {over} of {days} days even a full battery was too little.",
    "Nenhuma reserva chega para esta potência: em {over} de {days} dias nem a bateria cheia bastava.",
)
_TAKE = Phrase("Take a contract of {kva}.", "Contrate {kva}.")
_TAKE_ANY = Phrase("Take a larger contract.", "Contrate uma potência maior.")
_WORTH_NAMING = 0.05  # a month


def explain_contract(review: ContractReview | None, currency: str) -> Phrase:
    if review is None:
        return _NOT_YET
    kva = _figure(f"{review.better_kva or 0:g}", " kVA")
    if review.advice == "cannot_hold":
        days = max(review.days, review.days_not_held)  # parts of days count as whole ones there
        verdict = _CANNOT_HOLD.fill(over=_figure(str(review.days_not_held)), days=_figure(str(days)))
        return _joined(verdict, _TAKE.fill(kva=kva) if review.better_kva else _TAKE_ANY)
    cost = _COST.fill(cost=_figure(f"{review.reserve_cost_per_month:.2f}", f" {currency}"))
    if review.saving_per_month is not None:
        return _joined(cost, _LARGER.fill(kva=kva, saving=_figure(f"{review.saving_per_month:.2f}", f" {currency}")))
    return cost if review.reserve_cost_per_month >= _WORTH_NAMING else _FREE


def _figure(number: str, unit: str = "") -> Phrase:
    return Phrase(number + unit, number.replace(".", ",") + unit)


def _joined(first: Phrase, second: Phrase) -> Phrase:
    return Phrase(f"{first.en} {second.en}", f"{first.pt} {second.pt}")
