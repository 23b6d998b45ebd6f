"""The home's load is 1 kW, so self-consumption is -1 kW."""

import pytest

from drivers.errors import DeviceError
from tests.drivers.vendors.literal import driver_of, record_writes
from tests.support.bench import about


@pytest.mark.parametrize(("is_big_endian", "words"), [(False, [0x8000, 0xC4ED]), (True, [0xC4ED, 0x8000])])
def test_a_charge_is_a_negative_float_in_the_owners_byte_order(bench_of, is_big_endian, words):
    bench = bench_of("kostal")
    bench.read()
    bench.twin.is_big_endian, written = is_big_endian, record_writes(bench)
    bench.command(2)  # 1900 W at the cells
    assert written == [(16, 1034, words)]
    assert bench.read().grid_kw == about(3)


@pytest.mark.parametrize(("order", "soc", "grid"), [(0, [0, 0x4282], [0, 0xC3FA]), (1, [0x4282, 0], [0xC3FA, 0])])
def test_readings_follow_the_byte_order(order, soc, grid):
    seen = driver_of("kostal", holding={5: [order], 210: soc, 252: grid, 582: [0xFB50], 1082: [3]}).read()
    assert (seen.soc_percent, seen.grid_kw, seen.battery_dc_kw) == (65, -0.5, 1.2)


def test_a_device_with_no_byte_order_is_not_taken_for_a_plenticore():
    with pytest.raises(DeviceError, match="Is this a Plenticore"):
        driver_of("kostal", holding={5: [230]}).read()


@pytest.mark.parametrize(("power_kw", "writes"), [(2, [(16, 1034, [0, 0])]), (0, []), (-0.5, [])])
def test_repeated_hand_backs_stop_a_charge_and_do_not_keep_the_timeout_running(bench_of, power_kw, writes):
    bench = bench_of("kostal", revert_after_s=20)
    bench.command(power_kw)
    written = record_writes(bench)
    for _ in range(4):
        bench.hand_back()
        assert bench.battery_kw == about(min(power_kw, 0))
        bench.clock.advance(5)
    assert (bench.battery_kw, written) == (about(-1), writes)


def test_a_charge_whose_answer_was_lost_is_stopped_too(bench_of, monkeypatch):
    bench = bench_of("kostal")
    bench.command(0)
    write = bench.twin.write

    def write_then_fail(*request):
        write(*request)
        raise DeviceError("the answer was lost")

    with monkeypatch.context() as patch, pytest.raises(DeviceError):
        patch.setattr(bench.twin, "write", write_then_fail)
        bench.command(2)
    assert bench.battery_kw == about(2)
    bench.hand_back()
    assert bench.battery_kw == 0


def test_an_inverter_that_would_ignore_commands_says_what_to_enable(bench_of):
    bench = bench_of("kostal")
    bench.twin.battery_management = 0
    assert "Only an installer" in bench.inverter.identify().control_blocked
