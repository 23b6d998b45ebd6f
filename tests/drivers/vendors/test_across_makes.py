"""Stored settings, timeouts and identity, across makes. The home's load is 1 kW, so self-consumption is -1 kW."""

import pytest

from drivers.errors import DeviceError
from drivers.modbus.link import Refused
from drivers.registry import open_inverter
from drivers.settings import InverterSettings
from drivers.vendors.inverter import STORED_WRITES_A_DAY
from simulator.modbus.registers import f32
from tests.support.bench import RATING, about

MAKES = ["victron", "huawei", "solaredge", "sungrow", "sma", "sma-storage", "deye", "deye-3p"]
LEFTOVERS = {
    "huawei: discharge capped at nothing": [(47077, 0, 0)],
    "huawei: charge capped at nothing": [(47075, 0, 0)],
    "huawei: forced until a level, with no timer": [(47249, 0, 3000), (47246, 1), (47100, 2)],
    "huawei: time-of-use mode": [(47086, 5)],
    "sungrow: forced mode, which has no timer": [(13051, 2000), (13050, 0xAA), (13049, 2)],
    "sungrow: discharge capped at 10 W": [(33047, 1)],
    "sungrow: charge capped at 10 W": [(33046, 1)],
    "solaredge: discharge capped at nothing": [(0xE004, 4), (0xE00D, 7), (0xE010, *f32(0)[::-1])],
    "solaredge: grid charging as the default": [(0xE004, 4), (0xE005, 1), (0xE00A, 3), (0xE00D, 3)],
    "solaredge: backup only": [(0xE004, 3)],
    "victron: a stored grid setpoint": [(2700, 3000)],
    "victron: discharge switched off": [(2702, 0)],
    "victron: external control": [(2902, 3)],
    "sma: a setpoint": [(40151, 0, 802), (40149, 0, 500)],
}


def left_by_another_controller(bench_of, case):
    bench = bench_of(case.split(":")[0])
    for address, *words in LEFTOVERS[case]:
        bench.poke(address, *words)
    assert bench.at_night_and_noon() != about([-4, 4])
    return bench


@pytest.mark.parametrize("case", LEFTOVERS)
def test_handing_back_undoes_what_another_controller_left(bench_of, case):
    bench = left_by_another_controller(bench_of, case)
    bench.hand_back()
    assert bench.at_night_and_noon() == about([-4, 4])
    bench.clock.advance(86400)
    bench.plant.set_soc(50)
    assert bench.at_night_and_noon() == about([-4, 4])


@pytest.mark.parametrize("case", LEFTOVERS)
def test_a_command_works_and_expires_whatever_another_controller_left(bench_of, case):
    bench = left_by_another_controller(bench_of, case)
    bench.plant.set_home(1, 0)
    assert [bench.keep(power_kw)[-1] for power_kw in (1, -2)] == about([1, -2])
    bench.clock.advance(bench.inverter.traits.timeout_s)
    assert bench.at_night_and_noon() == about([-4, 4])


@pytest.mark.parametrize(("kind", "set_up"), [("victron", 0), ("huawei", 1), ("solaredge", 3), ("sungrow", 0)])
def test_flash_is_written_only_to_set_the_inverter_up_once(bench_of, kind, set_up):
    bench = bench_of(kind)
    for _ in range(3):
        for power_kw in (2, 0, -1.5):
            bench.keep(power_kw)
        bench.hand_back()
        bench.inverter = bench.new_driver()
    assert bench.twin.stored_writes == set_up


@pytest.mark.parametrize(("kind", "requests"), [("victron", 0), ("huawei", 2), ("sungrow", 1)])
def test_a_refresh_writes_only_what_restarts_the_timer(bench_of, kind, requests):
    bench = bench_of(kind)
    bench.keep(1, seconds=2)
    before = bench.inverter.writes
    bench.command(1)
    assert bench.inverter.writes - before == requests


def test_a_cloud_schedule_that_fights_back_cannot_make_it_wear_the_flash_out(bench_of):
    bench = bench_of("solaredge")
    for _ in range(STORED_WRITES_A_DAY):
        bench.command(1)
        bench.poke(0xE004, 1)
        bench.clock.advance(60)
    with pytest.raises(DeviceError, match="keeps changing the inverter's storage control mode back"):
        bench.command(1)
    bench.hand_back()
    assert bench.battery_kw == about(-1)
    bench.clock.advance(86400)
    bench.command(1)
    assert bench.battery_kw == about(1)


@pytest.mark.parametrize(
    ("kind", "asked_s", "timeout_s"),
    [
        ("huawei", 20, 60),
        ("huawei", 90, 120),
        ("sungrow", 5000, 1000),
        ("solaredge", 20, 20),
        ("map", 15, 15),
        ("sma", 60, 60),
    ],
)
def test_the_timeout_is_the_nearest_that_the_device_has(bench_of, kind, asked_s, timeout_s):
    bench = bench_of(kind, revert_after_s=asked_s)
    assert bench.inverter.traits.timeout_s == timeout_s
    bench.command(1)
    bench.clock.advance(timeout_s - 1)
    assert bench.battery_kw == about(1)
    bench.clock.advance(1)
    assert bench.battery_kw == about(-1)


@pytest.mark.parametrize("kind", MAKES)
def test_no_driver_takes_another_make_for_its_own(bench_of, kind):
    bench = bench_of(kind)
    for other in MAKES:
        if other[:3] != kind[:3]:
            settings = InverterSettings(kind=other, host="127.0.0.1", unit_id=bench.settings.modbus_unit)
            with pytest.raises(Refused):
                open_inverter(settings, RATING, bench.clock, link=bench.bus).identify()


def test_an_old_venus_os_is_named_and_its_stored_setpoint_is_not_used(bench_of):
    bench = bench_of("victron")
    del bench.twin.settings[2716], bench.twin.settings[2717]
    assert "3.50" in bench.inverter.identify().control_blocked
    with pytest.raises(DeviceError, match=r"3\.50"):
        bench.command(1)
    assert bench.twin.stored_writes == 0
