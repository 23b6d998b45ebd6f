"""Loads wherever users look: the site file, the commands, the page and Home Assistant."""

import json

import pytest

from controller.commissioning.findings import Level
from controller.commissioning.loads import check_loads
from controller.commissioning.watching import Session
from controller.core.loads.load import LoadReason
from controller.homeassistant.commands import Commands
from controller.homeassistant.discovery import discovery_documents
from controller.homeassistant.loads import load_entities
from controller.homeassistant.topics import Topics
from controller.settings import load_settings
from controller.simulation.simulation import Simulation
from controller.status_json import plan_document, status_document
from controller.web import StatusPage
from drivers.clock import SystemClock
from drivers.errors import InputError
from tests.support.loads import CAR, HEATER, PUMP, LoadRig, madeira, switched, write_home
from tests.support.rig import NIGHT_S, write_site
from tests.support.waiting import free_port


@pytest.mark.parametrize(
    ("loads", "words"),
    [
        ([HEATER | {"store_kwh": None}], "needs store_kwh"),
        ([HEATER | {"power_kw": None}], r"Add power_kw = ... under \[\[loads"),
        ([HEATER | {"power_kw": 1500}], "did you mean 1.5"),
        ([HEATER | {"ready_by": "07:00"}], "does not use"),
        ([HEATER | {"kind": "boiler"}], "water-heater"),
        ([HEATER | {"name": "=cmd()"}], "must start with a letter"),
        ([HEATER | {"name": "Бойлер"}], "from a to z, or a digit"),
        ([HEATER | {"name": "Grid"}], "already names"),
        ([HEATER, PUMP | {"name": "Heater"}], "name of its own"),
        ([CAR | {"ready_by": "7 pm"}], "24-hour clock"),
        ([CAR | {"min_kw": 5}], "above its power_kw"),
        ([switched(HEATER, "evcc")], "only for kind"),
        ([switched(HEATER, "shely")], 'Did you mean "shelly"'),
        ([switched(HEATER, host=None)], "needs host"),
        ([switched(HEATER, loadpoint=2)], "does not use loadpoint"),
        ([switched(HEATER, port=80), switched(PUMP, port=80)], "one switch"),
    ],
)
def test_a_mistake_in_a_load_is_named_with_its_cure(tmp_path, loads, words):
    with pytest.raises(InputError, match=words) as refusal:
        load_settings(write_site(tmp_path, loads=loads))
    assert "site.toml" in str(refusal.value)


def test_init_writes_the_loads_in_the_order_of_pausing(tmp_path):
    flags = "--kind none --capacity-kwh 5 --charge-kw 2 --contract-kva 6.9 --tariff flat --timezone UTC --price 0.2"
    flags += " --heater-kw 1,5 --heater-litres 150 --heater-switch tasmota --heater-host 127.0.0.1"
    flags += " --car-kw 7.4 --car-host 127.0.0.1 --mqtt-host 127.0.0.1 --pump-kw 0.8 --pump-hours 6 --pump-switch none"
    assert madeira("init", "--config", tmp_path / "site.toml", *flags.split()).exit_code == 0
    pump, heater, car = load_settings(tmp_path / "site.toml").loads
    assert (pump.hours_per_day, pump.switch) == (6, None)
    assert (heater.power_kw, heater.store_kwh, heater.switch.kind) == (1.5, 6, "tasmota")
    assert (car.ready_by.hour, car.switch.address) == (7, "127.0.0.1:7070")


def test_check_reads_each_load_and_warns_of_their_sum(tmp_path):
    with LoadRig(tmp_path, switched(HEATER), switched(CAR), switched(PUMP), dry_run=True) as rig:
        rig.owe("heater", 1)
        rig.appliance("pump").trouble, rig.loadpoints["car"].mode = "silent", "pv"
        findings = list(check_loads(Session(rig.settings, rig.devices, rig.clock, rig.clock.advance, print)))
        assert (rig.relays["heater"].commands, rig.loadpoints["car"].messages) == (0, 0)
    said = {level: " ".join(one.message for one in findings if one.level is level) for level in Level}
    assert '"heater" draws 1.50 kW' in said[Level.OK] and '"heater" can run again within 180 s' in said[Level.OK]
    assert '"pump" cannot be read' in said[Level.FAULT]
    assert "will not follow the plan" in said[Level.WARNING] and "2.5 kW more than the contract" in said[Level.WARNING]


