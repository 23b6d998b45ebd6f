"""PV is held back while export costs money, and never at the house's expense."""

import threading
from dataclasses import replace

import pytest

from controller.core.reasons import Problem
from controller.daemon.jobs import at_once
from controller.simulation.lockstep import AT_ONCE
from drivers.errors import DeviceError
from simulator.faults import Fault
from simulator.homes import SteadyHome
from tests.support.rig import NIGHT_S, Rig

NOON_S = NIGHT_S + 10 * 3600


def sunny(folder, export_price=-0.05, soc_percent=100, **more):
    tariff = {"preset": None, "option": None, "cycle": None, "price": 0.2, "export_price": export_price}
    sections = {"tariff": tariff, "grid": {"export_limit_kw": 5}, "battery": {"initial_soc_percent": soc_percent}}
    return Rig(folder, NOON_S, home=SteadyHome(0.5, 3), **sections, **more)


@pytest.mark.parametrize("kind", ["sunspec", "solaredge"])
def test_a_surplus_that_does_not_fit_is_curtailed(tmp_path, kind):
    with sunny(tmp_path, inverter={"kind": kind, "accept_weak_failsafe": True}) as rig:
        rig.run(60)
        assert all(-0.1 < flow.grid_kw <= 0 for flow in rig.run(200))
        assert (rig.status.output_limit_kw, rig.status.problems) == (pytest.approx(0.55, abs=0.03), {})


def test_nothing_is_curtailed_while_export_pays_or_the_battery_has_room(tmp_path):
    with sunny(tmp_path / "paid", export_price=0.05) as paid, sunny(tmp_path / "room", soc_percent=50) as room:
        assert (paid.run(60)[-1].curtailed_kw, room.run(60)[-1].curtailed_kw) == (0, 0)


def test_the_limit_is_lifted_in_the_turn_that_the_house_needs_it(tmp_path):
    with sunny(tmp_path, hardware={"meter_lag_s": 0}) as rig:
        rig.run(60)
        rig.plant.add_to_home(load_kw=5)
        rig.step(2)
        assert rig.status.output_limit_kw is None
        assert (rig.plant.output_limit_kw, rig.run(4)[-1].curtailed_kw) == (None, 0)


@pytest.mark.parametrize("end", ["power cut", "stop", "kill", "lost meter"])
def test_no_limit_outlives_control(tmp_path, end):
    with sunny(tmp_path) as rig:
        assert rig.run(60)[-1].curtailed_kw > 2
        if end == "power cut":
            rig.plant.set_power_cut()
        elif end == "lost meter":
            rig.plant.set_fault(Fault.LOST_METER)
        else:
            rig.stop(hand_back=end == "stop")
        rig.run(22 if end == "kill" else 6)
        assert rig.plant.output_limit_kw is None


def test_a_refused_limit_is_shown(tmp_path):
    with sunny(tmp_path) as rig:
        rig.run(4)
        rig.plant.set_fault(Fault.CONTROL_DISABLED)
        rig.run(60)
        assert Problem.CURTAILMENT_REFUSED in rig.status.problems


@pytest.mark.parametrize("load_kw", [3.5, 7])  # the second is for the guard
def test_a_lift_that_fails_is_shown_and_repeated(tmp_path, monkeypatch, load_kw):
    def fail():
        raise DeviceError("the request was lost")

    with sunny(tmp_path, hardware={"meter_lag_s": 0}, inverter={"revert_after_s": 60}) as rig:
        rig.run(60)
        rig.plant.add_to_home(load_kw=load_kw)
        with monkeypatch.context() as patch:
            patch.setattr(rig.devices.inverter.curtailer, "lift_limit", fail)
            rig.step(2)
        assert rig.plant.output_limit_kw == pytest.approx(0.55, abs=0.03)
        rig.step(2)
        assert (rig.plant.output_limit_kw, Problem.CURTAILMENT_REFUSED in rig.status.problems) == (None, True)


def test_a_stop_waits_for_a_slow_lift_although_the_battery_is_free(tmp_path):
    is_slow = threading.Event()

    def runner(name, work):
        if name == "device" and is_slow.is_set():
            threading.Timer(0.3, work).start()
        else:
            at_once(name, work)

    sma = {"kind": "sma", "accept_weak_failsafe": True, "revert_after_s": 300}
    with sunny(tmp_path, inverter=sma, engine=replace(AT_ONCE, runner=runner)) as rig:
        assert (rig.run(60)[-1].curtailed_kw > 2, rig.plant.commanded) == (True, False)
        is_slow.set()
        rig.stop()
        assert rig.plant.output_limit_kw is None
