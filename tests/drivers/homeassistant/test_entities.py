"""Entities as meters and switches, and what a site file may say of them."""

import pytest

from controller.settings import load_settings
from drivers.errors import DeviceError, InputError
from drivers.registry import open_sensor
from drivers.settings import SensorSettings
from drivers.switches.registry import open_switch
from drivers.switches.settings import SwitchSettings
from tests.support.home_assistant import INVERTER
from tests.support.rig import write_site


def meter_of(bench, entity, role="meter", **keys):
    settings = SensorSettings(kind="homeassistant", entity=entity, **keys)
    return open_sensor(settings, role, bench.clock, homeassistant=bench.homeassistant)


def test_each_entity_counts_in_its_own_unit_and_with_its_sign(bench):
    bench.twin.set("sensor.taken", 0.2, unit_of_measurement="kW")
    bench.twin.set("sensor.given", 1540, unit_of_measurement="W")
    seen = meter_of(bench, ["sensor.taken", "-sensor.given"]).read()
    assert (seen.grid_kw, seen.phases_kw) == (pytest.approx(-1.34), ())
    assert meter_of(bench, "sensor.given", "pv").read().pv_kw == pytest.approx(1.54)


def test_three_entities_are_three_phases(bench):
    for phase, watts in zip("abc", (2000, -500, 0), strict=True):
        bench.twin.set(f"sensor.{phase}", watts, unit_of_measurement="W")
    assert meter_of(bench, ["sensor.a", "sensor.b", "sensor.c"], invert=True).read().phases_kw == (-2, 0.5, 0)


@pytest.mark.parametrize(
    ("state", "unit", "said"),
    [
        ("unavailable", "W", "is unavailable"),
        ("unknown", "W", "is unknown"),
        ("nan", "W", "not a number"),
        ("12", "kWh", "is in kWh. Name an entity that gives a power"),
        ("12", None, "has no unit"),
    ],
)
def test_a_part_without_a_power_leaves_the_sum_missing(bench, state, unit, said):
    bench.twin.set("sensor.part", state, unit_of_measurement=unit)
    with pytest.raises(DeviceError, match=f"sensor.part.* {said}|sensor.part {said}"):
        meter_of(bench, ["sensor.grid_power", "sensor.part"]).read()


@pytest.mark.parametrize("period_s", [2, 30, 120])
def test_a_value_is_as_old_as_its_integration_is_slow_and_no_older_when_it_rests(bench, period_s):
    meter, ages_s = meter_of(bench, "sensor.meter"), []
    for second in range(0, 4 * period_s + 600, 2):
        bench.twin.set("sensor.meter", min(second // period_s, 4), unit_of_measurement="W")
        ages_s.append(meter.read().grid_age_s)
        bench.clock.advance(2)
    assert ages_s[4 * period_s // 2 - 1] == period_s - 2
    assert ages_s[-1] == period_s


def test_a_switch_gives_no_power_from_before_it_closed(bench):
    stand_in = bench.twin
    stand_in.set("switch.heater", "on")
    stand_in.set("sensor.heater", 0, unit_of_measurement="W")
    stand_in.set("sensor.tank", 122, unit_of_measurement="°F")
    keys = {"entity": "switch.heater", "power_entity": "sensor.heater", "temperature_entity": "sensor.tank"}
    switch = open_switch(SwitchSettings(kind="homeassistant", **keys), bench.clock, homeassistant=bench.homeassistant)
    assert switch.traits.needs_opt_in
    switch.limit(0)
    assert (switch.read().is_on, switch.read().power_kw, switch.read().temperature_c) == (False, 0, 50)
    bench.clock.advance(10)
    switch.release()
    assert (switch.read().is_on, switch.read().power_kw) == (True, None)
    bench.clock.advance(120)
    assert switch.read().power_kw == 0
    stand_in.set("sensor.heater", 1500)
    assert switch.read().power_kw == 1.5
    stand_in.set("switch.heater", "unavailable")
    for call in (switch.read, switch.release):
        with pytest.raises(DeviceError, match="unavailable"):
            call()


def with_charge(steps):
    return {"inverter": INVERTER | {"host": None, "actions": INVERTER["actions"] | {"charge": steps}}}


@pytest.mark.parametrize(
    ("sections", "said"),
    [
        ({"meter": {"kind": "homeassistant"}}, 'needs an entity, such as entity = "sensor'),
        ({"meter": {"kind": "homeassistant", "entity": "Grid power"}}, "and not its name"),
        ({"meter": {"kind": "homeassistant", "entity": ["sensor.a", "-sensor.a"]}}, "twice"),
        ({"meter": {"kind": "homeassistant", "entity": "sensor.a", "unit": "kW"}}, "does not use unit"),
        ({"meter": {"entity": "sensor.a"}}, 'Set kind = "homeassistant"'),
        ({"inverter": INVERTER}, "has no address of its own"),
        (with_charge({"entity": "select.mode", "value": "Charge"}), "must pass the power on"),
        (with_charge({"entity": "number.power", "value": "{watts}"}), "takes a number"),
        (with_charge({"entity": "sensor.power", "value": 1}), "Set it in a script"),
        ({"homeassistant": {"url": "127.0.0.1:8123", "token": "T0KEN"}}, "address of Home Assistant alone"),
        ({"homeassistant": {"url": "http://me:T0KEN@127.0.0.1", "token": "x"}}, "address of Home Assistant alone"),
        ({"homeassistant": {"url": "http://127.0.0.1", "token": "T0KEN T0KEN"}}, "on one line"),
        ({"homeassistant": {"url": "http://127.0.0.1", "tokn": "T0KEN"}}, 'Did you mean "token"'),
    ],
)
def test_a_mistake_in_the_site_file_is_named_with_its_cure_and_without_the_token(tmp_path, sections, said):
    with pytest.raises(InputError, match=said) as refusal:
        load_settings(write_site(tmp_path, **sections))
    assert "T0KEN" not in str(refusal.value)
