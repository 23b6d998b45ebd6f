"""A clock in doubt means self-consumption, the guard and a warning. Nothing is deleted."""

from dataclasses import replace

import pytest

from controller.core.reasons import Problem, Reason
from controller.core.series import DAY_S, HOUR_S
from controller.simulation.lockstep import AT_ONCE
from simulator.homes import SteadyHome
from tests.support.rig import NIGHT_S, Rig

HOME = {"home": SteadyHome(0.8, 0), "inverter": {"revert_after_s": 300}}


def boot(rig, off_by_s):
    rig.stop()
    rig.clock.jump(off_by_s)
    rig.start()


@pytest.mark.parametrize("off_by_s", [-1800, -40 * DAY_S, 400 * DAY_S])
def test_a_wrong_date_at_boot_deletes_nothing(tmp_path, off_by_s):
    with Rig(tmp_path, **HOME) as rig:
        rig.override("charge", 1, for_s=6 * HOUR_S)
        rig.run(1000, step_s=20)
        before = rig.status
        boot(rig, off_by_s)
        rig.run(60)
        assert (rig.status.reason, set(rig.status.problems)) == (Reason.OVERRIDE, {Problem.CLOCK_IN_DOUBT})
        rig.clock.jump(-off_by_s)
        rig.run(4)
        assert (rig.status.requests, rig.status.problems) == (before.requests, {})
        assert rig.status.saved_month.versus_no_battery == pytest.approx(
            before.saved_month.versus_no_battery, abs=0.001
        )
        assert before.saved_month.versus_no_battery < -0.02


def test_a_clock_that_stays_behind_stays_in_doubt(tmp_path):
    with Rig(tmp_path, **HOME, backup={"reserve_percent": 40}) as rig:
        boot(rig, -HOUR_S)
        rig.run(2 * HOUR_S, step_s=60)  # the clock has now passed the time of the last run, and is as wrong as before
        rig.restart()
        rig.run(10)
        assert (set(rig.status.problems), rig.plant.total.charge_kwh < 0.01) == ({Problem.CLOCK_IN_DOUBT}, True)
        assert (rig.plant.soc_percent, rig.stored_slots()) == (pytest.approx(40, abs=0.2), [])
        rig.plant.add_to_home(load_kw=4)
        assert rig.run(10)[-1].grid_kw <= 3.45


def test_a_boot_without_the_usual_time_server_is_in_doubt_until_it_answers(tmp_path):
    answered = [True]
    with Rig(tmp_path, **HOME, engine=replace(AT_ONCE, is_synchronised=lambda: answered[0])) as rig:
        rig.stop()
        answered[0] = False
        rig.start()
        rig.run(4)
        assert (rig.status.reason, set(rig.status.problems)) == (Reason.NO_PLAN, {Problem.CLOCK_IN_DOUBT})
        answered[0] = True
        rig.run(4)
        assert (rig.status.plan is not None, rig.status.problems) == (True, {})


def test_a_wrong_jump_forward_and_back_loses_nothing(tmp_path):
    with Rig(tmp_path, **HOME) as rig:
        rig.override("charge", 1, for_s=6 * HOUR_S)
        rig.run(1000, step_s=20)
        before = rig.status
        for jump_s in (400 * DAY_S, -400 * DAY_S):
            rig.clock.jump(jump_s)
            rig.run(4)
        assert rig.status.requests == before.requests
        assert rig.status.saved_month.versus_no_battery == pytest.approx(
            before.saved_month.versus_no_battery, abs=0.001
        )


@pytest.mark.parametrize("cut_s", [2, 300])
def test_a_short_cut_does_not_end_an_announced_backup(tmp_path, cut_s):
    with Rig(tmp_path, NIGHT_S + 7 * HOUR_S, **HOME, battery={"initial_soc_percent": 100}) as rig:
        rig.daemon.request(lambda requests, now_s: requests.with_outage(now_s, 100, DAY_S, now_s))
        rig.run(60)
        rig.plant.set_power_cut()
        rig.run(cut_s)
        rig.plant.set_power_cut(False)
        rig.run(2 * HOUR_S, step_s=20)
        assert rig.plant.soc_percent > 99.5
