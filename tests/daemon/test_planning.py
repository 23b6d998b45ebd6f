"""When the daemon plans, and what it does when planning or the clock fails."""

import threading
from dataclasses import replace

import pytest

from controller.core.planning import Planner
from controller.core.reasons import Problem, Reason
from controller.core.slots import to_history
from controller.daemon.jobs import at_once, in_thread
from controller.daemon.slow.fitting import fit_apart, fit_here
from controller.simulation.lockstep import AT_ONCE
from simulator.homes import SteadyHome
from tests.support.rig import NIGHT_S, Rig
from tests.support.waiting import wait_for

HOME = SteadyHome(0.4, 0)


def engine_with(before_each_plan, **changes):
    class Watched(Planner):
        def plan(self, situation):
            before_each_plan(situation)
            return super().plan(situation)

    return replace(AT_ONCE, planner=Watched, **changes)


def test_plans_at_the_start_and_on_every_quarter_hour(tmp_path):
    planned_s = []
    engine = engine_with(lambda situation: planned_s.append(situation.now_s - NIGHT_S))
    with Rig(tmp_path, NIGHT_S + 400, home=HOME, engine=engine) as rig:
        rig.run(2400, step_s=10)
    assert planned_s == [400, 900, 1800, 2700]


def test_a_solver_that_raises_leaves_self_consumption_until_it_works_again(tmp_path):
    broken = [True]
    with Rig(tmp_path, home=HOME, engine=engine_with(lambda _: broken and 1 / 0)) as rig:
        assert rig.run(30)[-1].grid_kw == pytest.approx(0)
        assert (rig.status.reason, list(rig.status.problems)) == (Reason.NO_PLAN, [Problem.SOLVER_FAILED])
        broken.clear()
        rig.run(60)
        assert (rig.status.plan is not None, rig.status.problems) == (True, {})


@pytest.mark.parametrize("hangs", [False, True])
def test_a_feed_goes_stale_even_if_fetching_it_raises_or_hangs(tmp_path, monkeypatch, hangs):
    monkeypatch.setattr("controller.feeds.Feeds.refresh", lambda *_: 1 / 0)
    engine = replace(AT_ONCE, runner=lambda name, work: (hangs and name == "feeds") or work())
    with Rig(tmp_path, home=HOME, engine=engine, weather={"latitude": 32.7, "longitude": -16.9}) as rig:
        rig.run(720, step_s=10)
        assert Problem.WEATHER_STALE in rig.status.problems


def test_a_hung_solver_is_left_behind_while_the_guard_keeps_working(tmp_path):
    release, hangs = threading.Event(), [True]
    engine = engine_with(
        lambda _: hangs and hangs.pop() and release.wait(),
        runner=lambda name, work: (in_thread if name == "plan" else at_once)(name, work),
    )
    with Rig(tmp_path, home=SteadyHome(4.0, 0), engine=engine) as rig:
        rig.step(2)
        wait_for(lambda: not hangs)
        assert all(flow.grid_kw <= 3.45 for flow in rig.run(130))
        assert (rig.status.reason, list(rig.status.problems)) == (Reason.NO_PLAN, [Problem.SOLVER_FAILED])
        rig.run(60)
        wait_for(lambda: rig.step(0) or rig.status.plan)
        assert Problem.SOLVER_FAILED not in rig.status.problems
    release.set()


def test_a_fit_that_fails_does_not_stop_planning(tmp_path):
    with Rig(tmp_path, past_days=5, engine=replace(AT_ONCE, fit=lambda *_: 1 / 0)) as rig:
        rig.run(4)
        assert (rig.status.plan is not None, rig.status.problems) == (True, {})


def test_the_fit_in_its_own_process_is_the_same_fit(tmp_path):
    with Rig(tmp_path) as rig:
        history, zone = to_history(rig.simulation.past(20), 3.45), rig.settings.site.zone
    assert fit_here(history, zone) is not None
    assert fit_apart(history, zone) == pytest.approx(fit_here(history, zone))


@pytest.mark.parametrize("jump_s", [-1800, 3 * 3600, -56 * 365 * 86400, 10 * 365 * 86400])
def test_a_clock_jump_is_named_replanned_and_loses_no_history(tmp_path, jump_s):
    with Rig(tmp_path, home=HOME) as rig:
        rig.run(1810, step_s=10)
        before = rig.stored_slots()
        for jump in (jump_s, -jump_s):
            rig.clock.jump(jump)
            rig.run(10)
            assert Problem.CLOCK_JUMPED in rig.status.problems
            assert abs(rig.status.plan.starts_s[0] - rig.clock.now_s()) <= 10
            rig.run(1000, step_s=10)
            assert rig.status.problems == {}
        assert len(before) == 2
        assert set(before) < set(rig.stored_slots())


def test_a_clock_that_is_set_back_does_not_stretch_an_override(tmp_path):
    with Rig(tmp_path, home=HOME) as rig:
        rig.override("hold", for_s=600)
        rig.run(300, step_s=10)
        rig.clock.jump(-200)
        rig.run(290, step_s=10)
        assert rig.status.reason is Reason.OVERRIDE
        rig.run(30, step_s=10)
        assert rig.status.requests.override is None


def test_an_override_survives_a_crash_and_still_expires(tmp_path):
    with Rig(tmp_path, home=HOME) as rig:
        rig.override("charge", 1, for_s=120)
        rig.run(2)
        rig.restart(hand_back=False)
        assert rig.run(60)[-1].battery_kw == pytest.approx(1, abs=0.02)
        rig.run(62)
        assert rig.status.reason is not Reason.OVERRIDE


def test_a_backup_request_fills_the_battery_holds_it_and_expires_by_itself(tmp_path):
    evening_s = NIGHT_S + 15 * 3600
    with Rig(tmp_path, evening_s, home=HOME, inverter={"revert_after_s": 300}) as rig:
        rig.daemon.request(lambda requests, now_s: requests.with_outage(now_s + 7200, 85, 3600, now_s))
        rig.run(7200, step_s=60)
        assert rig.plant.soc_percent >= 84.5
        rig.run(3540, step_s=60)
        assert (rig.plant.soc_percent >= 84.5, rig.status.reason) == (True, Reason.BACKUP_RESERVE)
        assert rig.run(300, step_s=60)[-1].battery_kw == pytest.approx(-0.4)
        assert rig.status.requests.outages == ()


def test_a_backup_request_ends_when_its_power_cut_comes(tmp_path):
    with Rig(tmp_path, home=HOME) as rig:
        for in_s in (0, 7200):
            rig.daemon.request(lambda requests, now_s, in_s=in_s: requests.with_outage(now_s + in_s, 85, 3600, now_s))
        rig.plant.set_power_cut()
        rig.run(620, step_s=10)
        assert [outage.start_s for outage in rig.status.requests.outages] == [NIGHT_S + 7200]
