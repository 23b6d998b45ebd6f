"""A machine that has no thread to spare leaves no command unaccounted for."""

from unittest.mock import Mock

import pytest

from controller.daemon.fast.commander import Commander
from controller.daemon.lines import Line
from controller.daemon.problems import Problems
from drivers.base import Command, Traits, Watchdog
from drivers.clock import ManualClock


def test_what_could_not_be_started_is_neither_sent_later_nor_taken_for_done():
    inverter, clock = Mock(traits=Traits(False, Watchdog.CONFIRMED, 20, 5)), ManualClock(0)
    runner = Mock()
    commander = Commander(inverter, Line("device", runner), clock, Problems(clock))

    def without_threads(attempt):
        runner.side_effect = RuntimeError("can't start new thread")
        with pytest.raises(RuntimeError):
            attempt()
        runner.side_effect = lambda name, work: work()

    without_threads(lambda: commander.send(Command(3, 3), False, 0, 2))
    commander.send(Command(1, 1), False, 2, 2)
    without_threads(commander.hand_back)
    assert commander.hand_back()
    assert [(name, *args) for name, args, _ in inverter.method_calls] == [("write", Command(1, 1)), ("hand_back",)]
