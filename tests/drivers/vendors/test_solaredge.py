"""What is peculiar to SolarEdge. The home's load is 1 kW, so self-consumption is -1 kW."""

from dataclasses import replace

import pytest

from drivers.errors import DeviceError
from simulator.modbus.registers import f32
from tests.drivers.vendors.literal import record_writes
from tests.support.bench import RATING, about


@pytest.mark.parametrize("power_kw", [0, 1])
def test_a_solaredge_that_keeps_its_caps_can_still_discharge_after_a_hold_or_a_charge(bench_of, power_kw):
    bench = bench_of("solaredge")
    bench.twin.keeps_caps = True
    bench.command(-0.2)
    bench.command(power_kw)
    bench.clock.advance(bench.inverter.traits.timeout_s)
    assert bench.at_night_and_noon()[0] == about(-4)


@pytest.mark.parametrize("units", [2, 3])
def test_a_solaredge_meter_is_found_behind_the_mppt_model(bench_of, units):
    bench = bench_of("solaredge")
    bench.twin.mppt_units = units
    bench.plant.set_home(load_kw=7)
    assert bench.read().grid_kw == about(2.25)


def test_a_solaredge_shows_no_pv_at_night_while_the_grid_charges_it(bench_of):
    bench = bench_of("solaredge")
    bench.command(3)
    assert bench.read().pv_kw == about(0)


def test_a_solaredge_in_time_of_use_with_remote_control_keeps_that_mode(bench_of):
    bench = bench_of("solaredge")
    bench.poke(0xE004, 5)
    bench.command(1)
    assert bench.battery_kw == about(1)
    bench.hand_back()
    assert (bench.battery_kw, bench.twin.settings[0xE004]) == (about(-1), 5)


@pytest.mark.parametrize("shares", [[0.5, 0.5], [0.5, 0.3, 0.2]])
def test_the_batteries_of_a_solaredge_are_read_as_one(bench_of, shares):
    bench = bench_of("solaredge")
    bench.twin.battery_shares = shares
    seen, limits = bench.read(), bench.inverter.limits()
    assert (seen.battery_kw, seen.pv_kw, seen.soc_percent) == about((-1, 0, 50))
    assert (limits.capacity_kwh, limits.charge_kw) == about((10, 5))


def test_a_solaredge_that_is_silent_about_a_second_battery_is_read(bench_of, monkeypatch):
    bench = bench_of("solaredge")
    read = bench.bus.read

    def silent_read(unit, address, *rest):
        if 0xE200 <= address < 0xF000:
            raise DeviceError("no answer")
        return read(unit, address, *rest)

    monkeypatch.setattr(bench.bus, "read", silent_read)
    assert (bench.read().battery_kw, bench.inverter.limits().capacity_kwh) == about((-1, 10))


@pytest.mark.parametrize("owners_w", [11400, 3000])
@pytest.mark.parametrize("power_kw", [1, -1, 5])
@pytest.mark.parametrize("crashes", [False, True])
def test_the_owners_solaredge_caps_are_obeyed_reported_and_put_back(bench_of, owners_w, power_kw, crashes):
    bench, caps = bench_of("solaredge"), f32(owners_w)[::-1] * 2
    bench.twin.keeps_caps = True
    bench.poke(0xE00E, *caps[:2])
    bench.poke(0xE010, *caps[2:])
    bench.keep(-power_kw)
    assert bench.keep(power_kw, seconds=60)[-1] == about(min(power_kw, owners_w / 950))
    if crashes:
        bench.inverter = bench.new_driver()
    limits = bench.inverter.limits()
    assert (limits.charge_kw, limits.discharge_kw) == about([min(5, owners_w / 1000)] * 2)
    bench.hand_back()
    assert bench.bus.read(1, 0xE00E, 4) == caps


def test_a_solaredge_cap_that_the_owner_lowers_stays_lowered(bench_of):
    bench = bench_of("solaredge")
    bench.twin.keeps_caps = True
    bench.keep(1)
    bench.hand_back()
    bench.poke(0xE00E, *f32(2000)[::-1])
    for _ in range(2):
        bench.clock.advance(60)
        assert bench.keep(4)[-1] == about(2 / 0.95)
        bench.hand_back()
        assert bench.at_night_and_noon() == about([-4, 2 / 0.95])


def test_solaredge_caps_that_cannot_be_read_are_opened_to_the_present_rating(bench_of):
    bench = bench_of("solaredge")
    bench.poke(0xE004, 4)
    bench.inverter.rerate(replace(RATING, charge_kw=2, discharge_kw=1.9))
    bench.bus.is_deaf, written = True, record_writes(bench)
    bench.hand_back()
    assert written[1:] == [(16, 0xE00E, [0x8000, 0x44ED]), (16, 0xE010, [0, 0x44FA])]  # 1900 W and 2000 W
