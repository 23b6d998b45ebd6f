"""What the battery is doing, why, and what it will do next."""

from zoneinfo import ZoneInfo

from controller.core.reasons import Problem, Reason
from controller.core.requests import Mode
from controller.core.status import Status
from controller.wording.phrase import in_both_languages
from controller.wording.times import when
from drivers.language import mark, tr

REASONS = {
    Reason.STARTING: mark("Starting up."),
    Reason.SELF_CONSUMPTION: mark("Powering the house from the battery, so that you buy less."),
    Reason.STORING_SOLAR: mark("Storing the solar power that the house does not need."),
    Reason.CHEAP_CHARGE: mark("Charging from the grid, because energy costs less now than later."),
    Reason.SAVING_FOR_LATER: mark("Keeping the charge for later, when it is worth more."),
    Reason.EXPORTING: mark("Selling to the grid, because that pays more than keeping the energy."),
    Reason.PLAN_SETPOINT: mark("Holding the power that the plan set for this quarter hour."),
    Reason.BATTERY_FULL: mark("The battery is full."),
    Reason.BATTERY_EMPTY: mark("The battery is at its lowest allowed level, so the grid supplies the house."),
    Reason.CONTRACT_GUARD: mark("Holding down the power drawn from the grid, so that the breaker does not trip."),
    Reason.GUARD_RESERVE: mark("Keeping some charge for peaks that would trip the breaker."),
    Reason.BACKUP_RESERVE: mark("Keeping charge ready for a power cut."),
    Reason.OTHER_BATTERY: mark("Waiting for the other battery, so that energy does not go from one into the other."),
    Reason.OVERRIDE: mark("Doing what you asked instead of the plan."),
    Reason.TRYING_COMMANDS: mark("Trying the commands, with a small charge and a small discharge."),
    Reason.POWER_CUT: mark("The grid is down. The inverter runs the house by itself."),
    Reason.NO_PLAN: mark("There is no plan just now, so the battery follows the house."),
    Reason.BAD_READING: mark("The readings cannot be trusted, so the inverter is left to run the battery."),
    Reason.LINK_LOST: mark("The inverter does not answer, so the battery cannot be controlled."),
    Reason.INTERNAL_ERROR: mark("The controller met an error, so the inverter is left to run the battery."),
}

_OVERRIDE = mark("You asked for {mode}, and that ends {time}.")
_MODES = {
    Mode.CHARGE: mark("the battery to charge"),
    Mode.DISCHARGE: mark("the battery to discharge"),
    Mode.HOLD: mark("the battery to keep its charge"),
    Mode.SELF_CONSUMPTION: mark("plain self-consumption"),
}
_DRY_RUN = mark("Dry run, nothing is sent. If it were in control: {reason}")
_NOT_IN_CONTROL = mark("The battery is not doing what it was told. The aim: {reason}")
_CHANGING = mark("Changing course. The aim: {reason}")
_TAKING_REQUEST = mark("Taking in what you asked.")
_NEXT_ACTIONS = {
    "charge": mark("Charge from the grid {time}."),
    "store_solar": mark("Store solar power {time}."),
    "discharge": mark("Power the house {time}."),
    "export": mark("Sell to the grid {time}."),
    "hold": mark("Let the battery rest {time}."),
}
_RESUME = mark("Return to the plan {time}.")
_NO_CHANGE = mark("No change is planned.")
_NO_PLAN = mark("There is no plan just now.")


@in_both_languages
def explain(status: Status, zone: ZoneInfo) -> str:
    """The reason as a sentence. It never presents a command as a fact when the battery is not following it."""
    sentence = tr(REASONS[status.reason])
    if override := status.requests.override:
        asked = tr(_OVERRIDE, mode=tr(_MODES[override.mode]), time=when(override.until_s, status.now_s, zone))
        if status.reason is Reason.OVERRIDE:
            sentence = asked
        elif status.reason is Reason.CONTRACT_GUARD:  # which outranks the request, and may leave much of it
            sentence = f"{asked} {sentence}"
    if status.reason in (Reason.STARTING, Reason.TRYING_COMMANDS, Reason.LINK_LOST, Reason.POWER_CUT):
        return sentence
    if status.dry_run:
        return tr(_DRY_RUN, reason=sentence)
    if Problem.NOT_OBEYING in status.problems or Problem.WRITE_REFUSED in status.problems:
        return tr(_NOT_IN_CONTROL, reason=sentence)
    if status.is_changing:
        is_taken = (status.reason is Reason.OVERRIDE) == bool(status.requests.override)
        return (
            tr(_CHANGING, reason=sentence)
            if is_taken or status.reason is Reason.CONTRACT_GUARD
            else tr(_TAKING_REQUEST)
        )
    return sentence


@in_both_languages
def explain_next(status: Status, zone: ZoneInfo) -> str:
    if override := status.requests.override:
        return tr(_RESUME, time=when(override.until_s, status.now_s, zone))
    if status.next_action is None:
        return tr(_NO_CHANGE if status.plan else _NO_PLAN)
    return tr(_NEXT_ACTIONS[status.next_action.action], time=when(status.next_action.at_s, status.now_s, zone))
