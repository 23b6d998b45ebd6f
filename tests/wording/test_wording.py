from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from controller.core.reasons import Problem, Reason
from controller.core.requests import Mode, Override, Requests
from controller.wording import PROBLEMS, REASONS, explain, explain_next
from controller.wording.phrase import translated
from controller.wording.times import parse_time, utc_text
from tests.support.displays import NOW_S, an_evening

ZONE = ZoneInfo("Atlantic/Madeira")


def test_every_reason_and_problem_is_worded_in_both_languages():
    phrases = [translated(REASONS[reason]) for reason in Reason]
    phrases += [translated(phrase) for problem in Problem for phrase in PROBLEMS[problem]]
    assert all(phrase.en != phrase.pt and phrase.en.endswith(".") and phrase.pt.endswith(".") for phrase in phrases)


@pytest.mark.parametrize("reason", Reason)
def test_an_explanation_fits_a_home_assistant_state(reason):
    status = replace(an_evening(), reason=reason, problems={Problem.NOT_OBEYING: ""})
    assert max(map(len, explain(status, ZONE))) <= 255


def test_a_command_that_is_not_followed_is_not_told_as_a_fact():
    status = replace(an_evening(), reason=Reason.CHEAP_CHARGE)
    assert explain(status, ZONE).en.startswith("Charging")
    assert explain(replace(status, problems={Problem.NOT_OBEYING: ""}), ZONE).en.startswith("The battery is not doing")
    assert explain(replace(status, dry_run=True), ZONE).en.startswith("Dry run")


def test_a_request_that_the_guard_limits_is_named_beside_the_guard():
    requests = Requests(Override(Mode.CHARGE, None, NOW_S, NOW_S + 3600))
    said = explain(replace(an_evening(), reason=Reason.CONTRACT_GUARD, requests=requests), ZONE).en
    assert said.startswith("You asked for the battery to charge") and said.endswith("the breaker does not trip.")


def test_times_are_told_in_the_homes_zone():
    requests = Requests(Override(Mode.HOLD, None, NOW_S, NOW_S + 3600))
    status = replace(an_evening(), reason=Reason.OVERRIDE, requests=requests)
    assert explain(status, ZONE).en.endswith("ends at 20:30.")
    assert explain_next(status, ZONE).en == "Return to the plan at 20:30."
    assert explain_next(an_evening(), ZONE) == (
        "Charge from the grid tomorrow at 01:30.",
        "Carregar a partir da rede amanhã à 01:30.",
    )


@pytest.mark.parametrize(
    ("now", "typed", "meant"),
    [
        ("2027-07-14T18:30Z", "21:00", "2027-07-14T20:00:00Z"),
        ("2027-07-14T18:30Z", "6h30", "2027-07-15T05:30:00Z"),
        ("2027-07-14T18:30Z", "18h", "2027-07-15T17:00:00Z"),
        ("2027-07-14T18:30Z", "2027-07-16 06:00", "2027-07-16T05:00:00Z"),
        ("2027-07-14T18:30Z", "2027-07-16T06:00:00+02:00", "2027-07-16T04:00:00Z"),
        ("2027-03-27T20:00Z", "06:00", "2027-03-28T05:00:00Z"),
        ("2027-03-27T20:00Z", "01:30", "2027-03-28T00:30:00Z"),  # skipped by the clock change
        ("2027-10-30T20:00Z", "01:30", "2027-10-31T00:30:00Z"),  # repeated by it
    ],
)
def test_a_typed_time_is_the_next_such_time_and_never_too_late(now, typed, meant):
    assert utc_text(parse_time(typed, datetime.fromisoformat(now).timestamp(), ZONE)) == meant
