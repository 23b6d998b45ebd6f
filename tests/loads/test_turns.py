"""The loads turn by turn, with given plans and with switches that report what the test says."""

import json
from dataclasses import replace
from datetime import UTC, datetime
from types import SimpleNamespace

import numpy as np
import pytest

from controller.core.learning.model import BatteryModel
from controller.core.learning.power import BANDS
from controller.core.loads.load import LoadOrder, LoadPlan, LoadReason, LoadState
from controller.core.plan import Dispatch
from controller.core.reasons import Problem, Reason
from controller.core.requests import Requests, RunNow
from controller.core.snapshot import Estimate
from controller.core.status import LoadSlot, LoadStatus
from controller.daemon.fast.control import Orders
from controller.daemon.loads.control import LoadControl
from controller.daemon.problems import Problems
from controller.daemon.sensing.senses import Sensed
from controller.settings import load_settings
from controller.simulation.lockstep import AT_ONCE
from drivers.base import Reading
from drivers.clock import ManualClock
from drivers.errors import DeviceError
from drivers.switches.base import LoadReading, SwitchTraits
from tests.support.loads import CAR, EVENING_S, HEATER, PUMP, switched
from tests.support.rig import write_site

MIDNIGHT_S = datetime(2026, 1, 15, tzinfo=UTC).timestamp()
WAIT, RUN = LoadOrder(), LoadOrder(kw=1.5)
BLIND, POWER_CUT = Sensed(why_not=Reason.LINK_LOST), Sensed(why_not=Reason.POWER_CUT)


class Switch:
    def __init__(self, load):
        self.traits = SwitchTraits(poll_s=2, delay_s=4, is_variable=load["kind"] == "car")
        self.wanted_kw = self.allowed_kw = load["power_kw"]
        self.is_mute, self.is_stuck, self.starts, self.says = False, False, 0, {}

    @property
    def kw(self):
        return min(self.wanted_kw, self.allowed_kw)

    def read(self):
        if self.is_mute:
            raise DeviceError("No answer.")
        return replace(LoadReading(self.traits.is_variable or self.allowed_kw > 0, self.kw), **self.says)

    def limit(self, kw):
        if self.is_stuck:
            raise DeviceError("Refused.")
        self.allowed_kw = kw

    def release(self):
        self.limit(np.inf)

    def start(self):
        self.starts += 1
        self.says.pop("by_hand")


