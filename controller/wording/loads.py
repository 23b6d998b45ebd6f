"""Why a load runs or waits."""

from zoneinfo import ZoneInfo

from controller.core.loads.load import LoadReason
from controller.core.status import LoadStatus
from controller.wording.phrase import Phrase
from controller.wording.times import when

LOAD_REASONS = {
    LoadReason.PLANNED: Phrase("This is the best time for it to run.", "Esta é a melhor altura para funcionar."),
    LoadReason.SPARE_SUN: Phrase("It may run on spare solar power.", "Pode funcionar com a energia solar que sobra."),
    LoadReason.URGENT: Phrase("It cannot wait any longer.", "Já não pode esperar mais."),
    LoadReason.WAITING: Phrase("It waits for a better time.", "Aguarda uma altura melhor."),
    LoadReason.NOTHING_NEEDED: Phrase("It needs nothing just now.", "De momento não precisa de energia."),
    LoadReason.LEAST_TIME: Phrase(
        "It stays as it is for a little while, so that it does not switch too often.",
        "Fica como está durante algum tempo, para não ligar e desligar demasiadas vezes.",
    ),
    LoadReason.CONTRACT_GUARD: Phrase(
        "It is held back to stay within the contracted power.",
        "O consumo está limitado para não exceder a potência contratada.",
    ),
    LoadReason.POWER_CUT: Phrase(
        "It is paused to spare the battery in a power cut.",
        "Está em pausa para poupar a bateria durante o corte de energia.",
    ),
    LoadReason.RUN_NOW: Phrase("You asked for it to run now.", "Pediu que funcionasse agora."),
    LoadReason.ON_BY_HAND: Phrase("Someone took it over by hand.", "Alguém assumiu o controlo à mão."),
    LoadReason.OFF_BY_HAND: Phrase(
        "Someone switched it off by hand, and the controller leaves it so.",
        "Alguém desligou o aparelho à mão, e o controlador deixa-o assim.",
    ),
    LoadReason.NO_PLAN: Phrase("There is no plan for it, so it may run.", "Não há plano, por isso pode funcionar."),
    LoadReason.UNREACHABLE: Phrase("The controller cannot switch it.", "O controlador não consegue comandá-lo."),
}
_ENDS = Phrase("{reason} That ends {time}.", "{reason} Isso termina {time}.")
_NEXT_RUN = Phrase("{reason} It is planned to run {time}.", "{reason} Está previsto funcionar {time}.")


def explain_load(load: LoadStatus, now_s: float, zone: ZoneInfo) -> Phrase:
    reason = LOAD_REASONS[load.reason]
    if load.until_s is not None:
        return _ENDS.fill(reason=reason, time=when(load.until_s, now_s, zone))
    if load.reason is LoadReason.WAITING and load.next_run_s is not None:
        return _NEXT_RUN.fill(reason=reason, time=when(load.next_run_s, now_s, zone))
    return reason
