"""A hand-back is tried whenever control is lost, and counts only once it has worked."""

import pytest

from controller.core.reasons import Problem, Reason
from drivers.errors import DeviceError
from simulator.faults import Fault
from simulator.homes import SteadyHome
from tests.support.rig import Rig


@pytest.fixture
def charging(tmp_path):
    """With a timer too long to be what ends the charge."""
    with Rig(tmp_path, home=SteadyHome(0.4, 0), inverter={"revert_after_s": 3600}) as rig:
        rig.override("charge", 2)
        assert rig.run(30)[-1].battery_kw == pytest.approx(2, abs=0.02)
        yield rig


def refuse():
    raise DeviceError("No answer.")


def test_a_failed_read_hands_back(charging, monkeypatch):
    monkeypatch.setattr(charging.devices.inverter, "read", refuse)
    charging.step(2)
    assert (charging.status.reason, charging.plant.commanded) == (Reason.LINK_LOST, False)


def test_a_failed_hand_back_is_shown_and_tried_again(charging, monkeypatch):
    monkeypatch.setattr(charging.devices.inverter, "hand_back", refuse)
    charging.plant.set_fault(Fault.LOST_METER)
    charging.run(10)
    assert (Problem.WRITE_REFUSED in charging.status.problems, charging.plant.commanded) == (True, True)
    monkeypatch.undo()
    charging.step(2)
    assert not charging.plant.commanded


def test_the_guard_acts_on_less_than_the_usual_deadband(tmp_path):
    with Rig(tmp_path, home=SteadyHome(4, 0), grid={"margin_kw": 0}, inverter={"revert_after_s": 3600}) as rig:
        rig.override("hold")
        rig.run(60)
        rig.plant.add_to_home(load_kw=0.04)
        assert rig.run(10)[-1].grid_kw <= 3.45


def test_the_guard_does_not_wait_for_an_inverter_that_is_slow_to_resume(tmp_path):
    with Rig(tmp_path, home=SteadyHome(0.5, 0), inverter={"kind": "kostal", "accept_weak_failsafe": True}) as rig:
        rig.override("hold")
        rig.run(30)
        rig.override("discharge")
        rig.run(2)
        rig.plant.add_to_home(load_kw=3.8)
        assert all(flow.grid_kw <= 3.45 for flow in rig.run(120)[4:])
        assert rig.status.battery_model.floor_percent == 10
