"""What is written to the inverter, and when."""

import pytest

from controller.core.reasons import Problem
from controller.daemon.fast import commander
from controller.daemon.fast.commander import BURST_CHANGES, Commander
from controller.daemon.problems import Problems
from drivers.base import Command, Traits, Watchdog
from drivers.clock import ManualClock
from drivers.errors import DeviceError
from tests.support.lines import StallingLine

CHARGE, HOLD, HANDED_BACK = Command(2, 5), Command(0, 5), "handed back"


class Desk:
    """A commander, and an inverter that notes what it is asked."""

    traits = Traits(True, Watchdog.CONFIRMED, timeout_s=60, refresh_s=20, hand_back_s=30)

    def __init__(self):
        self.clock, self.line = ManualClock(0), StallingLine()
        self.problems = Problems(self.clock)
        self.commander = Commander(self, self.line, self.clock, self.problems)
        self.asked, self.refuses_writes, self.refuses_hand_back = [], False, False

    def write(self, command):
        self.asked.append(command)
        if self.refuses_writes:
            raise DeviceError("Not now.")

    def hand_back(self):
        self.asked.append(HANDED_BACK)
        if self.refuses_hand_back:
            raise DeviceError("No answer.")

    def send(self, command, after_s=2, is_guard=False):
        self.clock.advance(after_s)
        return self.commander.send(command, is_guard, self.clock.monotonic_s(), 2)

    def seconds_with_a_write(self, command, for_s):
        seconds = []
        for second in range(for_s):
            self.asked.clear()
            self.send(command, after_s=1)
            seconds += [second] * self.asked.count(command)
        return seconds

    def change(self, times, **how):
        """With no time passing. Returns how many changes went through."""
        return sum(self.send(Command(1 + number % 2, 5), after_s=0, **how) for number in range(times))


@pytest.fixture
def desk(monkeypatch):
    monkeypatch.setattr(commander, "WAIT_S", 0)
    return Desk()


def test_an_unchanged_command_is_refreshed_in_the_turn_nearest_to_its_time(desk):
    assert desk.seconds_with_a_write(CHARGE, 45) == [0, 19, 38]
    assert desk.send(CHARGE, after_s=20) is False, "a refresh changes nothing"


@pytest.mark.parametrize(
    ("old", "new", "is_guard", "is_written"),
    [
        ((2, 5), (2.04, 4.96), False, False),
        ((2, 5), (2.06, 5), False, True),
        ((2, 5), (2, 4.94), False, True),
        ((0.03, 5), (0, 5), False, True),
        ((0, 5), (0, 5), False, False),
        ((2, 5), (1.98, 5), True, True),
        ((2, 5), (2, 4.98), True, True),
        ((2, 5), (1.99, 5), True, False),
        ((2, 5), (2.04, 5.04), True, False),
    ],
)
def test_a_small_change_is_written_only_to_stop_or_to_guard(desk, old, new, is_guard, is_written):
    assert desk.send(Command(*old))
    assert desk.send(Command(*new), is_guard=is_guard) is is_written
    assert desk.asked == [Command(*old), Command(*new)][: 1 + is_written]


def test_a_few_watts_are_written_as_none_and_the_net_load_goes_along(desk):
    desk.send(Command(-0.009, 0.009, net_load_kw=1.5))
    assert (desk.asked, desk.asked[0].net_load_kw) == ([Command(0, 0)], 1.5)


def test_an_inverter_is_handed_back_once_even_if_an_earlier_controller_commanded_it(desk):
    assert [desk.send(command) for command in (None, None, CHARGE, None, None)] == [False, False, True, True, False]
    assert desk.asked == [HANDED_BACK, CHARGE, HANDED_BACK]
    assert not desk.commander.is_paused


