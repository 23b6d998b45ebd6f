import json
from itertools import count

import pytest
from pytest import approx

from drivers.base import Command, Reading
from drivers.clock import ManualClock
from drivers.errors import DeviceError
from drivers.registry import open_inverter, open_sensor
from drivers.settings import InverterSettings, SensorSettings
from simulator.faults import Fault
from simulator.mqtt import MqttTwins
from tests.support.devices import MIDNIGHT_S, RATING, prompt_plant
from tests.support.waiting import wait_for


class Site:
    """A controller's connection and a device's connection to one real broker."""

    def __init__(self, controller, device):
        self.clock, self.controller, self.device = ManualClock(MIDNIGHT_S), controller, device
        self._marks = count()

    def settle(self):
        """Return once each side has had all that the other sent."""
        for sender, receiver in ((self.controller, self.device), (self.device, self.controller)):
            heard, topic = [], f"mark/{next(self._marks)}"
            receiver.subscribe(topic, heard.append)
            sender.publish(topic, "1", retain=True)
            wait_for(heard.copy)

    def sensor(self, role="meter", **keys):
        sensor = open_sensor(SensorSettings(**keys), role, self.clock, self.controller)
        self.settle()
        return sensor

    def send(self, topic, payload, retain=False):
        self.device.publish(topic, payload, retain)
        self.settle()


@pytest.fixture
def site(mosquitto, connect):
    return Site(connect(mosquitto.port), connect(mosquitto.port))


PRO_3EM = '{"id":0,"a_act_power":900,"b_act_power":-100.0,"c_act_power":700,"total_act_power":1500}'
THREE = (0.9, -0.1, 0.7)
METERS = [
    ({"topic": "m"}, {"m": "1500"}, ()),
    ({"topic": "m", "json_path": "a.b", "unit": "kW", "invert": True}, {"m": '{"a":{"b":-1.5}}'}, ()),
    ({"kind": "shelly-em", "topic": "em", "channel": 1}, {"shellies/em/emeter/1/power": "1500.00"}, ()),
    (
        {"kind": "shelly-3em", "topic": "shellies/em"},
        {f"shellies/em/emeter/{index}/power": str(1000 * kw) for index, kw in enumerate(THREE)},
        THREE,
    ),
    ({"kind": "shelly-pro-em", "topic": "em"}, {"em/status/em1:0": '{"id":0,"act_power":1500}'}, ()),
    ({"kind": "shelly-pro-3em", "topic": "em"}, {"em/status/em:0": PRO_3EM}, THREE),
    ({"kind": "tasmota", "topic": "t"}, {"tele/t/SENSOR": '{"ENERGY":{"Power":[900,-100,700]}}'}, THREE),
    ({"kind": "tasmota", "topic": "t", "channel": 1}, {"tele/t/SENSOR": '{"ENERGY":{"Power":[9,1500]}}'}, ()),
    ({"kind": "tasmota", "topic": "a/SENSOR", "json_path": "SML.p"}, {"a/SENSOR": '{"SML":{"p":1500}}'}, ()),
]


@pytest.mark.parametrize(("keys", "messages", "phases_kw"), METERS)
def test_each_meter_reads_its_makers_messages_and_its_twins(site, keys, messages, phases_kw):
    meter = site.sensor(**keys)
    for topic, payload in messages.items():
        site.send(topic, payload)
    assert meter.read().grid_kw == approx(1.5)
    assert meter.read().phases_kw == approx(phases_kw)

    plant = prompt_plant(site.clock, load_kw=2, initial_soc_percent=10, phase_shares=(0.5, 0.3, 0.2))
    MqttTwins(plant, site.device, meter=SensorSettings(**keys)).publish()
    site.settle()
    assert meter.read().grid_kw == approx(2)


@pytest.mark.parametrize("kind", ["tasmota", "shelly-pro-3em", "shelly-em"])
def test_one_device_can_measure_both_the_grid_and_the_pv(site, kind):
    keys = [{"kind": kind, "topic": "both", "channel": channel} for channel in (0, 1)]
    meter, pv = site.sensor(**keys[0]), site.sensor("pv", **keys[1])
    plant = prompt_plant(site.clock, load_kw=3, pv_kw=1, initial_soc_percent=10)
    MqttTwins(plant, site.device, None, *(SensorSettings(**one) for one in keys)).publish()
    site.settle()
    assert (meter.read(), pv.read()) == (Reading(grid_kw=2), Reading(pv_kw=1))


def test_a_value_ages_goes_stale_and_recovers(site):
    meter = site.sensor(topic="m", max_age_s=10)
    with pytest.raises(DeviceError, match="Nothing has arrived on m yet"):
        meter.read()
    site.send("m", "500")
    site.clock.jump(9999)
    site.clock.advance(10)
    assert meter.read() == Reading(grid_kw=0.5, grid_age_s=10)
    site.clock.advance(1)
    with pytest.raises(DeviceError, match="for over 10 s"):
        meter.read()
    site.send("m", "600")
    assert meter.read() == Reading(grid_kw=0.6)


def test_a_stored_value_is_never_fresh_but_a_live_one_sent_to_be_retained_is(site):
    site.send("m", "500", retain=True)
    meter = site.sensor(topic="m")
    with pytest.raises(DeviceError, match="Only a retained message"):
        meter.read()
    site.send("m", "600", retain=True)
    assert meter.read().grid_kw == 0.6


def test_one_silent_phase_is_no_reading(site):
    meter = site.sensor(kind="shelly-3em", topic="em")
    for phase in (0, 1):
        site.send(f"shellies/em/emeter/{phase}/power", "100")
    with pytest.raises(DeviceError, match="emeter/2"):
        meter.read()


