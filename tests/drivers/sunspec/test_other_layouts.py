"""Devices that the twins do not play, built from pysunspec2's own model definitions."""

import math
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from sunspec2.device import Model

from drivers.base import Command, ReportedLimits
from drivers.clock import ManualClock
from drivers.errors import DeviceError
from drivers.modbus.link import NO_SUCH_UNIT, Refused
from drivers.registry import open_inverter, open_sensor
from drivers.settings import InverterSettings, SensorSettings
from simulator.modbus.registers import pick
from tests.support.devices import RATING


def model(model_id, **points):
    built = Model(model_id, data={"ID": model_id, **points})
    raw = built.get_mb()
    return [model_id, len(raw) // 2 - 2, *struct.unpack(f">{len(raw) // 2 - 2}H", raw[4:])]


def mppt(*watts):
    return model(160, DCW_SF=0, N=len(watts), module=[{"DCW": value} for value in watts])


STORAGE = model(124, WChaMax=512, WChaMax_SF=1, ChaState=615, ChaState_SF=-1, StorCtl_Mod=0, InOutWRte_SF=0)


class Device:
    def __init__(self, *models, base=40000, maker="Other", end=(0xFFFF, 0)):
        self.base, self.writes, self.reads = base, 0, 0
        self.registers = [0x5375, 0x6E53, *model(1, Mn=maker), *(word for one in models for word in one), *end]

    def read(self, unit, address, count, function=3):
        self.reads += 1
        assert 1 <= count <= 125 and address + count <= 0x10000
        if unit != 1:
            raise Refused(NO_SUCH_UNIT)
        return pick({self.base: self.registers}, address, count)

    def write(self, unit, address, values, function=16):
        assert all(0 <= value <= 0xFFFF for value in values)
        self.writes += 1


def inverter_on(device):
    return open_inverter(InverterSettings(host="127.0.0.1"), RATING, ManualClock(0), link=device)


@pytest.mark.parametrize("base", [0, 40000, 50000])
@pytest.mark.parametrize("end", [(0xFFFF, 0), (0, 0), ()])
def test_the_chain_is_found_at_any_base_past_unknown_models_and_with_any_ending(base, end):
    device = Device([64001, 300, *[7] * 300], model(103, W=-120, W_SF=1), STORAGE, base=base, end=end)
    seen = inverter_on(device).read()
    assert (seen.battery_kw, seen.soc_percent) == approx((1.2, 61.5))
    assert seen.grid_kw is seen.pv_kw is None


def test_a_fronius_with_three_strings_has_its_battery_in_the_last_two_modules():
    device = Device(model(103), mppt(100, 200, 300, 0, 1000), STORAGE, maker="Fronius")
    seen = inverter_on(device).read()
    assert (seen.pv_dc_kw, seen.battery_dc_kw) == approx((0.6, -1))


def test_four_strings_of_another_make_are_all_pv():
    device = Device(model(103, DCW=50, DCW_SF=0), mppt(100, 200, 700, None), STORAGE)
    seen = inverter_on(device).read()
    assert (seen.pv_dc_kw, seen.battery_dc_kw) == approx((1, 0.95))


def test_conversion_losses_are_not_counted_as_load():
    device = Device(model(113, W=3880.0), mppt(2000, 2000, 0, 0), STORAGE, maker="Fronius")
    assert inverter_on(device).read().pv_kw == approx(3.88)


def test_model_802_counts_discharge_as_positive():
    seen = inverter_on(Device(model(101), model(802, SoC=40, SoC_SF=0, W=1000, W_SF=0))).read()
    assert (seen.battery_kw, seen.soc_percent) == approx((-0.95, 40))


def test_model_802_gives_the_aged_capacity_and_what_the_bms_allows():
    factors = dict.fromkeys(("WHRtg_SF", "WChaDisChaMax_SF", "SoC_SF", "SoH_SF", "V_SF", "AMax_SF"), 0)
    levels = {"SoCMax": 95, "SoCMin": 5, "SoCRsvMin": 20, "SoH": 50, "WHRtg": 9000}
    powers = {"WChaRteMax": 4000, "WDisChaRteMax": 4500, "V": 400, "AChaMax": 0, "ADisChaMax": 25}
    inverter = inverter_on(Device(model(101), model(802, **factors, **levels, **powers)))
    assert inverter.limits() == ReportedLimits(20, 95, 4.5, 0, 4.5, None)


@pytest.mark.parametrize(
    ("points", "pv_kw"),
    [({"St": 2}, 0), ({"WH": 5, "WH_SF": 0}, 0), ({"St": 4, "WH": 5, "WH_SF": 0}, None), ({}, None)],
)
def test_a_pv_inverter_with_no_power_reading_makes_nothing_only_if_it_is_asleep(points, pv_kw):
    settings, device = SensorSettings(kind="sunspec", host="127.0.0.1"), Device(model(101, **points))
    assert open_sensor(settings, "pv", ManualClock(0), link=device).read().pv_kw == pv_kw


def test_a_hand_back_does_not_need_the_models_after_its_own(monkeypatch):
    device = Device(model(103), STORAGE, model(213))
    read, last_header = device.read, 40000 + len(device.registers) - 2

    def breaking_read(unit, address, *rest):
        if address == last_header:
            raise DeviceError("no answer")
        return read(unit, address, *rest)

    monkeypatch.setattr(device, "read", breaking_read)
    inverter_on(device).hand_back()
    assert device.writes > 0


def test_a_sleeping_inverter_is_not_a_power_cut():
    assert inverter_on(Device(model(101, Hz=0, Hz_SF=0), STORAGE)).read().grid_up is None


@pytest.mark.parametrize(("models", "message"), [((model(101),), "model 124"), ((STORAGE,), "no revert timer")])
def test_an_inverter_that_cannot_expire_a_command_gets_none(models, message):
    device = Device(*models)
    assert message in inverter_on(device).identify().control_blocked
    with pytest.raises(DeviceError, match=message):
        inverter_on(device).write(Command(1, 1))
    assert device.writes == 0


def test_a_device_that_is_not_sunspec_is_named():
    with pytest.raises(DeviceError, match="does not speak SunSpec"):
        inverter_on(Device(base=1000)).read()


def test_a_missing_meter_is_not_asked_for_at_every_poll():
    inverter = inverter_on(device := Device(model(103), STORAGE, maker="Fronius"))
    assert [inverter.read().grid_kw for _ in range(2)] == [None, None]
    before = device.reads
    inverter.read()
    assert device.reads == before + 1


@pytest.mark.parametrize(
    ("role", "block", "field"),
    [
        ("meter", model(213, W=1500.0), "grid_kw"),
        ("pv", model(101, W=15, W_SF=2), "pv_kw"),
        ("pv", model(211, W=1500.0), "pv_kw"),
    ],
)
def test_a_sunspec_device_of_its_own_serves_as_a_sensor(role, block, field):
    sensor = open_sensor(SensorSettings(kind="sunspec", host="127.0.0.1"), role, ManualClock(0), link=Device(block))
    assert getattr(sensor.read(), field) == approx(1.5)


_WHOLE = (model(103, W=1, W_SF=0), mppt(1, 2, 3, 4), STORAGE, model(213, W=1.0), model(802))
_WORDS = st.sampled_from([0, 1, 2, 10, 124, 160, 0x7F80, 0x7FFF, 0x8000, 0xFFF6, 0xFFFF]) | st.integers(0, 0xFFFF)


@given(st.randoms(), st.lists(_WORDS, min_size=1, max_size=300))
def test_damaged_registers_give_finite_readings_or_a_device_error(dice, words):
    inverter = inverter_on(device := Device(*_WHOLE, maker="Fronius"))
    for word in words:
        device.registers[dice.randrange(2, len(device.registers))] = word
    for action in (
        inverter.identify,
        inverter.limits,
        inverter.hand_back,
        lambda: inverter.write(Command(1, 2)),
        inverter.read,
    ):
        try:
            result = action()
        except DeviceError:
            result = None
    values = [result.grid_kw, result.pv_kw, result.battery_kw, result.soc_percent] if result else []
    assert all(value is None or math.isfinite(value) for value in values)
