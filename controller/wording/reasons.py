"""What the battery is doing, why, and what it will do next."""

from zoneinfo import ZoneInfo

from controller.core.reasons import Problem, Reason
from controller.core.requests import Mode
from controller.core.status import Status
from controller.wording.phrase import Phrase
from controller.wording.times import when

REASONS = {
    Reason.STARTING: Phrase("Starting up.", "A iniciar."),
    Reason.SELF_CONSUMPTION: Phrase(
        "Powering the house from the battery, so that you buy less.",
        "A alimentar a casa com a bateria, para comprar menos à rede.",
    ),
    Reason.STORING_SOLAR: Phrase(
        "Storing the solar power that the house does not need.",
        "A guardar a energia solar de que a casa não precisa.",
    ),
    Reason.CHEAP_CHARGE: Phrase(
        "Charging from the grid, because energy costs less now than later.",
        "A carregar a partir da rede, porque a energia custa menos agora do que mais tarde.",
    ),
    Reason.SAVING_FOR_LATER: Phrase(
        "Keeping the charge for later, when it is worth more.",
        "A guardar a carga para mais tarde, quando vale mais.",
    ),
    Reason.EXPORTING: Phrase(
        "Selling to the grid, because that pays more than keeping the energy.",
        "A vender à rede, porque rende mais do que guardar a energia.",
    ),
    Reason.PLAN_SETPOINT: Phrase(
        "Holding the power that the plan set for this quarter hour.",
        "A manter a potência que o plano definiu para este quarto de hora.",
    ),
    Reason.BATTERY_FULL: Phrase("The battery is full.", "A bateria está cheia."),
    Reason.BATTERY_EMPTY: Phrase(
        "The battery is at its lowest allowed level, so the grid supplies the house.",
        "A bateria está no nível mínimo permitido, por isso a rede alimenta a casa.",
    ),
    Reason.CONTRACT_GUARD: Phrase(
        "Holding down the power drawn from the grid, so that the breaker does not trip.",
        "A limitar a potência pedida à rede, para o disjuntor não disparar.",
    ),
    Reason.GUARD_RESERVE: Phrase(
        "Keeping some charge for peaks that would trip the breaker.",
        "A manter alguma carga para picos que fariam disparar o disjuntor.",
    ),
    Reason.BACKUP_RESERVE: Phrase(
        "Keeping charge ready for a power cut.", "A manter carga pronta para um corte de energia."
    ),
    Reason.OTHER_BATTERY: Phrase(
        "Waiting for the other battery, so that energy does not go from one into the other.",
        "À espera da outra bateria, para a energia não passar de uma para a outra.",
    ),
    Reason.OVERRIDE: Phrase("Doing what you asked instead of the plan.", "A fazer o que pediu, em vez do plano."),
    Reason.POWER_CUT: Phrase(
        "The grid is down. The inverter runs the house by itself.",
        "A rede falhou. O inversor alimenta a casa sozinho.",
    ),
    Reason.NO_PLAN: Phrase(
        "There is no plan just now, so the battery follows the house.",
        "De momento não há plano, por isso a bateria acompanha o consumo da casa.",
    ),
    Reason.BAD_READING: Phrase(
        "The readings cannot be trusted, so the inverter is left to run the battery.",
        "As leituras não são fiáveis, por isso é o inversor que gere a bateria.",
    ),
    Reason.LINK_LOST: Phrase(
        "The inverter does not answer, so the battery cannot be controlled.",
        "O inversor não responde, por isso não é possível controlar a bateria.",
    ),
    Reason.INTERNAL_ERROR: Phrase(
        "The controller met an error, so the inverter is left to run the battery.",
        "O controlador encontrou um erro, por isso é o inversor que gere a bateria.",
    ),
}

_OVERRIDE = Phrase("You asked for {mode}, and that ends {time}.", "Pediu {mode}, o que termina {time}.")
_MODES = {
    Mode.CHARGE: Phrase("the battery to charge", "para carregar a bateria"),
    Mode.DISCHARGE: Phrase("the battery to discharge", "para descarregar a bateria"),
    Mode.HOLD: Phrase("the battery to keep its charge", "para manter a carga da bateria"),
    Mode.SELF_CONSUMPTION: Phrase("plain self-consumption", "autoconsumo simples"),
}
_DRY_RUN = Phrase("Dry run, nothing is sent. In control: {reason}", "Ensaio, nada é enviado. Se controlasse: {reason}")
_NOT_IN_CONTROL = Phrase(
    "The battery is not doing what it was told. The aim: {reason}",
    "A bateria não está a fazer o que lhe foi pedido. O objetivo: {reason}",
)
_CHANGING = Phrase("Changing course. The aim: {reason}", "A mudar de rumo. O objetivo: {reason}")
_TAKING_REQUEST = Phrase("Taking in what you asked.", "A receber o seu pedido.")
_NEXT_ACTIONS = {
    "charge": Phrase("Charge from the grid {time}.", "Carregar a partir da rede {time}."),
    "store_solar": Phrase("Store solar power {time}.", "Guardar energia solar {time}."),
    "discharge": Phrase("Power the house {time}.", "Alimentar a casa {time}."),
    "export": Phrase("Sell to the grid {time}.", "Vender à rede {time}."),
    "hold": Phrase("Let the battery rest {time}.", "Deixar a bateria em repouso {time}."),
}
_RESUME = Phrase("Return to the plan {time}.", "Retomar o plano {time}.")
_NO_CHANGE = Phrase("No change is planned.", "Não está prevista nenhuma mudança.")
_NO_PLAN = Phrase("There is no plan just now.", "De momento não há plano.")


def explain(status: Status, zone: ZoneInfo) -> Phrase:
    """The reason as a sentence. It never presents a command as a fact when the battery is not following it."""
    sentence = REASONS[status.reason]
    if status.reason is Reason.OVERRIDE and (override := status.requests.override):
        sentence = _OVERRIDE.fill(mode=_MODES[override.mode], time=when(override.until_s, status.now_s, zone))
    if status.reason in (Reason.STARTING, Reason.LINK_LOST, Reason.POWER_CUT):
        return sentence
    if status.dry_run:
        return _DRY_RUN.fill(reason=sentence)
    if Problem.NOT_OBEYING in status.problems or Problem.WRITE_REFUSED in status.problems:
        return _NOT_IN_CONTROL.fill(reason=sentence)
    if status.is_changing:
        is_taken = (status.reason is Reason.OVERRIDE) == bool(status.requests.override)
        return (
            _CHANGING.fill(reason=sentence) if is_taken or status.reason is Reason.CONTRACT_GUARD else _TAKING_REQUEST
        )
    return sentence


def explain_next(status: Status, zone: ZoneInfo) -> Phrase:
    if override := status.requests.override:
        return _RESUME.fill(time=when(override.until_s, status.now_s, zone))
    if status.next_action is None:
        return _NO_CHANGE if status.plan else _NO_PLAN
    return _NEXT_ACTIONS[status.next_action.action].fill(time=when(status.next_action.at_s, status.now_s, zone))
