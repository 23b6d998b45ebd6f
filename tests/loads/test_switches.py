"""Each driver against its twin, over sockets and Mosquitto."""

from contextlib import contextmanager, suppress
from itertools import count

import pytest

from controller.settings import load_settings
from controller.simulation.simulation import Simulation
from drivers.clock import ManualClock
from drivers.errors import DeviceError
from drivers.mqtt.broker import Broker
from drivers.mqtt.settings import MqttSettings
from drivers.switches.base import PAUSE_S
from drivers.switches.registry import Route, open_switch
from drivers.switches.settings import SwitchSettings
from simulator.homes import SteadyHome
from tests.support.loads import CAR, HEATER, switched
from tests.support.rig import NIGHT_S, write_site
from tests.support.waiting import wait_for

RELAYS = {"shelly": "100", "shelly-gen1": "0", "tasmota": "DS18B20"}  # with what each calls a thermometer
ON_MQTT = {
    "topic": "plug/set",
    "readings.state.topic": "plug",
    "readings.state.json_path": "state",
    "readings.power.topic": "plug",
    "readings.power.json_path": "power",
}


@contextmanager
def served(folder, *loads, mosquitto=None):
    """The simulation, its clock, and a driver for each load. Every load wants to run for hours."""
    mqtt = {"host": "127.0.0.1", "port": mosquitto.port} if mosquitto else None
    settings, clock = load_settings(write_site(folder, loads=list(loads), mqtt=mqtt)), ManualClock(NIGHT_S)
    uses = {load["name"]: SteadyHome(0.0) for load in loads}
    with Simulation(settings, clock, home=SteadyHome(), uses=uses, contract_kva=99) as simulation:
        for appliance in simulation.plant.appliances.values():
            appliance.owed_kwh = 2.0
            simulation.plant.allow(appliance, appliance.power_kw)
        broker = Broker(settings.mqtt) if mosquitto else None
        switches = [open_switch(load.switch, clock, broker) for load in simulation.serve(free_ports=True).loads]
        if broker:
            broker.start()
            assert broker.wait_connected(10) and simulation.publish(every_s=0.02).wait_connected(10)
        yield simulation, clock, *switches
        if broker:
            broker.stop()


def answer_of(switch):
    try:
        return switch.read()
    except DeviceError:
        return None


@pytest.mark.parametrize("kind", RELAYS)
def test_a_relay_reports_its_load_and_the_water(tmp_path, kind):
    with served(tmp_path, switched(HEATER, kind, thermometer=RELAYS[kind])) as (simulation, _, switch):
        reading = switch.read()
        assert (reading.is_on, reading.power_kw, reading.temperature_c) == (True, 1.5, 52.5)
        simulation.switches.relays["heater"].has_meter = False
        assert switch.read().power_kw is None


@pytest.mark.parametrize("kind", RELAYS)
def test_a_pause_ends_by_the_relays_own_timer_unless_it_is_renewed(tmp_path, kind):
    with served(tmp_path, switched(HEATER, kind)) as (_, clock, switch):
        switch.limit(0)
        clock.advance(PAUSE_S - 1)
        switch.limit(0)
        clock.advance(PAUSE_S - 1)
        reading = switch.read()
        assert (reading.is_on, reading.has_timer, reading.power_kw, reading.temperature_c) == (False, True, 0, None)
        clock.advance(2)
        assert switch.read().is_on


@pytest.mark.parametrize("kind", RELAYS)
def test_a_relay_that_starts_no_timer_is_never_left_off(tmp_path, kind):
    with served(tmp_path, switched(HEATER, kind)) as (simulation, _, switch):
        simulation.switches.relays["heater"].has_timers = False
        with pytest.raises(DeviceError, match=r"(?i)timer|TimedPower"):
            switch.limit(0)
        assert switch.read().is_on


@pytest.mark.parametrize("kind", RELAYS)
@pytest.mark.parametrize("requests", [0, 1])
def test_a_release_that_breaks_off_leaves_no_relay_off_without_its_timer(tmp_path, monkeypatch, kind, requests):
    with served(tmp_path, switched(HEATER, kind)) as (simulation, clock, switch):
        switch.limit(0)
        twin, asked = simulation.switches.on_web["heater"], count()
        reply = twin.reply

        def reply_until_the_link_breaks(*request):
            if next(asked) >= requests:
                raise DeviceError("the link broke")
            return reply(*request)

        monkeypatch.setattr(twin, "reply", reply_until_the_link_breaks)
        with suppress(DeviceError):
            switch.release()
        clock.advance(PAUSE_S)
        assert simulation.plant.flows.appliances_kw == (1.5,)


@pytest.mark.parametrize("kind", RELAYS)
def test_two_loads_on_one_device_are_switched_apart(tmp_path, kind):
    other = switched(HEATER | {"name": "annex", "power_kw": 1.0}, kind, port=9, channel=1)
    with served(tmp_path, switched(HEATER, kind, port=9), other) as (simulation, _, first, second):
        second.limit(0)
        assert (first.read().power_kw, first.read().has_timer, second.read().is_on) == (1.5, False, False)
        second.release()
        assert second.read().power_kw == 1.0
        assert simulation.switches.relays["annex"].timer is None


