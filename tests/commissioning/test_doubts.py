"""What `check` questions in a site file that is valid, and the sources that it tries."""

import json
import queue

import pytest

from controller.commissioning.plausibility import question_battery, question_contract, question_prices
from controller.settings.home import BatterySettings
from drivers.base import ReportedLimits
from tests.support.rig import NIGHT_S
from tests.support.tariffs import site_with
from tests.support.waiting import free_port

DAY_AHEAD = {"preset": None, "option": None, "cycle": None, "day_ahead": True}
TRI = 'preset = "madeira"\noption = "tri"\ncycle = "daily"\nprices = {{ vazio = {}, cheias = {}, ponta = {} }}'
BI = 'preset = "madeira"\noption = "bi"\ncycle = "daily"\nprices = {{ vazio = {}, fora_de_vazio = {} }}'
OWN = 'periods = [{{ from = "22:00", to = "08:00", price = {} }}, {{ from = "08:00", to = "22:00", price = {} }}]'
SELLING = "price = {}\nexport_price = {}\n[grid]\nexport_limit_kw = 3"


def said(findings):
    return " ".join(it.message for it in findings if it.level == "warning")


@pytest.mark.parametrize(
    ("zone", "kva", "doubt"),
    [
        ("Atlantic/Madeira", 69, "Did you mean 6.9"),
        ("Atlantic/Madeira", 34.5, "Did you mean 3.45"),
        ("Europe/Lisbon", 9.6, "The nearest is 10.35"),
        ("Europe/Paris", 120, "Did you mean 12"),
        ("Europe/Lisbon", 20.7, ""),
        ("Europe/Paris", 36, ""),
    ],
)
def test_an_unlikely_contract_is_questioned(bench, zone, kva, doubt):
    warned = said(question_contract(bench(site={"timezone": zone}, grid={"contract_kva": kva}).settings))
    assert doubt in warned and bool(doubt) == bool(warned)


@pytest.mark.parametrize(
    ("form", "right", "swapped"),
    [
        (BI, (0.1, 0.2), (0.2, 0.1)),
        (TRI, (0.1, 0.18, 0.23), (0.23, 0.18, 0.1)),
        (TRI, (0.1, 0.18, 0.23), (0.1, 0.23, 0.18)),
        (OWN, (0.1, 0.2), (0.2, 0.1)),
        (SELLING, (0.2, 0.05), (0.05, 0.2)),
    ],
)
def test_swapped_prices_are_questioned(tmp_path, form, right, swapped):
    assert said(question_prices(site_with(tmp_path, form.format(*right)), NIGHT_S)) == ""
    assert "swapped" in said(question_prices(site_with(tmp_path, form.format(*swapped)), NIGHT_S))


@pytest.mark.parametrize(
    ("reported", "soc", "key"),
    [
        ({"capacity_kwh": 5}, 50, "capacity_kwh"),
        ({"capacity_kwh": 20}, 50, "capacity_kwh"),
        ({"charge_kw": 2.5}, 50, " charge_kw"),
        ({"discharge_kw": 2.5}, 50, "discharge_kw"),
        ({"floor_percent": 20}, 50, "min_soc_percent"),
        ({"ceiling_percent": 90}, 50, "max_soc_percent"),
        ({"capacity_kwh": 9.2, "charge_kw": 10, "floor_percent": 5}, 50, ""),
        ({"charge_kw": 0}, 100, ""),
        ({"discharge_kw": 0}, 10, ""),
    ],
)
def test_a_battery_that_contradicts_the_inverter_is_questioned(reported, soc, key):
    battery = BatterySettings(capacity_kwh=10, charge_kw=5, discharge_kw=5)
    warned = said(question_battery(battery, ReportedLimits(**reported), soc))
    assert key in warned and bool(key) == bool(warned)


@pytest.mark.parametrize("kind", ["sunspec", "huawei", "sungrow"])
def test_the_limits_come_from_the_inverter_itself(bench, kind):
    inverter = {"kind": kind, "accept_weak_failsafe": True}
    home = bench(inverter=inverter, battery={"capacity_kwh": 20}, simulator={"capacity_kwh": 10})
    assert " to read. No fault" in home.check().text()
    assert "capacity_kwh = 20, but the inverter reports 10." in home.said("warning")
    (home := bench(inverter=inverter)).check()
    assert "limits: " in home.said("ok")


def test_a_web_source_is_tried_and_leaves_nothing_behind(bench, service, tmp_path):
    rows = "".join(f"2026;01;14;{hour};{10 * hour};0;\n" for hour in range(1, 25))
    refusal = (400, b'{"error": true, "reason": "No such model"}')
    service.answer = lambda query: f"MARGINALPDBC;\n{rows}*".encode() if "filename" in query else refusal
    weather = {"latitude": 32, "longitude": -16, "url": service.url}
    home = bench(tariff=DAY_AHEAD, prices={"omie": "portugal", "url": service.url}, weather=weather)
    home.check()
    assert "until 2026-01-14 23:00, from 0.01 to 0.24 EUR per kWh" in home.said("ok")
    assert "Open-Meteo answered with HTTP error 400: No such model" in home.said("warning")
    assert not (tmp_path / "state").exists()


@pytest.mark.parametrize(
    ("message", "level", "expected"),
    [
        ([{"start": NIGHT_S, "price": 90}], "ok", "from 0.09 to 0.09"),
        ([{"start": NIGHT_S, "price": 0.09}], "warning", "Check unit"),
        ([{"start": NIGHT_S - 86400, "price": 90}], "warning", "no value for now"),
        ("unavailable", "warning", "no list of entries"),
        (None, "warning", "No message has come on spot"),
    ],
)
def test_a_topic_is_tried(bench, mosquitto, message, level, expected):
    mqtt = {"host": "127.0.0.1", "port": mosquitto.port}
    home, heard = bench(tariff=DAY_AHEAD, prices={"topic": "spot", "unit": "MWh"}, mqtt=mqtt), queue.SimpleQueue()

    def publish():
        if message and len(home.flows) == 1:
            home.devices.broker.subscribe("spot", heard.put)
            home.devices.broker.publish("spot", json.dumps(message))
            heard.get(timeout=10)

    home.meanwhile = publish
    home.check()
    assert expected in home.said(level)


def test_an_address_that_two_sections_share_is_not_put_down_to_one(bench):
    text = bench(mqtt={"host": "127.0.0.1", "port": free_port()}).check(write=True).text()
    assert "The broker at <host>:" in text
