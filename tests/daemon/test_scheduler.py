"""The service's jobs, on the real APScheduler."""

import logging
import subprocess
import sys
import threading
import time
from contextlib import closing, contextmanager
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from apscheduler.executors.base import run_job
from apscheduler.schedulers.background import BackgroundScheduler

from controller.core.planning import Planner
from controller.core.reasons import Problem
from controller.daemon.engine import Engine
from controller.daemon.jobs import Job, Timetable
from controller.daemon.scheduler import ServiceScheduler
from controller.daemon.service import serve
from controller.settings import load_settings
from controller.simulation.lockstep import AT_ONCE
from controller.simulation.simulation import Simulation
from drivers.clock import ManualClock, SystemClock
from simulator.homes import SteadyHome
from tests.support.rig import NIGHT_S, Rig, write_site
from tests.support.waiting import wait_for

YEAR_S = 365 * 86400


class Probe:
    """One job, which notes when it was given its inputs."""

    def __init__(self, clock, speed=1, work=lambda: None, **cron):
        self.clock, self.prepared_s, self.results, self.errors = clock, [], [], []

        def prepare():
            self.prepared_s.append(clock.now_s())
            return work

        timetable = Timetable(**cron or {"minute": "*/15"})
        job = Job("probe", timetable, prepare, self.results.append, self.errors.append, patience_s=120 * speed)
        self.scheduler = ServiceScheduler([job], clock, speed)
        self.close = self.scheduler.close

    def tend_until(self, condition):
        wait_for(lambda: self.scheduler.tend() or condition())

    def settle(self, runs):
        """Wait for that many runs, then give any further one the time to show."""
        self.tend_until(lambda: len(self.results) >= runs)
        turns = iter(range(8, -1, -1))
        self.tend_until(lambda: not next(turns))
        assert len(self.prepared_s) == runs

    @property
    def next_run_in_s(self):
        return self.scheduler._scheduler.get_job("probe").next_run_time.timestamp() - time.time()


def test_a_job_runs_at_the_start_and_then_at_most_once_in_each_period_of_a_fast_clock():
    with closing(Probe(SystemClock(1800, NIGHT_S), speed=1800)) as probe:
        probe.tend_until(lambda: len(probe.results) >= 4)
    assert probe.prepared_s[3] >= NIGHT_S + 3 * 900


def test_what_falls_due_while_a_job_is_busy_makes_one_more_run_and_no_log(caplog):
    release = threading.Event()
    clock = ManualClock(NIGHT_S + 899.99)  # it stands still, so the job falls due again and again
    with caplog.at_level(logging.INFO), closing(Probe(clock, work=release.wait)) as probe:
        probe.tend_until(lambda: probe.prepared_s)
        probe.tend_until(lambda: probe.scheduler._handovers["probe"].is_wanted)
        clock.advance(1)
        probe.tend_until(lambda: probe.next_run_in_s > 800)
        release.set()
        probe.settle(runs=2)
    assert caplog.records == []


@pytest.mark.parametrize("jump_s", [-56 * YEAR_S, -1800, 3 * 3600, 10 * YEAR_S])
def test_after_our_clock_jumps_a_job_runs_once_and_is_due_on_time_again(jump_s):
    with closing(Probe(ManualClock(NIGHT_S + 100))) as probe:
        probe.settle(runs=1)
        probe.clock.jump(jump_s + 500)
        probe.settle(runs=2)
        assert 250 < probe.next_run_in_s <= 300


@pytest.mark.parametrize("jump_s", [-YEAR_S, 56 * YEAR_S])
def test_after_only_the_machines_clock_jumps_a_job_runs_once_and_is_due_on_time_again(monkeypatch, jump_s):
    class Jumped(datetime):
        @classmethod
        def now(cls, zone=None):
            return datetime.now(zone) + timedelta(seconds=jump_s)

    with closing(Probe(ManualClock(NIGHT_S + 1), minute="*")) as probe:
        probe.settle(runs=1)
        real_time = time.time
        monkeypatch.setattr(time, "time", lambda: real_time() + jump_s)
        for module in ("apscheduler.schedulers.base", "controller.daemon.scheduler"):
            monkeypatch.setattr(f"{module}.datetime", Jumped)
        probe.settle(runs=2)
        assert 0 < probe.next_run_in_s <= 59


def test_hung_jobs_are_left_behind_but_do_not_pile_up():
    release, begun = threading.Event(), []
    with closing(Probe(ManualClock(NIGHT_S), work=lambda: begun.append(1) or release.wait())) as probe:
        for count in (1, 2, 3):
            probe.tend_until(lambda count=count: len(begun) == count)
            probe.clock.advance(121)
            probe.scheduler.run_soon("probe")
        probe.scheduler.tend()
        assert (len(probe.prepared_s), [type(error) for error in probe.errors]) == (3, [TimeoutError] * 3)
        release.set()
        probe.tend_until(lambda: probe.results)
        assert len(probe.prepared_s) == 4


def test_a_hung_job_cannot_block_the_exit():
    program = """
import threading
from controller.daemon.jobs import Job, Timetable
from controller.daemon.scheduler import ServiceScheduler
from drivers.clock import SystemClock
begun = threading.Event()
hang = lambda: begun.set() or threading.Event().wait()
scheduler = ServiceScheduler([Job("hang", Timetable(hour="0"), lambda: hang, print, print)], SystemClock(), 1)
scheduler.tend()
begun.wait()
scheduler.close()
"""
    assert subprocess.run([sys.executable, "-c", program], timeout=60).returncode == 0