def test_unavailable_ends_a_value_but_a_message_about_something_else_does_not(site):
    meter = site.sensor(topic="m", json_path="power")
    site.send("m", '{"power": 500}')
    site.send("m", '{"temperature": 20}')
    assert meter.read().grid_kw == 0.5
    site.send("m", '{"power": "unavailable"}')
    with pytest.raises(DeviceError, match="unavailable"):
        meter.read()


@pytest.mark.parametrize(
    ("payload", "cure"), [('{"SML":{"p":1}}', 'no "ENERGY", only "SML"'), ('{"ENERGY":{"Power":[1,2]}}', "channel =")]
)
def test_a_message_of_another_shape_gets_its_cure(site, payload, cure):
    meter = site.sensor(kind="tasmota", topic="t")
    site.send("tele/t/SENSOR", payload)
    with pytest.raises(DeviceError, match=cure):
        meter.read()


OWN_TOPICS = {
    "battery": {"topic": "own/battery", "invert": True},
    "soc": {"topic": "own/all", "json_path": "soc"},
    "grid": {"topic": "own/all", "json_path": "grid.power"},
}


@pytest.mark.parametrize("readings", [{}, OWN_TOPICS])
def test_an_mqtt_inverter_obeys_hands_back_and_expires(site, readings):
    settings = InverterSettings(kind="mqtt", topic="inv", revert_after_s=20, readings=readings)
    plant = prompt_plant(site.clock, load_kw=1.5, pv_kw=0.5)
    twins = MqttTwins(plant, site.device, settings)
    inverter = open_inverter(settings, RATING, site.clock, site.controller)
    assert inverter.traits.needs_opt_in
    site.settle()
    for end in (inverter.hand_back, lambda: site.clock.advance(20)):
        inverter.write(Command(2, 2))
        site.settle()
        twins.publish()
        site.settle()
        assert inverter.read() == Reading(grid_kw=3, pv_kw=0.5, battery_kw=2, soc_percent=50, grid_up=True)
        assert inverter.identify().simulated_now_s == MIDNIGHT_S
        end()
        site.settle()
        assert plant.flows.battery_kw == -1
    plant.set_fault(Fault.SENTINELS)
    twins.publish()
    site.settle()
    with pytest.raises(DeviceError, match="not a number"):
        inverter.read()


def test_a_real_bridge_gets_setpoints_that_expire_and_are_never_retained(site, mosquitto):
    heard = []
    site.device.subscribe("inv/set", heard.append, retain_as_published=True)
    inverter = open_inverter(InverterSettings(kind="mqtt", topic="inv"), RATING, site.clock, site.controller)
    site.settle()
    site.send("inv/state", '{"soc_percent": 40, "battery_kw": -1}')
    assert inverter.read() == Reading(battery_kw=-1, soc_percent=40)
    assert not inverter.identify().simulated
    inverter.write(Command(-1.25, -1.25))
    inverter.hand_back()
    site.settle()
    assert [(json.loads(message.payload), message.retained) for message in heard] == [
        ({"mode": "setpoint", "battery_kw": -1.25, "expires_in_s": 60}, False),
        ({"mode": "self-consumption"}, False),
    ]
    mosquitto.stop()
    wait_for(lambda: site.controller.failure)
    with pytest.raises(DeviceError, match="The broker at"):
        inverter.write(Command(1, 1))
    assert inverter.writes == 2


def test_the_levels_of_two_batteries_are_not_added_up(site):
    inverter = open_inverter(InverterSettings(kind="mqtt", topic="inv"), RATING, site.clock, site.controller)
    site.settle()
    site.send("inv/state", '{"soc_percent": [40, 45], "battery_kw": [-1, -1]}')
    with pytest.raises(DeviceError, match="holds 2 states of charge"):
        inverter.read()


PAIRS = [
    ({"topic": "dsmr/in", "export_topic": "dsmr/out", "unit": "kW"}, {"dsmr/in": "0.000", "dsmr/out": "1.340"}),
    ({"topic": "han", "json_path": "EB.API", "export_json_path": "EB.APE"}, {"han": '{"EB":{"API":60,"APE":1400}}'}),
    ({"topic": "in", "json_path": "w", "export_topic": "out"}, {"in": '{"w":0}', "out": '{"w":-1340}'}),
]


@pytest.mark.parametrize(("keys", "messages"), PAIRS)
def test_import_and_export_as_two_values_make_one_grid_power(site, keys, messages):
    settings = InverterSettings(kind="mqtt", topic="inv", readings={"grid": keys})
    inverter, meter = open_inverter(settings, RATING, site.clock, site.controller), site.sensor(**keys)
    for topic, payload in {"inv/state": '{"soc_percent": 50}', **messages}.items():
        site.send(topic, payload)
    assert (meter.read().grid_kw, inverter.read().grid_kw) == approx((-1.34, -1.34))


def test_import_without_its_export_is_missing_and_not_zero(site):
    meter = site.sensor(topic="in", export_topic="out")
    site.send("in", "0")
    with pytest.raises(DeviceError, match="Nothing has arrived on out"):
        meter.read()


@pytest.mark.parametrize(
    "keys",
    [
        {"topic": "m", "export_topic": "m"},
        {"kind": "shelly-em", "topic": "m", "export_topic": "n"},
        {"kind": "sunspec", "host": "meter", "export_json_path": "a"},
    ],
)
def test_an_export_that_could_not_work_is_refused(keys):
    with pytest.raises(ValueError, match="export_"):
        SensorSettings(**keys)
