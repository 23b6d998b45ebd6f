"""PV is held back while export costs money, and never at the house's expense."""

import pytest

from controller.core.reasons import Problem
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