def test_hand_back_frees_a_paused_load_and_leaves_one_that_is_switched_off(tmp_path):
    loads = [switched(HEATER, port=free_port()), switched(PUMP, "tasmota", port=free_port())]
    site = write_site(tmp_path, loads=loads, inverter={"port": free_port()})
    with Simulation(load_settings(site), SystemClock()) as simulation:
        simulation.serve()
        heater, pump = simulation.switches.relays.values()
        heater.command(False, back_after_s=180)
        pump.press(False)
        said = madeira("hand-back", "--config", site).stdout
        assert (heater.is_on, pump.is_on) == (True, False)
    assert "heater is free to run" in said and "pump was not switched off by the controller" in said


def test_run_now_is_kept_for_the_next_start_and_names_the_loads(tmp_path):
    site = write_site(tmp_path, loads=[switched(HEATER | {"name": "Água quente"})])
    assert "Água quente may run until" in madeira("run-now", "agua quente", "--config", site).stdout
    assert "follows the plan" in madeira("run-now", "agua_quente", "--cancel", "--config", site).stdout
    assert "Choose Água quente" in madeira("run-now", "oven", "--config", site).stderr


def test_home_assistant_shows_a_load_and_runs_it_for_a_while(tmp_path):
    with LoadRig(tmp_path, switched(PUMP | {"hours_per_day": 1})) as rig:
        rig.run(400, 20)
        (document,) = discovery_documents(rig.settings, Topics("x", "X", "madeira"), None)
        assert document["components"]["load_pump_now"]["command_topic"] == "madeira/x/set/load_pump_now"
        assert status_document(rig.status, rig.settings)["loads"]["pump"]["explanation"]["en"].endswith("at 23:00.")

        Commands(rig.settings, rig.daemon).obey("load_pump_now", b"ON")
        rig.run(40, 20)
        shown = status_document(rig.status, rig.settings)["loads"]["pump"]
        assert (shown["reason"], shown["power_kw"], bool(shown["run_now_until"])) == (LoadReason.RUN_NOW, 0.8, True)
        assert plan_document(rig.status, rig.settings)["loads_kw"][0] == 0.8
        rig.run(3700, 100)
        assert status_document(rig.status, rig.settings)["loads"]["pump"]["run_now_until"] is None

        without = rig.settings.model_copy(update={"loads": ()})
        removal, _ = discovery_documents(without, Topics("x", "X", "madeira"), None, load_entities(rig.settings))
        assert removal["components"]["load_pump_now"] == {"platform": "switch"}


def test_the_page_tells_of_each_load_and_draws_it(tmp_path, browser):
    with LoadRig(tmp_path, switched(PUMP), start_s=NIGHT_S, web={"enabled": True, "port": 0}) as rig:
        rig.run(60, 10)
        server, page = StatusPage(rig.settings, rig.daemon), browser.new_page(locale="en-GB")
        server.start()
        try:
            page.goto(server.url)
            page.wait_for_selector(".legend >> text=Moved loads")
            assert page.inner_text("#loads dd") == "0.80\N{NO-BREAK SPACE}kW. This is the best time for it to run."
        finally:
            server.stop()


@pytest.mark.parametrize("has_battery", [True, False])
def test_advise_says_what_moving_a_load_is_worth_and_what_it_allows(tmp_path, has_battery):
    advice = {"has_battery": has_battery, "sizes": []}
    write_home(tmp_path, 3, 1800, loads=[CAR | {"column": "car_kw"}], advice=advice)
    flags = ["--config", tmp_path / "site.toml", "--report", tmp_path / "advice.html", "--json"]
    result = json.loads(madeira("advise", tmp_path / "home.csv", *flags).stdout)
    (car,) = result["loads"]
    assert car["yearly_saving"] > 100 and car["failed_days"] == 0
    assert car["smaller_contract_kva"] < result["contracts"][0]["contract_kva"]
    assert car["smaller_battery_kwh"] == (0 if has_battery else None)
    assert "kVA would then hold" in (tmp_path / "advice.html").read_text()
