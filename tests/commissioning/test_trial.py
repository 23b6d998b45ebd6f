import math

import pytest

from controller.daemon.lock import is_running, only_daemon
from drivers.errors import InputError
from drivers.kinds import INVERTERS
from simulator.faults import Fault

KINDS = [
    name for name, kind in INVERTERS.items() if kind.transport == "modbus" and name != "map" and not kind.is_read_only
]


def passed(home):
    return [finding.check for finding in home.report.findings if finding.level == "ok"]


@pytest.mark.parametrize("kind", KINDS)
def test_each_inverter_charges_discharges_and_is_handed_back(bench, kind):
    home = bench(inverter={"kind": kind, "accept_weak_failsafe": True})
    home.check(write=True)
    assert home.said() == ""
    assert {"charge", "discharge", "meter_response", "hand_back"} <= set(passed(home))
    assert passed(home).count("timer") == 2 or "fail_safe" in home.said("warning")
    assert max(flows.grid_kw for flows in home.flows) < 3.45
    home.wait(10)
    assert home.plant.flows.battery_kw == pytest.approx(-1.5, abs=0.05)


def test_the_trial_works_over_a_socket(bench):
    assert "its timer ended the discharge" in " ".join(bench().check(write=True, over_socket=True).text().split())


def test_a_timer_that_does_not_end_the_charge_is_a_fault(bench, monkeypatch):
    home = bench()
    steer = home.plant.steer
    monkeypatch.setattr(home.plant, "steer", lambda rule, *_, **__: steer(rule, math.inf))
    home.check(write=True)
    assert "its timer did not end the charge" in home.said()
    assert not home.plant.commanded


@pytest.mark.parametrize(
    ("fault", "said"),
    [
        (Fault.IGNORES_COMMANDS, "the battery showed -1.50 kW"),
        (Fault.REVERSED_METER, "Its sign is reversed. Set invert_grid = true"),
    ],
)
def test_what_reading_cannot_show_is_found_by_writing(bench, fault, said):
    home = bench(faults=[fault])
    home.check(write=True)
    assert said in home.said()
    assert not home.plant.commanded


@pytest.mark.parametrize(
    ("load_kw", "pv_kw", "soc", "said"),
    [
        (3.2, 0, 50, "No charge was tried: the home is too near its contract"),
        (1.5, 0, 100, "No charge was tried: the battery is too full"),
        (1.5, 0, 10, "No discharge was tried: the battery is too empty"),
        (0.5, 3, 50, "No discharge was tried: the home uses too little"),
    ],
)
def test_the_trial_stays_inside_the_contract_and_the_battery(bench, load_kw, pv_kw, soc, said):
    home = bench(load_kw, pv_kw, soc)
    home.check(write=True)
    assert (home.said(), said in home.said("warning")) == ("", True)
    assert all(-0.01 < flows.grid_kw < 0.95 * 3.45 for flows in home.flows)


def test_refused_writes_name_the_inverters_own_settings(bench):
    home = bench(faults=[Fault.CONTROL_DISABLED], inverter={"kind": "sungrow", "accept_weak_failsafe": True})
    home.check(write=True)
    assert "Allow Modbus control" in home.said()


def interrupt(home):
    raise KeyboardInterrupt


@pytest.mark.parametrize(
    ("event", "said"),
    [
        (interrupt, "interrupted"),
        (lambda home: home.plant.set_home(load_kw=3.2), "beyond the contract's limit"),
        (lambda home: home.plant.set_power_cut(), "the power was cut"),
        (lambda home: home.plant.set_fault(Fault.LOST_METER), "a reading went missing"),
    ],
    ids=["ctrl-c", "oven", "power cut", "lost meter"],
)
def test_whatever_happens_during_the_charge_the_inverter_is_handed_back(bench, event, said):
    home = bench()
    home.meanwhile = lambda: home.plant.commanded and home.plant.flows.battery_kw > 0 and event(home)
    home.check(write=True)
    assert said in home.said()
    assert not home.plant.commanded
    assert sum(flows.grid_kw > 3.45 for flows in home.flows) <= 2


def test_even_a_bug_hands_the_inverter_back(bench):
    home = bench()
    home.meanwhile = lambda: home.plant.commanded and home.plant.flows.battery_kw > 0 and 1 / 0
    with pytest.raises(ZeroDivisionError):
        home.check(write=True)
    assert not home.plant.commanded


def test_a_failed_hand_back_is_said(bench):
    home = bench()
    home.meanwhile = lambda: home.plant.commanded and home.plant.set_fault(Fault.LOST_LINK)
    home.check(write=True)
    assert "could not be handed back" in home.said()


def test_a_trial_and_a_daemon_never_run_together(bench, tmp_path):
    home, seen = bench(), set()
    home.meanwhile = lambda: seen.add(is_running(tmp_path / "state"))
    home.check(write=True)
    assert seen == {True}
    home = bench()
    with only_daemon(tmp_path / "state"), pytest.raises(InputError, match="controller is running"):
        home.check(write=True)
    assert home.simulation.link.writes == 0


def test_an_inverter_that_is_slow_to_take_over_is_waited_for(bench):
    home = bench(1.0, inverter={"kind": "kostal", "accept_weak_failsafe": True})
    assert home.check(write=True).is_ok
    assert "Try again" not in home.said("warning")
    assert "within 60 s" in home.said("ok")
