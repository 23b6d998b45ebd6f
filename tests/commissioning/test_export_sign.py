"""A meter on MQTT that gives import alone, as edpbox and DSMR-reader do on their main topics."""

import queue

import pytest


@pytest.fixture
def home_with_meter(bench, mosquitto):
    def make(shown, *arguments, **keywords):
        mqtt, grid = {"host": "127.0.0.1", "port": mosquitto.port}, {"contract_kva": 6.9, "export_limit_kw": 5}
        home = bench(*arguments, mqtt=mqtt, grid=grid, meter={"topic": "meter", "unit": "kW"}, **keywords)
        heard = queue.SimpleQueue()

        def publish():
            if len(home.flows) == 1:
                home.devices.broker.subscribe("meter", heard.put)
            wavering_kw = 0.01 * (len(home.flows) % 3 - 1)
            home.devices.broker.publish("meter", str(shown(home.plant.flows.grid_kw + wavering_kw)))
            heard.get(timeout=10)

        home.meanwhile = publish
        return home

    return make


def import_alone(kw):
    return max(kw, 0)


@pytest.mark.parametrize(("shown", "level"), [(import_alone, "fault"), (abs, "warning")])
def test_the_inverters_own_meter_gives_it_away(home_with_meter, shown, level):
    home = home_with_meter(shown, 0.66, 2, soc=100)
    home.check()
    assert "kW of export, but [meter] shows" in home.said(level)
    assert "export_topic or export_json_path under [meter]" in home.said(level)


def test_a_meter_that_the_battery_holds_at_zero_must_waver_to_both_sides(home_with_meter):
    (home := home_with_meter(import_alone, 1.5)).check()
    assert "export_sign: The meter rests at exactly 0" in home.said("warning")


@pytest.mark.parametrize(("pv_kw", "soc"), [(2, 100), (0, 50), (0, 10)])
def test_a_signed_meter_is_not_doubted(home_with_meter, pv_kw, soc):
    home = home_with_meter(float, 0.66, pv_kw, soc)
    assert home.check().is_ok
    assert "export_sign" not in home.said("warning")


def test_the_trial_finds_it_at_night(home_with_meter):
    (home := home_with_meter(import_alone, 0.3)).check(write=True)
    assert "It does not go below 0" in home.said()
    assert not home.plant.commanded
