"""The home's load is 1 kW, so self-consumption is -1 kW."""

from contextlib import nullcontext

import pytest

from drivers.base import Command
from drivers.errors import DeviceError
from simulator.faults import Fault
from tests.drivers.vendors.literal import driver_of, record_writes
from tests.support.bench import about

every_model = pytest.mark.parametrize("kind", ["fox-h1", "fox-h3", "fox-h3-smart"])


@pytest.mark.parametrize(
    ("kind", "switch", "timeout", "power"),
    [
        ("fox-h1", 44000, (6, 44001, [20]), (6, 44002, [0xF830])),
        ("fox-h3", 44000, (6, 44001, [20]), (16, 44002, [0xFFFF, 0xF830])),
        ("fox-h3-smart", 46001, (6, 46002, [60]), (16, 46003, [0xFFFF, 0xF830])),
    ],
)
def test_the_timeout_and_the_power_are_written_before_the_switch(bench_of, kind, switch, timeout, power):
    bench = bench_of(kind, revert_after_s=15)
    written = record_writes(bench)
    bench.command(2)
    bench.hand_back()
    assert written == [timeout, power, (6, switch, [1]), power, (6, switch, [0])]


@every_model
@pytest.mark.parametrize("power_kw", [3, 0, -1])
def test_the_battery_keeps_its_power_and_the_panels_theirs_as_the_sun_changes(bench_of, kind, power_kw):
    bench = bench_of(kind)
    for pv_kw in (0, 1.5, 4, 0.5):
        bench.plant.set_home(1, pv_kw)
        assert bench.keep(power_kw)[-1] == about(power_kw)
        assert bench.plant.flows.curtailed_kw == about(0)


@every_model
@pytest.mark.parametrize("power_kw", [0, 1])
def test_a_full_battery_does_not_keep_the_panels_down_after_sunrise(bench_of, kind, power_kw):
    bench = bench_of(kind)
    bench.plant.set_soc(100)
    bench.keep(power_kw)
    bench.plant.set_home(3, 2)
    assert bench.plant.flows.pv_kw == 0
    bench.keep(power_kw, seconds=100)
    assert (bench.plant.flows.pv_kw, bench.battery_kw) == about((2, -0.15))
    bench.plant.set_soc(98)
    assert bench.keep(power_kw)[-1] == about(power_kw)


def test_a_charge_in_daylight_runs_on_through_the_last_percent(bench_of):
    bench = bench_of("fox-h3")
    bench.plant.set_home(1, 0.5)
    bench.plant.set_soc(98.4)
    assert bench.keep(3, seconds=160) == [about(3)] * 40
    assert bench.plant.soc_percent > 99.5


@pytest.mark.parametrize("kind", ["fox-h1", "fox-h3-smart"])
def test_a_charge_beyond_what_the_battery_takes_does_not_swap_pv_for_import(bench_of, kind):
    bench = bench_of(kind)
    bench.plant.change_hardware(charge_kw=1.5)
    bench.plant.set_home(1, 2)
    assert bench.keep(4, seconds=30)[-1] == about(1.35)
    assert bench.plant.flows.curtailed_kw == about(0)


def test_a_rested_battery_that_reports_no_room_is_still_charged(bench_of):
    bench = bench_of("fox-h3-smart")
    bench.twin.battery_dozes = True
    bench.plant.set_home(1, 0.3)
    assert bench.keep(3)[-1] == about(3)
    assert bench.inverter.limits().charge_kw is None


def test_a_steady_command_is_written_only_to_keep_the_timer_running(bench_of):
    bench = bench_of("fox-h3-smart")
    bench.command(1)
    written = record_writes(bench)
    assert bench.keep(1, seconds=204) == [about(1)] * 51
    assert [address for _, address, _ in written] == [46003] * 10


@pytest.mark.parametrize("setting", [(44000, 0), (44001, 3600)])
def test_a_switch_or_timeout_that_the_app_changed_is_put_back(bench_of, setting):
    bench = bench_of("fox-h3")
    bench.command(1)
    bench.poke(*setting)
    assert bench.keep(1, seconds=40)[-1] == about(1)
    bench.clock.advance(20)
    assert bench.battery_kw == about(-1)


@pytest.mark.parametrize(("kind", "back_up"), [("fox-h1", (41000, 2)), ("fox-h3-smart", (49203, 3))])
def test_the_back_up_mode_that_another_controller_left_is_undone_with_one_stored_write(bench_of, kind, back_up):
    bench = bench_of(kind)
    bench.poke(*back_up)
    assert bench.battery_kw == 0
    for _ in range(3):
        bench.inverter = bench.new_driver()
        bench.hand_back()
    assert (bench.battery_kw, bench.twin.stored_writes) == (about(-1), 2)


def test_no_command_is_worked_out_from_missing_pv(bench_of):
    bench = bench_of("fox-h3")
    bench.plant.set_fault(Fault.SENTINELS)
    with pytest.raises(DeviceError, match="no solar power"):
        bench.command(1)
    assert bench.inverter.writes == 0


def test_an_h3_smart_counts_its_meter_in_tenths_of_a_watt_and_beyond_one_word():
    meter = [0xFFFE, 0xC780, 0xFFFF, 0x3CB0, 0xFFFF, 0x8AD0, 0, 0]
    holding = {37612: [38], 38310: [44], 38814: meter, 39065: [0] * 8, 39237: [0xFFFF, 0xF448], 39279: [0, 700] * 3}
    seen = driver_of("fox-h3-smart", holding=holding).read()
    assert (seen.grid_kw, *seen.phases_kw) == pytest.approx((8, 5, 3, 0))
    assert (seen.battery_dc_kw, seen.pv_dc_kw, seen.soc_percent) == (3, 2.1, 41)


@pytest.mark.parametrize(
    ("kind", "holding"),
    [
        ("fox-h1", {31014: [0xFE0C], 31022: [800, 0, 77], 39065: [0] * 8, 39280: [300, 0, 100]}),
        ("fox-h3", {31000: [0] * 50, 31002: [300, 0, 0, 100], 31026: [0xFF38, 0xFF38, 0xFF9C], 31036: [800, 0, 77]}),
    ],
)
def test_export_and_discharge_are_positive(kind, holding):
    seen = driver_of(kind, holding=holding).read()
    assert (seen.grid_kw, seen.battery_dc_kw, seen.pv_dc_kw, seen.soc_percent) == (0.5, -0.8, 0.4, 77)


@pytest.mark.parametrize(("word", "is_newer"), [(210, False), (0x0210, False), (0x3630, True)])
def test_an_h3_whose_firmware_swaps_the_words_of_a_power_is_sent_none(word, is_newer):
    inverter = driver_of("fox-h3", holding={30000: [0] * 16, 30016: [word], 31000: [0] * 50})
    assert ("fox-h3-smart" in inverter.identify().control_blocked) == is_newer
    with pytest.raises(DeviceError, match="newer registers") if is_newer else nullcontext():
        inverter.write(Command(2, 2))
    assert inverter.writes == (0 if is_newer else 4)
