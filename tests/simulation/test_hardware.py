import io
import json
import math

import pytest
from pytest import approx

from controller.daemon.places import devices_of
from controller.settings import Settings
from controller.simulation.demo import left_alone
from controller.simulation.hardware import hardware_of
from controller.simulation.minute_trace import MinuteTrace
from controller.simulation.sandbox import sandboxed
from controller.simulation.simulation import Simulation
from drivers.clock import ManualClock
from drivers.mqtt.broker import Broker
from drivers.rating import BatteryRating
from drivers.registry import open_inverter, open_sensor
from simulator.hardware import Hardware
from simulator.homes import SteadyHome
from simulator.rules import setpoint
from tests.support.devices import MIDNIGHT_S, prompt_plant
from tests.support.rig import SITE
from tests.support.waiting import wait_for


def site(**sections):
    return Settings(**SITE | sections)


def test_the_simulator_section_changes_the_plant_and_not_the_controllers_site():
    truth = {"capacity_kwh": 5, "min_soc_percent": 25, "standby_kw": 0.06, "reports_limits": False}
    settings = site(simulator=truth)
    plant = Simulation(settings, ManualClock(MIDNIGHT_S)).plant
    assert plant.hardware == Hardware(contract_kva=3.45, **truth)
    assert plant.reported() == (10, 100, 10, 5, 5, None)
    assert settings.to_site().limits == site().to_site().limits


def test_without_the_section_the_plant_is_ideal():
    assert hardware_of(site(grid={"breaker": "e-redes"})) == Hardware(breaker="e-redes")


@pytest.mark.parametrize(
    ("keys", "cure"),
    [
        ({"standby_kw": 60}, "did you mean 0.06"),
        ({"capacity_kwh": 5000}, "did you mean 5"),
        ({"ac_limit_kw": 3600}, "did you mean 3.6"),
        ({"charge_efficiency": 90}, "did you mean 0.9"),
        ({"taper_from_percent": 0.8}, "did you mean 80"),
        ({"min_soc_percent": 100}, "below battery.max_soc_percent"),
        ({"phase_shares": [70, 20, 10]}, "add up to 1"),
        ({"meter_lag_s": math.inf}, "finite"),
    ],
)
def test_a_slip_in_the_section_is_named(keys, cure):
    with pytest.raises(ValueError, match=cure):
        site(simulator=keys)


def test_the_demo_serves_twins_in_place_of_the_other_devices(tmp_path):
    real = site(
        other_pv=[{"kind": "sunspec", "host": "pv.invalid", "invert": True}, {"topic": "roof/power"}],
        other_batteries=[{"kind": "sunspec", "host": "battery.invalid"}],
        mqtt={"host": "broker.invalid"},
    )
    clock = ManualClock(MIDNIGHT_S)
    with Simulation(sandboxed(real, tmp_path), clock, home=SteadyHome(4, 3)) as simulation:
        served = simulation.serve(free_ports=True)
        assert list(simulation.links) == ["inverter", "other_pv.0", "other_pv.1", "other_batteries.0"]
        assert {device.host for device in devices_of(served).values()} == {"127.0.0.1"}
        simulation.plant.steer(setpoint(0))
        clock.advance(20)
        for sensor in served.other_pv:
            device = open_sensor(sensor, "pv", clock)
            assert device.read().pv_kw == approx(1, abs=0.01)
            device.close()
        battery = open_inverter(served.other_batteries[0], BatteryRating(5, 2.5, 2.5), clock)
        reading = battery.read()
        battery.close()
        assert (reading.battery_kw, reading.pv_kw) == approx((-1, 0), abs=0.01)
        assert reading.soc_percent == approx(20 * simulation.plant.other_stored_kwh, abs=0.01)


def test_the_other_mqtt_devices_are_published(mosquitto):
    settings = site(
        other_pv=[{"topic": "roof/power"}],
        other_batteries=[{"kind": "mqtt", "topic": "shed"}],
        mqtt={"host": "127.0.0.1", "port": mosquitto.port},
        simulator={"other_pv_share": 0.25},
    )
    clock, heard, listener = ManualClock(MIDNIGHT_S), {}, Broker(settings.mqtt)
    for topic in ("roof/power", "shed/state"):
        listener.subscribe(topic, lambda message: heard.update({message.topic: json.loads(message.payload)}))
    with Simulation(settings, clock, home=SteadyHome(4, 2)) as simulation:
        simulation.plant.steer(setpoint(0))
        clock.advance(20)
        listener.start()
        try:
            simulation.publish(every_s=0.02)
            wait_for(lambda: len(heard) == 2)
        finally:
            listener.stop()
    assert (heard["roof/power"], heard["shed/state"]["battery_kw"]) == (500, -2)


def test_a_baseline_pays_for_all_its_load_on_the_true_hardware():
    hardware = Hardware(min_soc_percent=30, contract_kva=3.45)
    plant = left_alone(hardware, SteadyHome(4), MIDNIGHT_S, MIDNIGHT_S + 3600)
    assert plant.total.import_kwh == approx(4 - 2 * 0.95)


def test_the_trace_has_each_minutes_means_and_its_closing_charge():
    clock, file = ManualClock(MIDNIGHT_S), io.StringIO()
    plant = prompt_plant(clock, load_kw=1, pv_kw=4, charge_efficiency=1)
    trace = MinuteTrace(file, plant, site().site.zone, {"double_kw": lambda flows: 2 * flows.load_kw})
    for reason, battery_kw, seconds in (("first", 0, 15), ("second", 4, 135)):
        plant.steer(setpoint(battery_kw))
        clock.advance(seconds)
        trace.catch_up(reason)
    trace.close()
    heading, *rows = (line.split(",") for line in file.getvalue().splitlines())
    assert ",".join(heading) == "timestamp,load_kw,pv_kw,curtailed_kw,battery_kw,grid_kw,stored_kwh,reason,double_kw"
    assert [(row[0][10:19], *row[7:]) for row in rows] == [(f"T00:0{n}:00", "second", "2.0") for n in range(3)]
    assert [[float(cell) for cell in row[1:7]] for row in rows] == [
        approx([1, 4, 0.75, 3, 0.75, 5.05]),
        approx([1, 4, 0, 4, 1, 5 + 7 / 60]),
        approx([1, 4, 0, 4, 1, 5.15]),
    ]
