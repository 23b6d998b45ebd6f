from contextlib import closing
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from pytest import approx

from controller.core.series import DAY_S, HOUR_S, Samples
from controller.settings import Settings
from controller.simulation.recordings import looped_home
from controller.simulation.simulation import Simulation
from drivers.clock import ManualClock
from drivers.errors import InputError
from drivers.registry import open_inverter, open_sensor
from simulator.homes import SteadyHome
from tests.support.devices import MIDNIGHT_S, RATING
from tests.support.waiting import free_port, is_listening


def site(**sections):
    battery = {"capacity_kwh": 10, "charge_kw": 5, "discharge_kw": 5, "initial_soc_percent": 10}
    return Settings(site={"timezone": "Europe/Lisbon"}, battery=battery, tariff={"price": 0.2}, **sections)


def hourly(start_s, hours):
    return Samples(start_s + HOUR_S * np.arange(hours, dtype=float), np.arange(hours) / 10, np.zeros(hours), HOUR_S)


def test_served_settings_lead_to_loopback_whatever_the_site_file_names():
    with Simulation(site(inverter={"host": "inverter.invalid"}), ManualClock(MIDNIGHT_S)) as simulation:
        served = simulation.serve(free_ports=True).inverter
        assert served.host == "127.0.0.1"
        assert is_listening(served.port)
    assert not is_listening(served.port)


def test_devices_behind_one_gateway_share_its_port_but_not_a_unit():
    clock, gateway = ManualClock(MIDNIGHT_S), {"kind": "sunspec", "host": "127.0.0.1", "port": free_port()}
    with Simulation(site(inverter=gateway, meter=gateway | {"unit_id": 2}), clock, home=SteadyHome(2)) as simulation:
        served = simulation.serve()
        for device in (open_inverter(served.inverter, RATING, clock), open_sensor(served.meter, "meter", clock)):
            with closing(device):
                assert device.read().grid_kw == approx(2, abs=0.01)
    with Simulation(site(inverter=gateway, meter=gateway), clock) as simulation, pytest.raises(InputError, match="own"):
        simulation.serve()


def test_the_past_is_what_the_generated_home_really_did():
    clock = ManualClock(MIDNIGHT_S)
    simulation = Simulation(site(), clock, seed=4)
    clock.advance(DAY_S)
    past, total = simulation.past(days=1), simulation.plant.total
    assert past.load_kw.sum() / 60 == approx(total.load_kwh)
    assert past.pv_kw.sum() / 60 == approx(total.pv_kwh + total.curtailed_kwh)


def test_the_past_of_a_recording_holds_nothing_of_the_future():
    simulation = Simulation(site(), ManualClock(MIDNIGHT_S + 30 * HOUR_S), hourly(MIDNIGHT_S, 48))
    assert simulation.past(days=1).load_kw == approx(np.arange(6, 30) / 10)


def test_a_looped_recording_keeps_its_local_time_of_day():
    summer_midnight_s = MIDNIGHT_S - 180 * DAY_S - HOUR_S
    home = looped_home(hourly(summer_midnight_s, 50), MIDNIGHT_S + 7.5 * HOUR_S, ZoneInfo("Europe/Lisbon"))
    assert [home.at(MIDNIGHT_S + hour * HOUR_S)[0] for hour in (7.5, 31, 49)] == [0.7, 3.1, 0.1]
