"""Set-up from a Home Assistant that knows the inverter."""

import copy
import math
import time
import tomllib

import pytest
from playwright.sync_api import expect

from controller.daemon.records.store import open_store
from controller.portal import controls
from controller.portal.entity_questions import STATES, sensors_of, typed_sensors
from controller.portal.jobs import recorder
from controller.portal.jobs.discovery import discover
from controller.settings import load_settings
from controller.simulation.simulation import Simulation
from drivers.clock import SystemClock
from drivers.homeassistant.settings import HomeAssistantSettings
from simulator.homes import SteadyHome
from tests.support.home_assistant import INVERTER, StandIn
from tests.support.home_assistant.entities import MODE, POWER, PREFS
from tests.support.pages import answer, setting_up, tab_on
from tests.support.rig import write_site
from tests.support.waiting import wait_for

HOUR_S = 3600


@pytest.fixture
def home(tmp_path, request):
    settings = load_settings(write_site(tmp_path / "simulated", grid={"contract_kva": 10.35}))
    with Simulation(settings, SystemClock(), home=getattr(request, "param", None)) as simulation:
        simulation.serve(free_ports=True)
        with StandIn(simulation.plant, history_days=12) as home:
            yield home


def found_in(home):
    return discover(lambda **_: None, HomeAssistantSettings(**home.section), time.time())["found"]


@pytest.mark.parametrize("home", [SteadyHome(0.5, 0)], indirect=True, ids=["no sun, so control saves on any date"])
def test_five_answers_give_a_dry_run_with_history_and_then_control(browser, tmp_path, home):
    given = {f"MADEIRA_HOMEASSISTANT__{key.upper()}": value for key, value in home.section.items()}
    with setting_up(tmp_path, **given) as (_, link), tab_on(browser, link) as tab:
        bodies = []
        tab.on(
            "requestfinished", lambda request: "/api/setup" in request.url and bodies.append(request.response().text())
        )
        expect(tab.locator("#ask-tariff")).to_have_value("madeira")
        answer(tab, capacity_kwh=10, contract_kva=10.35, option="bi daily", price_off_peak=0.1, price_standard=0.3)
        tab.locator("#check").click()
        expect(tab.locator("#findings")).to_contain_text("No fault found.")
        assert home.token not in "".join(bodies) + tab.content()
        tab.locator("#start").click()
        expect(tab.locator("#news")).to_have_text("Days added to the history: 12.")
        expect(tab.locator("#would-have")).to_contain_text("it would have saved €")
        assert home.calls == []

        answer(tab, way="entities", mode=MODE, mode_charge="Force charge", mode_discharge="Force discharge")
        answer(tab, mode_hold="Stop", mode_self_consumption="Self use", power_charge=POWER, power_discharge=POWER)
        tab.locator("#take").click()
        expect(tab.locator("#take-outcome")).to_contain_text("only if you accept that risk")
        tab.locator("#consent input").check()
        tab.locator("#take").click()
        tab.locator("#leave").wait_for()
        tab.get_by_text("Do it now").click()
        wait_for(lambda: home.state(MODE) == "Force charge", 60)
        tab.locator("#leave").click()
        wait_for(lambda: home.state(MODE) == "Self use", 60)
    text = (tmp_path / "site.toml").read_text()
    assert tomllib.loads(text)["inverter"]["actions"] == INVERTER["actions"]
    assert home.token not in text + (tmp_path / "setup.log").read_text()


def test_a_trial_does_not_give_control_of_an_inverter_that_was_only_read_for_lack_of_actions(served, home):
    inverter = {"kind": "homeassistant", "host": None, "entities": INVERTER["entities"]}
    pages = served(inverter=inverter, homeassistant=home.section)
    assert pages.rig.daemon.runtime.is_dry_run
    typed = {f"script_{state}": f"script.{state}" for state in STATES}
    controls.try_commands(pages.portal, typed | {"way": "scripts", "accept_weak_failsafe": "yes"})
    saved = load_settings(pages.site)
    assert saved.inverter.actions and saved.site.dry_run


