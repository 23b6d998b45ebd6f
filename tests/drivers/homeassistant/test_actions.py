"""Commands through entities and scripts. The home's load is 1 kW, so self-consumption is -1 kW."""

import itertools

import pytest

from drivers.errors import DeviceError
from simulator.faults import Fault
from tests.support.bench import about
from tests.support.home_assistant import INVERTER, SCRIPTED
from tests.support.home_assistant.entities import MODE, POWER
from tests.support.home_assistant.home import AUTOMATION
from tests.support.home_assistant.server import Failure

SCRIPTS = SCRIPTED["actions"]


def test_scripts_get_the_power_without_a_sign_and_one_runs_for_each_state(bench_with):
    bench = bench_with(actions=SCRIPTS)
    assert [bench.keep(kw)[-1] for kw in (1.5, -0.4, 0)] == about([1.5, -0.4, 0])
    bench.hand_back()
    assert bench.battery_kw == about(-1)
    assert [(action, data["power_w"]) for action, data in bench.twin.calls] == list(
        zip(map(SCRIPTS.get, ("charge", "discharge", "hold", "self_consumption")), (1500, 400, 0, 0), strict=True)
    )


def test_an_obeyed_command_is_not_written_again_and_a_new_power_writes_only_the_number(bench):
    bench.keep(1, seconds=900)
    bench.command(2)
    assert [data["entity_id"] for _, data in bench.twin.calls] == [POWER, MODE, POWER]


def test_a_mode_that_the_inverter_undid_is_sent_again(bench):
    bench.keep(1, seconds=100)
    bench.plant.steer(None)
    assert bench.keep(1, seconds=20) == [about(1)]


def test_a_battery_that_cannot_obey_is_asked_ever_more_seldom(bench_with):
    bench = bench_with(actions=SCRIPTS)
    bench.plant.set_soc(100)
    bench.keep(2, seconds=3600)
    assert 4 <= len(bench.twin.calls) <= 8


def test_a_command_that_expires_in_the_inverter_is_repeated_in_time(bench_with):
    bench, run_s = bench_with(actions=SCRIPTS, revert_after_s=300), []
    for _ in range(40):
        bench.twin.calls.clear()
        bench.keep(1, seconds=20)
        run_s += [bench.clock.monotonic_s() for _, data in bench.twin.calls if data["duration_s"] == 300]
    assert {later - earlier for earlier, later in itertools.pairwise(run_s)} == {180}


def test_a_number_is_set_in_its_unit_and_never_above_the_power_asked(bench):
    bench.twin.set(POWER, 1, min=0.5, max=3, step=0.1, unit_of_measurement="kW")
    for power_kw in (1.29, 4):
        bench.command(power_kw)
    assert [data["value"] for _, data in bench.twin.calls if "value" in data] == [1.2, 3]
    bench.command(0.3)
    assert bench.twin.state(MODE) == "Stop"


def test_nothing_is_commanded_while_the_automation_is_off_and_retries_write_nothing(bench):
    bench.command(1)
    bench.twin.set(AUTOMATION, "off")
    bench.twin.calls.clear()
    for _ in range(5):
        with pytest.raises(DeviceError, match=f"Switch {AUTOMATION} on"):
            bench.command(2)
        bench.hand_back()
    assert (bench.battery_kw, len(bench.twin.calls)) == (about(-1), 1)


def test_nothing_is_commanded_if_the_automation_cannot_be_saved(bench):
    bench.twin.commands["blueprint/save"] = lambda _: None
    with pytest.raises(DeviceError, match="did not save the automation"):
        bench.command(1)
    assert bench.twin.calls == []


def test_the_automation_is_saved_once_and_again_only_if_it_was_deleted(bench):
    def saves():
        return sum(message["type"] == "blueprint/save" for message in bench.twin.received)

    bench.command(1)
    bench.inverter = bench.new_driver()
    bench.command(1)
    assert saves() == 1
    bench.twin.automation = None
    bench.twin.remove(AUTOMATION)
    bench.command(1)
    assert (saves(), bench.twin.state(AUTOMATION)) == (2, "on")


