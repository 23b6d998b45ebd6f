import json
import logging
from contextlib import ExitStack
from dataclasses import replace

import pytest

from controller.core.reasons import Problem, Reason
from controller.homeassistant import HomeAssistantBridge, bridge
from controller.homeassistant.log_limit import MOST_LINES, WINDOW_S, LimitedLog
from drivers.base import Identity, Reading
from drivers.clock import ManualClock
from drivers.errors import InputError
from tests.support.displays import NOW_S, StillDaemon, a_plan, an_evening, site
from tests.support.listener import Listener
from tests.support.waiting import wait_for

CONFIG, STATE, AVAILABILITY = "homeassistant/device/abc/config", "madeira/abc/state", "madeira/abc/availability"
SIMULATED = Identity("Madeira", "Simulator", simulated=True)


@pytest.fixture
def clock():
    return ManualClock(NOW_S)


@pytest.fixture
def connect(mosquitto, clock, monkeypatch):
    monkeypatch.setattr(bridge, "_IDLE_S", 0.02)
    monkeypatch.setattr(bridge, "_REST_S", 0.01)
    with ExitStack() as running:

        def connect(daemon, installation_id="abc", **mqtt):
            settings = site(mqtt={"host": "127.0.0.1", "port": mosquitto.port, **mqtt})
            link = HomeAssistantBridge(settings, daemon, installation_id, clock)
            link.start()
            running.callback(link.stop)
            return link

        yield connect


@pytest.fixture
def listener(mosquitto):
    with Listener(mosquitto.port) as listener:
        yield listener


def test_a_client_that_comes_later_finds_the_whole_device(connect, listener, mosquitto):
    connect(StillDaemon())
    listener.expect(AVAILABILITY, "online")
    with Listener(mosquitto.port) as later:
        components = later.document(CONFIG)["components"].values()
        assert len({component["unique_id"] for component in components}) == len(components) >= 20
        assert later.document(STATE)["battery_kw"] == -1.5
        later.expect(AVAILABILITY, "online")


def test_the_plan_is_one_day_within_the_attribute_limit(connect, listener):
    connect(StillDaemon(replace(an_evening(), plan=a_plan(slots=192))))
    plan = listener.document("madeira/abc/plan")
    assert {len(column) for column in plan.values()} == {96}
    assert len(json.dumps(plan)) < 16384 - 1000


def test_state_goes_out_every_ten_seconds_and_at_once_when_the_reason_changes(connect, listener, clock):
    connect(daemon := StillDaemon())
    listener.expect(AVAILABILITY, "online")
    sent = listener.count(STATE)
    daemon.change(load_kw=2.0)
    daemon.alive = False
    listener.expect(AVAILABILITY, "offline")  # a stalled loop; and proof that the new load has been looked at
    assert listener.count(STATE) == sent
    clock.advance(10)
    listener.document(STATE, lambda state: state["load_kw"] == 2)
    daemon.change(reason=Reason.CONTRACT_GUARD)
    listener.document(STATE, lambda state: state["reason"] == "contract_guard")


def test_a_failed_reading_is_null_with_its_cause(connect, listener):
    lost = {"reading": Reading(), "energy": None, "problems": {Problem.LINK_LOST: "Timed out."}}
    connect(StillDaemon(replace(an_evening(), **lost)))
    state = listener.document(STATE)
    assert (state["grid_kw"], state["soc_percent"], state["energy"]["import_kwh"]) == (None, None, None)
    assert state["problems"][0]["cause"]["en"] == "The inverter does not answer."


def test_everything_is_sent_again_when_home_assistant_starts(connect, listener):
    connect(StillDaemon())
    listener.expect(AVAILABILITY, "online")
    before = {topic: listener.count(topic) for topic in (CONFIG, STATE, AVAILABILITY, "madeira/abc/plan")}
    listener.send("homeassistant/status", "online")
    wait_for(lambda: all(listener.count(topic) > count for topic, count in before.items()))


def test_stopping_says_offline_and_the_numbers_survive_a_restart(connect, listener):
    link = connect(StillDaemon())
    listener.expect(AVAILABILITY, "online")
    listener.send("madeira/abc/set/override_power", "1.2")
    listener.document(STATE, lambda state: state["controls"]["override_power"] == 1.2)
    link.stop()
    listener.expect(AVAILABILITY, "offline")
    connect(StillDaemon())
    listener.expect(AVAILABILITY, "online")
    listener.send("madeira/abc/set/mode", "charge")
    assert listener.document(STATE, lambda state: state["mode"] == "charge")["override"]["power_kw"] == 1.2


