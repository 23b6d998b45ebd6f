"""The model's answer is what the inverter is told."""

import numpy as np
import pytest
from pytest import approx

from controller.core.follower import Observation, follow
from controller.core.plan import Dispatch
from controller.core.planning.model import OptimisationModel
from controller.core.reasons import Problem, Reason
from controller.core.site import Limits
from simulator.homes import SteadyHome
from tests.support.planning import BATTERY
from tests.support.rig import Rig

SELLING = {"grid": {"export_limit_kw": 3}, "tariff": {"export_price": 0.05}}


def answer_with(monkeypatch, first_kw):
    """The model now says to hold this power for the first slot, and to rest after it."""

    def solve(model, problem):
        return np.append(first_kw, np.zeros(len(problem.net_load_kw) - 1))

    monkeypatch.setattr(OptimisationModel, "solve", solve)


def settled_kw(folder, **sections):
    with Rig(folder, home=SteadyHome(0.4, 0), **sections) as rig:
        return rig.run(30)[-1].battery_kw


@pytest.mark.parametrize(
    ("first_kw", "sections"), [(1.7, {}), (-2.1, SELLING), (0.9, {"site": {"policy": "paper"}})], ids=str
)
def test_replacing_the_models_answer_changes_what_the_inverter_does(tmp_path, monkeypatch, first_kw, sections):
    assert abs(settled_kw(tmp_path / "own", **sections) - first_kw) > 0.5
    answer_with(monkeypatch, first_kw)
    assert settled_kw(tmp_path / "replaced", **sections) == approx(first_kw, abs=0.02)


def test_nothing_is_bought_that_the_model_does_not_buy(tmp_path, monkeypatch):
    empty = {"battery": {"initial_soc_percent": 10}, "grid": {"contract_kva": 1.15}}
    assert settled_kw(tmp_path / "own", **empty) > 0.5
    answer_with(monkeypatch, 0.0)
    assert settled_kw(tmp_path / "replaced", **empty) == approx(0, abs=0.02)


@pytest.mark.parametrize(
    ("setpoint_kw", "net_load_kw", "battery_kw"), [(2, 0.4, 2), (2, 2.4, 0.6), (-3, 1.5, -3), (-3, 0.5, -2.5)]
)
def test_the_guard_and_the_export_limit_still_clamp_the_setpoint(setpoint_kw, net_load_kw, battery_kw):
    level = {"charge_to_kwh": 9} if setpoint_kw > 0 else {"export_to_kwh": 2}
    dispatch, limits = Dispatch(900, setpoint_kw, trades=True, **level), Limits(BATTERY, import_kw=3, export_kw=2)
    assert follow(Observation(0, 2, 5, net_load_kw), dispatch, limits).command.clip(-net_load_kw) == approx(battery_kw)


def test_when_every_solver_fails_self_consumption_remains_and_the_owner_is_told(tmp_path, monkeypatch):
    monkeypatch.setattr(OptimisationModel, "solve", lambda *_: None)
    with Rig(tmp_path, home=SteadyHome(1.0, 0)) as rig:
        assert rig.run(30)[-1].grid_kw == approx(0, abs=0.02)
        assert (rig.status.reason, list(rig.status.problems)) == (Reason.SELF_CONSUMPTION, [Problem.SOLVER_FAILED])
