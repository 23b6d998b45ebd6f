"""The home's load is 1 kW, so self-consumption is -1 kW."""

import pytest

from drivers.errors import DeviceError
from tests.drivers.vendors.literal import driver_of, record_writes
from tests.support.bench import about


def test_the_fail_safe_is_set_before_the_power_and_the_owners_levels_are_passed_on(bench_of):
    bench = bench_of("solis", revert_after_s=90)
    written = record_writes(bench)
    bench.command(-1.9)  # 2000 W at the cells
    bench.hand_back()
    assert written == [
        (16, 44100, [1, 2, 0, 0, 0]),
        (16, 44105, [2, 0xFFFF, 0xFF38, 0x11, 10, 100]),
        (16, 44100, [0]),
        (16, 44105, [1]),
    ]
    assert (bench.inverter.traits.timeout_s, bench.twin.stored_writes) == (120, 0)


def test_a_fail_safe_that_ran_out_does_not_come_back_as_five_minutes(bench_of):
    bench = bench_of("solis")
    for _ in range(2):
        bench.command(2)
        assert bench.battery_kw == about(2)
        bench.clock.advance(60)
        assert bench.battery_kw == about(-1)


def test_a_session_that_breaks_off_does_not_revive_the_charge_that_was_handed_back(bench_of):
    bench = bench_of("solis")
    bench.command(4)
    bench.hand_back()
    bench.bus.writes_left = 1
    with pytest.raises(DeviceError):
        bench.command(-2)
    assert bench.battery_kw == 0


def test_firmware_without_dispatch_is_named_and_still_read(bench_of):
    bench = bench_of("solis")
    bench.twin.has_dispatch = False
    assert "newer firmware" in bench.inverter.identify().control_blocked
    with pytest.raises(DeviceError, match="no remote dispatch"):
        bench.command(1)
    assert (bench.inverter.writes, bench.read().battery_kw) == (0, about(-1))


@pytest.mark.parametrize(
    ("direction", "power", "battery_dc_kw"), [(0, [0, 1500], 1.5), (1, [0, 1500], -1.5), (1, [0xFFFF, 0xFA24], -1.5)]
)
def test_the_batterys_direction_has_a_register_of_its_own(direction, power, battery_dc_kw):
    inputs = {33057: [0] * 210, 33135: [direction], 33139: [48], 33149: power, 33263: [0xFFFF, 0xFD44]}
    seen = driver_of("solis", inputs).read()
    assert (seen.battery_dc_kw, seen.grid_kw, seen.soc_percent) == (battery_dc_kw, 0.7, 48)


@pytest.mark.parametrize(("storage_mode", "floor_percent"), [(33, 20), (49, 80)])
def test_the_backup_reserve_is_a_floor_only_while_it_is_switched_on(storage_mode, floor_percent):
    inverter = driver_of("solis", holding={43010: [100, 20], 43024: [80], 43110: [storage_mode]})
    assert inverter.limits().floor_percent == floor_percent


def lose_the_first_write_to(lost_address, bench):
    write = bench.twin.write

    def losing(unit, address, values, function):
        if address == lost_address:
            bench.twin.write = write
        else:
            write(unit, address, values, function)

    bench.twin.write = losing


def test_a_hand_back_that_is_acknowledged_and_lost_is_repeated(bench_of):
    bench = bench_of("solis")
    bench.command(2)
    lose_the_first_write_to(44100, bench)
    bench.hand_back()
    assert bench.battery_kw == about(-1)


def test_a_power_that_is_dropped_on_entering_dispatch_comes_again_within_ten_seconds(bench_of):
    bench = bench_of("solis", revert_after_s=300)
    lose_the_first_write_to(44105, bench)
    assert bench.keep(-2, seconds=20) == about([0, -2])