def test_new_settings_update_the_entities_without_making_them_unavailable(connect, listener, mosquitto):
    link = connect(StillDaemon())
    listener.expect(AVAILABILITY, "online")
    listener.send("madeira/abc/set/override_duration", "90")
    listener.document(STATE, lambda state: state["controls"]["override_duration"] == 90)
    link.configure(
        site(
            site={"timezone": "Atlantic/Madeira", "name": "Quinta"},
            battery={"capacity_kwh": 10, "charge_kw": 1, "discharge_kw": 2},
            mqtt={"host": "127.0.0.1", "port": mosquitto.port},
        )
    )
    config = listener.document(CONFIG, lambda config: config["device"]["name"] == "Quinta")
    controls = listener.document(STATE, lambda state: state["name"] == "Quinta")["controls"]
    assert config["components"]["override_power"]["max"] == controls["override_power"] == 2
    assert controls["override_duration"] == 90
    assert b"offline" not in [message.payload for message in listener.messages]
    link.configure(site())
    listener.expect(AVAILABILITY, "offline")


def test_a_read_only_connection_offers_no_control_and_obeys_none(connect, listener):
    connect(daemon := StillDaemon(), read_only=True)
    listener.expect(AVAILABILITY, "online")
    assert "command_topic" not in listener.text(CONFIG)
    listener.send("madeira/abc/set/mode", "charge")
    listener.document(STATE, lambda state: "read-only" in (state["controls"]["refusal"] or ""))
    assert daemon.status().requests.override is None


def test_two_controllers_share_a_broker(connect, listener):
    connect(house := StillDaemon())
    connect(StillDaemon(), "def", id="Barn-2")
    listener.expect(AVAILABILITY, "online")
    listener.expect("madeira/Barn-2/availability", "online")
    listener.send("madeira/Barn-2/set/mode", "hold")
    listener.document("madeira/Barn-2/state", lambda state: state["mode"] == "hold")
    assert house.status().requests.override is None
    modes = [listener.document(f"homeassistant/device/{id}/config")["components"]["mode"] for id in ("abc", "Barn-2")]
    assert [mode["default_entity_id"] for mode in modes] == ["select.madeira_mode", "select.madeira_barn_2_mode"]
    assert modes[0]["unique_id"] != modes[1]["unique_id"]


@pytest.mark.parametrize(
    ("fields", "id", "name"),
    [
        ({"identity": SIMULATED}, "home-simulated", "Madeira (simulated)"),
        ({"dry_run": True}, "home-dry-run", "Madeira (dry run)"),
    ],
)
def test_a_trial_with_the_real_site_file_never_touches_the_real_device(connect, listener, fields, id, name):
    link = connect(daemon := StillDaemon(replace(an_evening(), identity=None)), id="home")
    looks = []
    daemon.status = lambda: looks.append(1) or daemon.shown
    wait_for(lambda: len(looks) > 5)
    daemon.shown = replace(an_evening(), **fields)
    assert listener.document(f"homeassistant/device/{id}/config")["device"]["name"] == name
    link.stop()
    listener.expect(f"madeira/{id}/availability", "offline")
    assert all(f"/{id}/" in message.topic for message in listener.messages)


def test_a_device_shown_before_the_simulator_answered_is_withdrawn(connect, listener):
    connect(daemon := StillDaemon(replace(an_evening(), identity=None)))
    listener.expect(AVAILABILITY, "online")
    daemon.change(identity=SIMULATED)
    listener.expect("madeira/abc-simulated/availability", "online")
    listener.expect(CONFIG, "")


def test_a_missing_password_file_is_an_error_at_the_start(connect, tmp_path):
    with pytest.raises(InputError, match="nowhere"):
        connect(StillDaemon(), username="madeira", password_file=tmp_path / "nowhere")


def test_a_flood_of_lines_is_cut_short_and_counted(caplog, clock):
    log = LimitedLog(logging.getLogger("flood"), logging.WARNING, "refusals", clock)
    for _ in range(1000):
        log.write("No.")
    clock.advance(WINDOW_S)
    log.write("Again.")
    assert caplog.messages[MOST_LINES + 1 :] == [f"There were {1000 - MOST_LINES} more refusals.", "Again."]