class House:
    """It draws 0.4 kW beside its loads, under a contract of 6.9 kVA."""

    def __init__(self, folder, *loads, engine=AT_ONCE):
        self._folder, self.clock = folder, ManualClock(EVENING_S)
        self.switches = {load["name"]: Switch(load) for load in loads}
        self.problems, self.requests, self.plan = Problems(self.clock), Requests(), None
        self.house_kw, self.soc_percent, self.dispatch, self.reading = 0.4, 50, None, Reading()
        self.control = LoadControl(self.runtime(*map(switched, loads)), self.clock, engine, self.problems)

    def runtime(self, *loads, is_dry_run=False):
        sections = {"grid": {"contract_kva": 6.9, "margin_kw": 0}, "mqtt": {"host": "127.0.0.1"}}
        settings = load_settings(write_site(self._folder, loads=list(loads), **sections))
        devices = SimpleNamespace(switches=dict(self.switches))
        self._runtime = SimpleNamespace(settings=settings, site=settings.to_site(), devices=devices)
        self._runtime.is_dry_run = is_dry_run
        return self._runtime

    def order(self, order, kw=(0, 0, 0), short_kwh=0.0, pv_kw=0.0):
        loads = [LoadPlan(name, order, np.array(kw), short_kwh=short_kwh) for name in self.switches]
        self.plan = SimpleNamespace(loads=loads, starts_s=EVENING_S + 900 * np.arange(3), pv_kw=np.array([pv_kw, 0, 0]))

    def run(self, seconds, sensed=None):
        """Returns the first load's status."""
        battery = self._runtime.site.limits.battery
        model = BatteryModel(battery, *[(5,) * BANDS] * 3)
        for _ in range(seconds // 2):
            self.clock.advance(2)
            net_kw = self.house_kw + sum(switch.kw for switch in self.switches.values())
            seen = sensed or Sensed(self.reading, Estimate(self.soc_percent, net_kw, 0, net_kw, net_kw, net_kw))
            self.drawn = self.control.sense(seen, self.requests)
            statuses = self.control.act(seen, model, Orders(self.dispatch, battery, None, np.inf), self.plan)
        return statuses[0]

    def run_now(self, name):
        self.requests = Requests(run_now=(RunNow(name, self.clock.now_s(), self.clock.now_s() + 600),))

    def restart(self):
        saved = json.loads(json.dumps(self.control.to_json()))
        self.control = LoadControl(self._runtime, self.clock, AT_ONCE, self.problems)
        self.control.restore(saved)
        assert self.control.to_json() == saved


def under_orders(folder, load, order):
    house = House(folder, load)
    house.order(order)
    house.run(20)
    return house, house.switches[load["name"]]


@pytest.mark.parametrize("load", [HEATER, CAR])
def test_a_load_that_is_off_stays_so_for_a_minute_and_then_runs_without_a_plan(tmp_path, load):
    house = House(tmp_path, load)
    house.switches[load["name"]].allowed_kw = 0
    assert house.run(60).allowed_kw == 0
    status = house.run(2)
    assert (status.allowed_kw, status.reason) == (load["power_kw"], LoadReason.NO_PLAN)


@pytest.mark.parametrize("load", [HEATER, CAR])
def test_a_load_that_is_running_is_not_interrupted_by_a_start(tmp_path, load):
    assert House(tmp_path, load).run(2).allowed_kw == load["power_kw"]


def test_the_planner_is_told_what_has_run_and_for_how_long_a_load_must_stay_as_it_is(tmp_path):
    house, _ = under_orders(tmp_path, PUMP | {"min_on_minutes": 1}, WAIT)
    house.clock.advance(80)
    need_kwh = pytest.approx(1.6, abs=0.001)
    assert house.control.states() == (LoadState("pump", need_kwh, MIDNIGHT_S, None, 0, False, EVENING_S + 302, 4),)
    house.clock.advance(400)
    assert house.control.states()[0].held_until_s == EVENING_S + 500
    house.order(RUN)
    house.run(20)
    (state,) = house.control.states()
    assert (state.is_on, state.held_until_s, state.heated_kwh) == (True, EVENING_S + 562, 0)


def test_a_heater_tells_of_its_heat_and_of_its_thermostat(tmp_path):
    house, switch = under_orders(tmp_path, HEATER, RUN)
    house.run(6)
    (state,) = house.control.states()
    assert (state.is_on, state.heated_kwh, state.last_full_s) == (True, pytest.approx(0.01), None)
    assert house.drawn == ((LoadSlot("heater", 1.5, False),), pytest.approx(0.4))
    switch.wanted_kw, switch.says = 0, {"temperature_c": 60}
    status, now_s = house.run(30), house.clock.now_s()
    assert status == LoadStatus("heater", LoadReason.PLANNED, 1.5, 0, 60, need_kwh=0, last_full_s=now_s)
    assert (house.drawn.loads, house.control.states()[0].last_full_s) == ((LoadSlot("heater", 0, True),), now_s)


@pytest.mark.parametrize(
    ("load", "power_kw", "recorded_kw"), [(HEATER, None, []), (PUMP, None, [0.8]), (PUMP, 0.6, [0.6]), (PUMP, -1, [0])]
)
def test_only_a_timed_load_is_recorded_without_a_meter(tmp_path, load, power_kw, recorded_kw):
    house = House(tmp_path, load)
    house.switches[load["name"]].says = {"power_kw": power_kw}
    house.run(2)
    assert [slot.kw for slot in house.drawn.loads] == recorded_kw


@pytest.mark.parametrize(("kw", "next_run_s"), [((1, 0.05, 0.1), EVENING_S + 1800), ((1, 0, 0), None)])
def test_the_next_run_is_the_first_later_slot_with_more_than_a_crumb(tmp_path, kw, next_run_s):
    house = House(tmp_path, HEATER)
    house.order(WAIT, kw)
    assert house.run(2).next_run_s == next_run_s


def test_switching_on_by_hand_holds_for_two_hours_across_a_restart(tmp_path):
    house, switch = under_orders(tmp_path, HEATER, WAIT)
    switch.release()
    until_s = house.run(2).until_s
    assert until_s == house.clock.now_s() + 7200
    house.restart()
    house.clock.advance(7196)
    assert (house.run(2).reason, house.control.states()[0].held_until_s) == (LoadReason.ON_BY_HAND, until_s)
    assert (house.run(2).reason, switch.kw) == (LoadReason.WAITING, 0)


def test_ending_ones_own_run_by_hand_does_not_switch_the_load_off_for_good(tmp_path):
    house, switch = under_orders(tmp_path, HEATER, WAIT)
    switch.release()
    until_s = house.run(20).until_s
    switch.limit(0)
    house.order(RUN)
    status = house.run(20)
    assert (status.reason, status.until_s, status.allowed_kw, switch.kw) == (LoadReason.OFF_BY_HAND, until_s, None, 0)
    house.clock.advance(7200)
    assert (house.run(4).reason, switch.kw) == (LoadReason.PLANNED, 1.5)


def test_a_load_that_was_switched_off_by_hand_is_not_planned_until_it_is_on_again(tmp_path):
    house, switch = under_orders(tmp_path, HEATER, RUN)
    switch.limit(0)
    house.run(2)
    house.restart()
    house.clock.advance(86400)
    assert (house.run(2).reason, house.control.states()) == (LoadReason.OFF_BY_HAND, ())
    house.restart()
    switch.release()
    assert house.run(2).reason is LoadReason.PLANNED


def test_a_relay_that_opens_in_a_power_cut_was_not_switched_by_hand(tmp_path):
    house, switch = under_orders(tmp_path, HEATER, RUN)
    switch.limit(0)
    assert house.run(100, POWER_CUT).reason is LoadReason.POWER_CUT
    assert house.run(100).reason is LoadReason.LEAST_TIME
    assert house.run(104).reason is LoadReason.PLANNED


def test_a_charger_that_its_owner_has_started_runs_and_is_planned_so(tmp_path):
    house, switch = under_orders(tmp_path, CAR, WAIT)
    switch.says = {"by_hand": "on"}
    assert (house.run(4).reason, switch.kw) == (LoadReason.ON_BY_HAND, 3.7)
    assert house.control.states()[0].held_until_s == house.clock.now_s() + 7200


def test_run_now_starts_a_stopped_charger_once_and_its_owner_has_the_last_word(tmp_path):
    house, switch = under_orders(tmp_path, CAR, WAIT)
    switch.says = {"by_hand": "off"}
    house.run_now("another load")
    assert house.run(4).reason is LoadReason.OFF_BY_HAND
    house.run_now("car")
    status = house.run(6)
    assert (status.reason, status.until_s) == (LoadReason.RUN_NOW, house.requests.run_now[0].until_s)
    switch.says = {"by_hand": "off"}
    house.restart()
    assert (house.run(6).reason, switch.starts) == (LoadReason.OFF_BY_HAND, 1)


@pytest.mark.parametrize(("load", "reason"), [(CAR, LoadReason.PLANNED), (PUMP, LoadReason.LEAST_TIME)])
def test_only_a_car_that_wanted_nothing_has_no_pause_to_sit_out(tmp_path, load, reason):
    house, _ = under_orders(tmp_path, load, LoadOrder(is_needed=False))
    house.order(RUN)
    assert house.run(2).reason is reason


def test_a_car_that_is_away_is_allowed_nothing(tmp_path):
    house, switch = under_orders(tmp_path, CAR, RUN)
    switch.says = {"is_plugged_in": False}
    assert (house.run(4).reason, switch.allowed_kw) == (LoadReason.NOTHING_NEEDED, 0)


@pytest.mark.parametrize(("idle_s", "reason"), [(6, LoadReason.PLANNED), (4, LoadReason.CONTRACT_GUARD)])
def test_the_guard_spares_a_load_that_has_drawn_nothing_for_longer_than_its_lag(tmp_path, idle_s, reason):
    house, switch = under_orders(tmp_path, HEATER, RUN)
    switch.wanted_kw = 0
    house.run(idle_s)
    house.house_kw = 8
    assert house.run(2).reason is reason


@pytest.mark.parametrize(("reserve_kwh", "reason"), [(0, LoadReason.PLANNED), (5, LoadReason.CONTRACT_GUARD)])
def test_the_battery_carries_a_load_only_from_above_its_reserve(tmp_path, reserve_kwh, reason):
    house, _ = under_orders(tmp_path, HEATER, replace(RUN, needs_battery=True))
    house.house_kw, house.dispatch = 6, Dispatch(0, reserve_kwh=reserve_kwh)
    assert house.run(2).reason is reason


@pytest.mark.parametrize(
    ("reading", "forecast_kw", "allowed_kw"),
    [
        (Reading(pv_kw=0.5, pv_curtailed=True), 3, 2.5),
        (Reading(pv_kw=0.5, pv_curtailed=True), 0, 1.4),
        (Reading(pv_kw=0.5), 3, 0),
        (Reading(pv_kw=0.05, pv_curtailed=True), 3, 0),
        (Reading(pv_curtailed=True), 3, 0),
    ],
)
def test_curtailed_sun_is_offered_by_the_forecast_or_else_on_trial(tmp_path, reading, forecast_kw, allowed_kw):
    house = House(tmp_path, CAR)
    house.house_kw, house.reading, house.switches["car"].allowed_kw = 0, reading, 0
    house.order(LoadOrder(sun_kw=1, spare_sun_kw=1), pv_kw=forecast_kw)
    assert house.run(2).allowed_kw == pytest.approx(allowed_kw)


def test_a_paused_load_is_released_after_a_minute_with_no_reading_of_the_home(tmp_path):
    house, switch = under_orders(tmp_path, HEATER, WAIT)
    assert (house.run(60, BLIND).reason, switch.kw) == (LoadReason.WAITING, 0)
    assert (house.run(2, BLIND).reason, switch.kw) == (LoadReason.NO_PLAN, 1.5)


@pytest.mark.parametrize("load", [HEATER, CAR])
def test_a_release_that_fails_is_named_and_repeated(tmp_path, load):
    house, switch = under_orders(tmp_path, load, WAIT)
    switch.is_stuck = True
    house.run(300, BLIND)
    assert house.problems.current() == {Problem.LOAD_REFUSED: f"{load['name']}: Refused."}
    assert not house.control.hand_back()
    switch.is_stuck = False
    house.run(6, BLIND)
    assert (switch.kw, house.problems.current()) == (load["power_kw"], {})


def test_a_switch_is_still_heard_while_the_home_cannot_be_read(tmp_path):
    exchanges = []
    house = House(tmp_path, HEATER, engine=replace(AT_ONCE, runner=lambda _, work: exchanges.append(work)))

    def run_answering_between_turns(seconds):
        for _ in range(seconds // 2):
            status = house.run(2, BLIND)
            while exchanges:
                exchanges.pop()()
        return status

    run_answering_between_turns(80)
    house.switches["heater"].wanted_kw = 0
    assert run_answering_between_turns(6).power_kw == 0
    house.switches["heater"].is_mute = True
    run_answering_between_turns(40)
    assert Problem.LOAD_SILENT in house.problems


def test_a_removed_load_that_cannot_be_released_is_logged(tmp_path, caplog):
    house, switch = under_orders(tmp_path, HEATER, WAIT)
    switch.is_stuck = True
    house.switches.clear()
    house.control.configure(house.runtime())
    assert "hand_back_failed" in caplog.messages


@pytest.mark.parametrize("is_stuck", [False, True])
def test_a_hand_back_tells_whether_the_loads_are_free(tmp_path, is_stuck):
    house, switch = under_orders(tmp_path, HEATER, WAIT)
    switch.is_stuck = is_stuck
    assert (house.control.hand_back(), switch.kw) == ((False, 0) if is_stuck else (True, 1.5))


def test_a_new_plan_is_asked_for_when_the_need_or_the_owners_wish_changes(tmp_path):
    house, switch = under_orders(tmp_path, HEATER, RUN)
    switch.wanted_kw, switch.says = 0, {"temperature_c": 60}
    house.run(30)
    switch.wanted_kw, news = 1.5, [house.control.take_news()]
    for degrees in (60, 57, 55, 52, 50):  # each degree is a twentieth of the store
        switch.says = {"temperature_c": degrees}
        house.run(2)
        news.append(house.control.take_news())
    house.run_now("heater")
    house.run(2)
    assert [*news, house.control.take_news()] == [True, False, False, True, False, True, True]


def test_of_a_car_it_is_news_only_that_it_wants_something_or_nothing(tmp_path):
    house, switch = under_orders(tmp_path, CAR, RUN)
    news = []
    for need_kwh in (0, 0, 9, 0.5, 0):
        switch.says = {"need_kwh": need_kwh}
        house.run(2)
        news.append(house.control.take_news())
    assert news == [True, False, True, False, True]


@pytest.mark.parametrize(
    ("load", "need_kwh", "short_kwh", "is_named"),
    [(PUMP, None, 0.6, True), (PUMP, None, 0.5, False), (CAR, 9, 0.6, True), (CAR, None, 0.6, False)],
)
def test_a_shortfall_is_named_unless_the_need_was_only_assumed(tmp_path, load, need_kwh, short_kwh, is_named):
    house = House(tmp_path, load)
    house.switches[load["name"]].says = {"need_kwh": need_kwh}
    house.order(RUN, short_kwh=short_kwh)
    house.run(2)
    named = {Problem.LOAD_SHORTFALL: f"{load['name']}: It will be 0.6 kWh short."}
    assert house.problems.current() == (named if is_named else {})


def test_each_load_in_trouble_is_named_until_it_is_removed(tmp_path):
    house = House(tmp_path, HEATER, PUMP, CAR)
    house.control.configure(house.runtime(switched(HEATER), PUMP, switched(CAR)))
    house.switches["heater"].is_mute = house.switches["car"].is_stuck = True
    house.order(WAIT)
    assert house.run(2) == LoadStatus("heater", LoadReason.NO_PLAN)
    assert house.run(200) == LoadStatus("heater", LoadReason.UNREACHABLE)
    assert house.problems.current() == {
        Problem.LOAD_SILENT: "heater: No answer. pump: It has no switch in the site file.",
        Problem.LOAD_REFUSED: "car: Refused.",
    }
    assert house.drawn.house_kw == pytest.approx(0.4 + 1.5 + 0.8 + 3.7), "what cannot be paused is the house's"
    house.control.configure(house.runtime())
    assert not house.problems.current()


def test_a_new_switch_takes_over_and_the_old_one_is_released(tmp_path):
    house, old = under_orders(tmp_path, HEATER, WAIT)
    new = house.switches["heater"] = Switch(HEATER)
    house.control.configure(house.runtime(switched(HEATER)))
    house.run(4)
    assert (old.kw, new.kw) == (1.5, 0)


def test_a_load_of_another_kind_starts_afresh_and_its_pause_is_still_ours_to_end(tmp_path):
    house, switch = under_orders(tmp_path, PUMP, WAIT)
    house.control.configure(house.runtime(switched(HEATER | {"name": "pump"})))
    assert (house.control.to_json()["pump"]["due_s"], switch.kw) == (None, 0)
    assert (house.control.hand_back(), switch.kw) == (True, 0.8)


def test_loads_that_could_pass_the_contract_by_themselves_are_logged(tmp_path, caplog):
    caplog.set_level("WARNING", logger="madeira")  # a demo in an earlier test leaves it higher
    House(tmp_path, HEATER, CAR)
    assert not caplog.records
    House(tmp_path, HEATER, CAR | {"power_kw": 7.4})
    assert [record.levelname for record in caplog.records] == ["WARNING"]


def test_a_switch_that_hangs_holds_up_no_other(tmp_path):
    started = []

    def all_but_the_first(name, work):
        started.append(work)
        if len(started) > 1:
            work()

    house = House(tmp_path, HEATER, PUMP, engine=replace(AT_ONCE, runner=all_but_the_first))
    house.order(WAIT)
    house.run(4)
    assert (house.switches["heater"].kw, house.switches["pump"].kw) == (1.5, 0)