def test_sensors_that_the_dashboard_does_not_name_are_known_by_their_statistics(home):
    def battery_kw(hour):
        return 2 * math.sin(hour / 3)

    def mean_percent(hour):  # of a battery of 25 kWh
        return 50 - 100 / 25 * 6 * math.cos(hour / 3)

    curves = {
        "sensor.grid_import": lambda hour: max(math.cos(hour), 0),
        "sensor.grid_export": lambda hour: max(-math.cos(hour), 0),
        "sensor.grid_power": lambda hour: -math.cos(hour),
        "sensor.solar_energy": lambda hour: hour % 5,
        "sensor.solar_power": lambda hour: hour % 5 / 2,  # one string of two
        "sensor.battery_charged": lambda hour: max(battery_kw(hour), 0),
        "sensor.battery_discharged": lambda hour: max(-battery_kw(hour), 0),
        "sensor.battery_power": battery_kw,
        "sensor.battery_level": mean_percent,
        "sensor.a_phone": lambda hour: hour % 24 * 4,
    }
    hours = range(int(time.time() // HOUR_S) - 72, int(time.time() // HOUR_S))
    home.commands["recorder/statistics_during_period"] = lambda asked: {
        name: [{"start": 1000 * HOUR_S * hour, asked["types"][0]: curves[name](hour)} for hour in hours]
        for name in asked["statistic_ids"]
    }
    home.set("sensor.a_phone", 80, unit_of_measurement="%", device_class="battery")
    home.prefs = {
        "energy_sources": [
            {
                "type": "grid",
                "flow_from": [{"stat_energy_from": "sensor.grid_import", "number_energy_price": 2.5}],
                "flow_to": [{"stat_energy_to": "sensor.grid_export"}],
            },
            {"type": "solar", "stat_energy_from": "sensor.solar_energy"},
            {key: value for key, value in PREFS["energy_sources"][2].items() if key not in ("stat_rate", "stat_soc")},
        ]
    }
    home.config |= {"time_zone": "Europe/Stockholm", "currency": "SEK"}
    found = found_in(home)
    assert sensors_of(found) == {
        "grid": "-sensor.grid_power",
        "battery": "sensor.battery_power",
        "soc": "sensor.battery_level",
    }
    assert (float(found["capacity_kwh"]), float(found["charge_kw"])) == (pytest.approx(25, rel=0.02), 2)
    assert (found["tariff"], found["price"], found["currency"]) == ("flat", "2.5", "SEK")


def test_a_stated_capacity_is_taken_and_without_a_dashboard_only_the_place_is_known(home):
    home.prefs = copy.deepcopy(PREFS)
    home.prefs["energy_sources"][2]["capacity"] = 13.5
    assert found_in(home)["capacity_kwh"] == "13.5"
    home.prefs, home.config["time_zone"] = None, "Europe/Lisbon"
    assert found_in(home) == {"timezone": "Europe/Lisbon", "currency": "EUR", "tariff": "madeira"}


def test_the_recorders_history_is_the_homes_own(home, tmp_path):
    settings = load_settings(write_site(tmp_path, inverter=INVERTER | {"host": None}, homeassistant=home.section))
    assert recorder.take_in(None, settings, time.time())["days"] == pytest.approx(12, abs=0.1)
    with open_store(settings.site.state_dir) as store:
        slots = store.slots()
    for part in (slots[:96], slots[-96:]):  # from hourly counters, and from five-minute means
        true_kw = [home.plant.home.at(slot.start_s + later_s)[0] for slot in part for later_s in (0, 300, 600)]
        assert sum(slot.load_kw for slot in part) == pytest.approx(sum(true_kw) / 3, rel=0.001)


def test_a_counters_gap_is_neither_a_peak_nor_zero_unless_it_stood_still():
    changes_kwh = {0: 1.0, 3 * HOUR_S: 0.1, 6 * HOUR_S: 7.0, 7 * HOUR_S: -5.0, 8 * HOUR_S: 2.0}
    assert recorder._across_gaps(changes_kwh) == {0: 1.0, HOUR_S: 0, 2 * HOUR_S: 0, 3 * HOUR_S: 0.1, 8 * HOUR_S: 2.0}


@pytest.mark.parametrize("terms", ["-sensor.a", ["sensor.a", "-sensor.b"], ["-sensor.a", "sensor.b", "-sensor.c"]])
def test_a_files_sensors_come_back_from_the_form_as_they_were(terms):
    sensors = {"grid": terms, "pv": terms, "battery": terms, "soc": "sensor.s"}
    assert sensors_of(typed_sensors(sensors)) == sensors
