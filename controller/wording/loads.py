"""Why a load runs or waits."""

from zoneinfo import ZoneInfo

from controller.core.loads.load import LoadReason
from controller.core.status import LoadStatus
from controller.wording.phrase import in_both_languages
from controller.wording.times import when
from drivers.language import mark, tr

LOAD_REASONS = {
    LoadReason.PLANNED: mark("This is the best time for it to run."),
    LoadReason.SPARE_SUN: mark("It may run on spare solar power."),
    LoadReason.URGENT: mark("It cannot wait any longer."),
    LoadReason.WAITING: mark("It waits for a better time."),
    LoadReason.NOTHING_NEEDED: mark("It needs nothing just now."),
    LoadReason.LEAST_TIME: mark("It stays as it is for a little while, so that it does not switch too often."),
    LoadReason.CONTRACT_GUARD: mark("It is held back to stay within the contracted power."),
    LoadReason.POWER_CUT: mark("It is paused to spare the battery in a power cut."),
    LoadReason.RUN_NOW: mark("You asked for it to run now."),
    LoadReason.ON_BY_HAND: mark("Someone took it over by hand."),
    LoadReason.OFF_BY_HAND: mark("Someone switched it off by hand, and the controller leaves it so."),
    LoadReason.NO_PLAN: mark("There is no plan for it, so it may run."),
    LoadReason.UNREACHABLE: mark("The controller cannot switch it."),
}
_ENDS = mark("{reason} That ends {time}.")
_NEXT_RUN = mark("{reason} It is planned to run {time}.")


@in_both_languages
def explain_load(load: LoadStatus, now_s: float, zone: ZoneInfo) -> str:
    reason = tr(LOAD_REASONS[load.reason])
    if load.until_s is not None:
        return tr(_ENDS, reason=reason, time=when(load.until_s, now_s, zone))
    if load.reason is LoadReason.WAITING and load.next_run_s is not None:
        return tr(_NEXT_RUN, reason=reason, time=when(load.next_run_s, now_s, zone))
    return reason