@pytest.mark.parametrize("zone", ["Atlantic/Azores", "Atlantic/Madeira", "Europe/Madrid", "America/Santiago"])
def test_every_local_day_of_a_year_has_one_midnight(zone):
    zone, start_s = ZoneInfo(zone), datetime(2027, 1, 1, 12, tzinfo=UTC).timestamp()
    timetable = Timetable(zone, hour="0")
    due = [
        datetime.fromtimestamp(at_s, zone)
        for at_s in range(int(start_s), int(start_s) + YEAR_S, 1800)
        if timetable.is_due(at_s)
    ]
    assert [moment.toordinal() - due[0].toordinal() for moment in due] == list(range(366))
    assert all((moment.astimezone(UTC) - timedelta(seconds=1)).astimezone(zone).day != moment.day for moment in due[1:])


def test_a_start_in_the_repeated_hour_after_midnight_waits_for_the_next_day():
    second_time_s = datetime(2026, 10, 25, 1, 30, tzinfo=UTC).timestamp()
    assert Timetable(ZoneInfo("Atlantic/Azores"), hour="0").next_s(second_time_s) == second_time_s + 23.5 * 3600


@contextmanager
def service_rig(folder, start_s=NIGHT_S, before_each_plan=lambda: None, **changes):
    """The daemon with the service's scheduler. The list gains the time and the thread of each plan."""
    plans = []

    class Watched(Planner):
        def plan(self, situation):
            before_each_plan()
            plans.append((situation.now_s - NIGHT_S, threading.current_thread().name))
            return super().plan(situation)

    engine = replace(AT_ONCE, in_lockstep=Engine().in_lockstep, planner=Watched, **changes)
    with Rig(folder, start_s, home=SteadyHome(4.0, 0), engine=engine) as rig:
        yield rig, plans


def turn_until(rig, condition):
    wait_for(lambda: rig.step(0) or condition())


def test_the_quarter_hours_plan_is_fired_by_apscheduler_and_not_by_the_turn(tmp_path):
    with service_rig(tmp_path, NIGHT_S + 400) as (rig, plans):
        turn_until(rig, lambda: rig.status.plan)
        rig.run(510, step_s=10)  # past the quarter hour, for which the scheduler is still waiting
        before = list(plans)
        assert all(at_s < 900 for at_s, _ in before)
        scheduler = rig.daemon._planning._scheduler._scheduler
        assert isinstance(scheduler, BackgroundScheduler)
        assert 0 < scheduler.get_job("plan").next_run_time.timestamp() - time.time() <= 500
        scheduler.modify_job("plan", next_run_time=datetime.now(UTC))
        turn_until(rig, lambda: rig.status.plan.starts_s[0] == NIGHT_S + 910)
    assert plans[-1] == (910, "plan")


@pytest.mark.parametrize("speed", [1, 60])
def test_the_service_plans_through_apscheduler(tmp_path, monkeypatch, speed):
    executed = []

    def noting(job, *arguments):
        executed.append(job.id)
        return run_job(job, *arguments)

    def until_planned(_stopping, daemon, *_):
        wait_for(lambda: daemon.step() or daemon.status().plan)

    monkeypatch.setattr("controller.daemon.scheduler.run_job", noting)
    monkeypatch.setattr("controller.daemon.service._turn_until", until_planned)
    site, clock = write_site(tmp_path), SystemClock(speed, NIGHT_S)
    with Simulation(load_settings(site), clock) as simulation:
        serve(site, simulation.serve(free_ports=True), clock, speed, dry_run=False, owner_pages=lambda _: None)
    assert set(executed) == {"feeds", "refit", "review", "plan"}


def test_a_request_and_a_learned_change_replan_at_once(tmp_path):
    with service_rig(tmp_path) as (rig, plans):
        turn_until(rig, lambda: rig.status.plan)
        rig.clock.advance(2)
        rig.override("hold")
        turn_until(rig, lambda: rig.status.plan.starts_s[0] == NIGHT_S + 2)
        rig.clock.advance(2)
        rig.daemon._learner._is_news = True
        turn_until(rig, lambda: plans[-1][0] == 4)


def test_the_turn_keeps_guarding_beside_a_hung_solver_and_a_later_plan_is_made(tmp_path):
    release, hangs = threading.Event(), [True]
    with service_rig(tmp_path, before_each_plan=lambda: hangs and hangs.pop() and release.wait()) as (rig, _):
        turn_until(rig, lambda: not hangs)
        assert all(flow.grid_kw <= 3.45 for flow in rig.run(130))
        assert list(rig.status.problems) == [Problem.SOLVER_FAILED]
        rig.run(60)
        turn_until(rig, lambda: rig.status.plan)
        assert Problem.SOLVER_FAILED not in rig.status.problems
    release.set()


def test_jobs_wait_while_the_clock_is_in_doubt_and_run_once_it_is_set(tmp_path):
    with service_rig(tmp_path) as (rig, plans):
        turn_until(rig, lambda: rig.status.plan)
        rig.stop()
        plans.clear()
        rig.clock.jump(-YEAR_S)
        rig.start()
        rig.run(2000, step_s=50)
        assert (Problem.CLOCK_IN_DOUBT in rig.status.problems, plans) == (True, [])
        rig.clock.jump(YEAR_S + 3600)
        turn_until(rig, lambda: rig.status.plan)
        assert {at_s for at_s, _ in plans} == {5600}
        assert len(plans) <= 2