def test_a_wrong_kind_a_wrong_channel_and_silence_are_each_named(tmp_path):
    with served(tmp_path, switched(HEATER)) as (simulation, clock, switch):
        right = simulation.serve(free_ports=True).loads[0].switch
        for changes, words in (({"kind": "tasmota"}, "Check its kind"), ({"channel": 2}, "no relay on channel 2")):
            with pytest.raises(DeviceError, match=words):
                open_switch(right.model_copy(update=changes), clock).read()
        simulation.plant.appliances["heater"].trouble = "silent"
        with pytest.raises(DeviceError, match="does not answer"):
            switch.read()


@pytest.mark.parametrize("kind", [*RELAYS, "evcc"])
@pytest.mark.parametrize("reply", [None, 3, "on", [], {"relays": 1, "loadpoints": "x", "switch:0": [1], "POWER": {}}])
def test_nonsense_from_a_device_is_a_device_error(kind, reply):
    class Babbler:
        def ask(self, path, method="GET"):
            return reply

    settings = SwitchSettings(kind=kind, host="127.0.0.1", topic="cap" if kind == "evcc" else None)
    with pytest.raises(DeviceError):
        open_switch(settings, ManualClock(0), route=Route(ManualClock(0), Babbler())).read()


def test_an_mqtt_switch_has_a_timer_only_if_its_payload_says_how_long(tmp_path, mosquitto):
    timed = switched(HEATER, "mqtt", off="off,{seconds}", **ON_MQTT)
    with served(tmp_path, timed, mosquitto=mosquitto) as (_, clock, switch):
        assert wait_for(lambda: answer_of(switch)).power_kw == 1.5
        switch.limit(0)
        wait_for(lambda: not switch.read().is_on)
        clock.advance(PAUSE_S)
        wait_for(lambda: switch.read().is_on)
    assert not switch.traits.needs_opt_in
    with served(tmp_path, switched(HEATER, "mqtt", **ON_MQTT), mosquitto=mosquitto) as (_, _, switch):
        assert switch.traits.needs_opt_in


def test_a_zero_from_before_an_mqtt_switch_closed_is_not_a_hot_tank(mosquitto):
    readings = {"state": {"topic": "plug/state"}, "power": {"topic": "plug/watts"}}
    clock, broker = ManualClock(0), Broker(MqttSettings(host="127.0.0.1", port=mosquitto.port))
    switch = open_switch(SwitchSettings(kind="mqtt", topic="plug/set", readings=readings), clock, broker)
    broker.start()
    assert broker.wait_connected(10)
    broker.publish("plug/state", "off")
    broker.publish("plug/watts", "0")
    assert wait_for(lambda: answer_of(switch)).power_kw == 0
    clock.advance(60)
    broker.publish("plug/state", "on")
    wait_for(lambda: switch.read().is_on)
    assert switch.read().power_kw is None
    broker.stop()


def test_evcc_follows_the_cap_and_falls_back_to_its_own_limit(tmp_path, mosquitto):
    with served(tmp_path, switched(CAR), mosquitto=mosquitto) as (simulation, clock, switch):
        point, plant = simulation.switches.loadpoints["car"], simulation.plant

        def drawn_kw(after_s, command=None):
            if command:
                before = point.message
                wait_for(lambda: command() or point.message != before)
            clock.advance(after_s)
            return plant.flows.appliances_kw[0]

        assert drawn_kw(45, lambda: switch.limit(2.0)) == pytest.approx(1.84)  # 8 A
        assert drawn_kw(45, lambda: switch.limit(0)) == 0, "a cap of 0 W would mean no limit"
        assert drawn_kw(switch.traits.timeout_s - 45) == 3.7
        assert drawn_kw(45, lambda: switch.limit(0.5)) == 0
        assert drawn_kw(45, switch.release) == 3.7


def test_evcc_tells_of_the_car_and_of_its_owners_choices(tmp_path, mosquitto):
    with served(tmp_path, switched(CAR), mosquitto=mosquitto) as (simulation, clock, switch):
        point, twin = simulation.switches.loadpoints["car"], simulation.switches.on_web["car"]
        clock.advance(30)
        reading = switch.read()
        assert (reading.is_plugged_in, reading.power_kw, reading.by_hand, reading.warning) == (True, 3.7, None, "")
        assert reading.need_kwh == pytest.approx(2 - 3.7 * 30 / 3600)

        twin.wraps_replies = twin.controls_discharge = True
        point.tells_need = False
        clock.advance(30)
        assert switch.read().need_kwh is None
        assert "battery" in switch.read().warning
        for point.mode, by_hand in (("pv", "on"), ("smart", "on"), ("off", "off")):
            assert switch.read().by_hand == by_hand
        switch.start()
        assert point.mode == "now"
