"""The cap on grid charging, and the limit on the inverter's output, turn by turn."""

import math

import pytest

from controller.core.reasons import Problem
from controller.core.site import Battery, Limits
from controller.core.snapshot import Estimate
from controller.daemon.fast.charge_cap import grid_charge_cap_kw
from controller.daemon.fast.curtailing import Curtailing
from controller.daemon.problems import Problems
from drivers.base import Traits, Watchdog
from drivers.clock import ManualClock
from drivers.errors import DeviceError
from tests.support.lines import StallingLine

LIFTED = "lifted"


@pytest.mark.parametrize(
    ("watchdog", "import_kw", "meter_is_slow", "usual_peak_kw", "cap_kw"),
    [
        (Watchdog.CONFIRMED, 6, False, 5, math.inf),
        (Watchdog.NONE, 6, False, None, 2),
        (Watchdog.NONE, math.inf, False, None, 2.5),
        (Watchdog.CONFIRMED, 6, True, 2.5, 3.5),
        (Watchdog.CONFIRMED, 6, True, None, 2),
        (Watchdog.CONFIRMED, 6, True, 7, 1.2),
        (Watchdog.CONFIRMED, math.inf, True, None, math.inf),
        (Watchdog.NONE, 6, True, 2.5, 2),
    ],
)
def test_charging_that_cannot_be_stopped_in_time_leaves_room(watchdog, import_kw, meter_is_slow, usual_peak_kw, cap_kw):
    limits, traits = Limits(Battery(10, 5, 5, 1, 10, 1, 1), import_kw), Traits(True, watchdog, 60, 20)
    assert grid_charge_cap_kw(limits, traits, meter_is_slow, usual_peak_kw) == pytest.approx(cap_kw)


class Roof:
    """Curtailing, and an inverter that notes what it is asked and when."""

    refresh_s = 30

    def __init__(self):
        self.clock, self.line = ManualClock(0), StallingLine()
        self.problems = Problems(self.clock)
        self.can_curtail, self.refuses, self.asked = True, False, []
        self.curtailing = Curtailing(lambda: self if self.can_curtail else None, self.line, self.problems)

    def limit_output(self, kw):
        self._note(round(kw, 6))

    def lift_limit(self):
        self._note(LIFTED)

    def _note(self, what):
        self.asked.append((self.clock.monotonic_s(), what))
        if self.refuses:
            raise DeviceError("Not now.")

    def run(self, seconds, grid_kw, pv_kw=3.0):
        """With an idle battery and a reaction time of 4 s. Returns what was asked meanwhile."""
        self.asked = []
        for _ in range(seconds):
            seen = Estimate(100, grid_kw, 0.0, grid_kw, grid_kw, grid_kw)
            self.curtailing.keep(seen, pv_kw, 4, self.clock.monotonic_s(), 2)
            self.clock.advance(1)
        return self.asked


@pytest.fixture
def limited():
    """At second 15, with the output held to a house of 1 kW."""
    roof = Roof()
    assert roof.run(15, grid_kw=-2) == [(14, 1.05)]
    return roof


def test_the_limit_is_renewed_and_is_lowered_only_after_another_wait(limited):
    assert limited.run(60, grid_kw=-0.05, pv_kw=1.05) == [(43, 1.05), (72, 1.05)]
    assert limited.run(25, grid_kw=-0.55, pv_kw=1.05) == [(89, 0.55)]


def test_export_from_other_panels_closes_the_output_no_further_than_zero():
    assert Roof().run(15, grid_kw=-4) == [(14, 0.05)]


@pytest.mark.parametrize(("grid_kw", "pv_kw"), [(-0.15, 3), (-2, 0.1)])
def test_a_trickle_is_not_worth_curtailing(grid_kw, pv_kw):
    assert Roof().run(60, grid_kw, pv_kw) == []


@pytest.mark.parametrize(("grid_kw", "pv_kw", "can_curtail"), [(0.03, 1, True), (-0.05, 0.1, True), (-0.05, 1, False)])
def test_the_limit_is_lifted_at_once_and_once_only(limited, grid_kw, pv_kw, can_curtail):
    limited.can_curtail = can_curtail
    assert limited.run(5, grid_kw, pv_kw) == [(15, LIFTED)]
    assert (limited.curtailing.limit_kw, limited.curtailing.is_possible) == (None, can_curtail)


def test_a_limit_that_a_hand_back_has_lifted_is_written_again(limited):
    limited.curtailing.forget_writing()
    assert limited.run(2, grid_kw=-0.05) == [(15, 1.05)]


def test_a_refused_limit_is_lifted_tried_after_a_minute_and_shown_for_a_quarter_hour():
    roof = Roof()
    roof.refuses = True
    roof.run(15, grid_kw=-2)
    roof.refuses = False
    assert roof.run(65, grid_kw=-2) == [(15, LIFTED), (75, 1.05)]
    assert roof.problems.current() == {Problem.CURTAILMENT_REFUSED: "Not now."}
    roof.clock.advance(900)
    assert not roof.problems.current()


def test_a_lift_counts_only_once_it_has_worked(limited):
    limited.refuses = True
    assert not limited.curtailing.await_lift(0)
    assert limited.problems.current() == {Problem.CURTAILMENT_REFUSED: "Not now."}
    limited.refuses = False
    assert limited.curtailing.await_lift(0)
    limited.clock.advance(900)
    assert not limited.problems.current()


@pytest.mark.parametrize(("first_grid_kw", "asked"), [(-2, 1.05), (1, LIFTED)])
def test_nothing_queues_behind_a_slow_inverter(limited, first_grid_kw, asked):
    limited.line.stall()
    limited.run(2, first_grid_kw)
    limited.run(100, grid_kw=-2)
    limited.line.resume()
    assert [what for _, what in limited.asked] == [asked]


def test_a_lift_that_gets_no_answer_does_not_hold_up_a_stop(limited):
    limited.line.stall()
    assert not limited.curtailing.await_lift(0)