def test_a_hold_may_linger_after_a_hand_back_for_as_long_as_the_make_says(desk):
    lingers = [desk.commander.may_linger]
    for command, after_s in ((CHARGE, 50), (None, 2), (None, 29), (None, 1), (CHARGE, 2), (None, 2), (CHARGE, 2)):
        desk.send(command, after_s)
        lingers.append(desk.commander.may_linger)
    assert lingers == [False, False, True, True, False, False, True, False]


@pytest.mark.parametrize(("command", "asked"), [(CHARGE, CHARGE), (None, HANDED_BACK)])
def test_an_inverter_that_was_out_of_reach_is_told_again(desk, command, asked):
    desk.send(command)
    desk.commander.forget()
    desk.send(command)
    assert desk.asked == [asked, asked]


def test_a_refused_write_is_followed_by_a_hand_back_and_shown_until_one_works(desk):
    desk.refuses_writes = True
    assert not desk.send(CHARGE)
    assert desk.asked == [CHARGE, HANDED_BACK]
    assert (desk.commander.is_paused, desk.problems.current()) == (True, {Problem.WRITE_REFUSED: "Not now."})
    desk.refuses_writes = False
    assert desk.send(CHARGE)
    desk.send(None)
    assert (desk.commander.is_paused, desk.problems.current()) == (False, {})


def test_refused_writes_are_tried_ever_less_often_but_at_once_on_a_new_connection(desk):
    desk.refuses_writes = True
    assert desk.seconds_with_a_write(CHARGE, 50) == [0, 2, 6, 14, 30, 46]
    desk.commander.forget()
    assert desk.seconds_with_a_write(CHARGE, 1) == [0]


@pytest.mark.parametrize("link_is_lost", [False, True])
def test_a_hand_back_counts_only_once_it_has_worked(desk, link_is_lost):
    desk.send(CHARGE)
    desk.problems.set(Problem.LINK_LOST, "No answer." if link_is_lost else None)
    desk.refuses_hand_back = True
    assert not desk.commander.hand_back()
    assert list(desk.problems.current()) == [Problem.LINK_LOST if link_is_lost else Problem.WRITE_REFUSED]
    desk.refuses_hand_back = False
    assert desk.commander.hand_back()
    assert desk.asked == [CHARGE, HANDED_BACK, HANDED_BACK]
    assert Problem.WRITE_REFUSED not in desk.problems


@pytest.mark.parametrize("refuses_writes", [False, True])
def test_only_one_hand_back_queues_behind_a_slow_write(desk, refuses_writes):
    desk.refuses_writes = refuses_writes
    desk.line.stall()
    assert (desk.send(CHARGE), desk.send(HOLD)) == (True, False)
    assert [desk.commander.hand_back(0) for _ in range(3)] == [False] * 3
    desk.line.resume()
    assert desk.commander.hand_back(0)
    assert desk.asked == [CHARGE, HANDED_BACK]


def test_a_burst_of_changes_pauses_commands_for_five_minutes_however_long_the_quiet_before(desk):
    desk.send(None, after_s=86400)
    assert desk.change(BURST_CHANGES) == BURST_CHANGES
    desk.send(HOLD, after_s=0)
    assert (desk.asked[-1], desk.commander.is_paused) == (HANDED_BACK, True)
    assert desk.problems.current() == {Problem.WRITE_CAP: "Commands changed too often, so they are paused."}
    assert (desk.send(HOLD, after_s=299), desk.send(HOLD, after_s=2)) == (False, True)
    assert not desk.problems.current()


def test_the_guard_neither_spends_the_budget_nor_waits_for_it(desk):
    assert desk.change(300, is_guard=True) == 300
    assert desk.change(BURST_CHANGES) == BURST_CHANGES
    assert desk.change(10, is_guard=True) == 10
    assert not desk.commander.is_paused


def test_reopening_the_inverter_does_not_refill_the_budget(desk):
    desk.send(None, after_s=86400)
    desk.change(BURST_CHANGES)
    before, desk.commander = desk.commander, Commander(desk, desk.line, desk.clock, desk.problems)
    desk.commander.continue_budget_of(before)
    assert not desk.send(HOLD)