def test_an_unavailable_entity_is_an_error_though_home_assistant_would_report_success(bench):
    bench.command(1)
    bench.twin.set(MODE, "unavailable")
    for call in (lambda: bench.command(2), bench.hand_back):
        with pytest.raises(DeviceError, match="unavailable"):
            call()


def test_a_hand_back_that_may_not_have_arrived_leaves_the_automation_on_watch(bench_with):
    bench = bench_with(actions=SCRIPTS)
    bench.command(1)
    bench.plant.set_fault(Fault.LOST_LINK)
    with pytest.raises(DeviceError, match="unavailable"):
        bench.hand_back()
    bench.plant.set_fault(Fault.LOST_LINK, False)
    assert bench.battery_kw == about(1)
    bench.clock.advance(60)
    assert bench.battery_kw == about(-1)


def test_a_hand_back_out_of_reach_is_run_once_and_again_when_the_inverter_returns(bench_with):
    bench = bench_with(actions=SCRIPTS)
    bench.command(1)
    bench.plant.set_fault(Fault.LOST_LINK)
    for call in (bench.hand_back, bench.inverter.identify) * 3:
        with pytest.raises(DeviceError):
            call()
    bench.plant.set_fault(Fault.LOST_LINK, False)
    bench.hand_back()
    assert (bench.battery_kw, len(bench.twin.calls)) == (about(-1), 3)


def test_a_hand_back_stops_a_slow_script_and_tries_every_step(bench_with):
    bench = bench_with(actions=SCRIPTS | {"self_consumption": ["button.gone", SCRIPTS["self_consumption"]]})
    bench.twin.set(SCRIPTS["charge"], "on")
    with pytest.raises(DeviceError, match=r"no entity button\.gone"):
        bench.hand_back()
    assert [action for action, _ in bench.twin.calls] == ["script.turn_off", SCRIPTS["self_consumption"]]


def test_a_renamed_script_is_found(bench_with):
    def registry(asked):
        if asked["entity_id"] != "script.renamed":
            raise Failure("not_found", "Entity not found")
        return {"unique_id": "battery_charge"}

    bench = bench_with(actions=SCRIPTS | {"charge": "script.renamed"})
    bench.twin.set("script.renamed", "off")
    bench.twin.commands["config/entity_registry/get"] = registry
    assert bench.keep(1) == [about(1)]


def test_a_misspelt_option_shows_before_anything_is_written(bench_with):
    bench = bench_with(actions=INVERTER["actions"] | {"hold": {"entity": MODE, "value": "Halt"}})
    assert 'no option "Halt". It has Self use' in bench.inverter.identify().control_blocked


def test_without_actions_the_inverter_is_only_read(bench_with):
    bench = bench_with(actions=None)
    with pytest.raises(DeviceError, match="only read"):
        bench.command(1)
    bench.hand_back()
    assert not bench.inverter.traits.controllable
    assert {message["type"] for message in bench.twin.received} == {"subscribe_entities"}


def test_a_step_of_a_hand_back_that_is_tried_again_cannot_undo_a_later_one(bench_with):
    stop, self_use = ({"entity": MODE, "value": mode} for mode in ("Stop", "Self use"))
    bench = bench_with(actions=INVERTER["actions"] | {"self_consumption": [stop, self_use]})
    bench.command(1)
    call_service = bench.twin.commands["call_service"]

    def fail_once(_asked):
        bench.twin.commands["call_service"] = call_service
        raise Failure("home_assistant_error", "The write timed out")

    bench.twin.commands["call_service"] = fail_once
    with pytest.raises(DeviceError, match="timed out"):
        bench.hand_back()
    bench.hand_back()
    assert bench.battery_kw == about(-1)


def test_a_step_that_a_hand_back_has_twice_is_run_twice(bench_with):
    stop, self_use = ({"entity": MODE, "value": mode} for mode in ("Stop", "Self use"))
    bench = bench_with(actions=INVERTER["actions"] | {"self_consumption": [self_use, stop, self_use]})
    bench.command(1)
    bench.hand_back()
    assert bench.battery_kw == about(-1)
