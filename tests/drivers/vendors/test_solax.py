"""The home's load is 1 kW, so self-consumption is -1 kW."""

import pytest

from drivers.base import Command
from drivers.errors import DeviceError
from tests.drivers.vendors.literal import driver_of, record_writes
from tests.support.bench import about


def test_a_command_is_one_whole_block_with_its_timeout(bench_of):
    bench = bench_of("solax")
    bench.command(0)
    written = record_writes(bench)
    bench.command(2)  # 1900 W at the cells
    bench.hand_back()
    assert written == [
        (16, 0x7C, [4, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 20, 0xF894, 0xFFFF]),
        (16, 0x7C, [0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]),
    ]


@pytest.mark.parametrize("refuses_when_locked", [True, False])
def test_it_is_unlocked_once_after_each_restart(bench_of, refuses_when_locked):
    bench = bench_of("solax")
    bench.twin.refuses_when_locked, written = refuses_when_locked, record_writes(bench)
    for _ in range(2):
        bench.twin.settings[0] = 0
        bench.hand_back()
        assert bench.keep(1, seconds=30)[-1] == about(1)
    assert [write for write in written if write[1] == 0] == [(6, 0, [2014])] * 2


def test_an_inverter_that_is_open_under_another_password_is_not_locked_by_ours(bench_of):
    bench = bench_of("solax")
    bench.twin.password = 1234
    bench.poke(0, 1234)
    assert bench.keep(1)[-1] == about(1)


def test_an_unknown_password_is_named(bench_of):
    bench = bench_of("solax")
    bench.twin.password = 1234
    with pytest.raises(DeviceError, match="Ask the installer to unlock it"):
        bench.command(1)


def test_a_forced_charge_without_a_timer_is_undone_with_one_stored_write(bench_of):
    bench = bench_of("solax")
    bench.poke(0, 2014)
    bench.poke(0x1F, 3, 1)
    assert bench.battery_kw > 5
    before = bench.twin.stored_writes
    for _ in range(3):
        bench.command(1)
        bench.inverter = bench.new_driver()
        bench.hand_back()
    assert (bench.battery_kw, bench.twin.stored_writes - before) == (about(-1), 1)


def test_a_generation_without_remote_control_is_given_no_command():
    inverter = driver_of("solax", inputs={0: [0] * 0x88}, holding={0x8B: [1]})
    assert "fourth generation" in inverter.identify().control_blocked
    with pytest.raises(DeviceError, match="fourth generation"):
        inverter.write(Command(1, 1))
    assert inverter.writes == 0


def test_a_single_phase_inverter_is_read_low_word_first():
    inputs = {0: [0] * 0x88, 0x0A: [900, 400], 0x14: [2500, 0, 0xFC18], 0x1C: [63], 0x46: [0xF63C, 0xFFFF]}
    inverter = driver_of("solax", inputs | {0x24: [120, 300, 11520, 0]}, {0x93: [0x0F01], 0x11E: [0, 40]})
    seen, limits = inverter.read(), inverter.limits()
    assert (seen.grid_kw, seen.pv_dc_kw, seen.battery_dc_kw, seen.soc_percent) == (2.5, 1.3, -1, 63)
    assert seen.phases_kw == ()
    assert (limits.floor_percent, limits.capacity_kwh, limits.charge_kw, limits.discharge_kw) == (15, 11.52, 3, 7.5)


@pytest.mark.parametrize(("remote_mode", "writes"), [({}, 0), ({0x100: [0]}, 1)])
def test_a_generation_that_is_known_to_be_too_old_is_not_sent_a_hand_back_either(remote_mode, writes):
    inputs = {0: [0] * 0x88} | remote_mode
    inverter = driver_of("solax", inputs)
    inverter.identify()
    inputs.pop(0x100, None)
    inverter.identify()
    inverter.hand_back()
    assert inverter.writes == writes
