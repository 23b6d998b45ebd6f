"""Every Modbus driver against the habits of real devices. The home's load is 1 kW, so self-consumption is -1 kW."""

import socket

import pytest

from drivers.errors import DeviceError
from drivers.registry import open_sensor
from drivers.settings import SensorSettings
from simulator.faults import Fault
from simulator.modbus.stale import STALE_FOR_S
from tests.support.bench import COMMANDED_KINDS, HABITS, MODBUS_KINDS, about


def take_up(bench, *habits):
    for habit in habits:
        bench.plant.set_fault(habit)


def start_charging(bench, power_kw):
    """A driver may hold a first charge back until the device has shown its timer."""
    bench.hand_back()  # as at every start
    bench.clock.advance(STALE_FOR_S)
    bench.keep(power_kw, seconds=2 * STALE_FOR_S)


@pytest.mark.parametrize("kind", MODBUS_KINDS)
def test_no_habit_costs_a_value(make_bench):
    plain, odd = make_bench(), make_bench()
    take_up(odd, *HABITS)
    odd.bus.wait = lambda _seconds: None  # so that both batteries stay at one level
    assert odd.inverter.identify() == plain.inverter.identify()
    assert odd.inverter.limits() == plain.inverter.limits()
    assert [odd.read() for _ in range(7)] == [plain.read()] * 7


@pytest.mark.parametrize("kind", COMMANDED_KINDS)
@pytest.mark.parametrize("habits", [[Fault.STALE_READ_BACK], HABITS], ids=["stale", "all"])
def test_commands_are_obeyed_and_handed_back(bench, habits):
    take_up(bench, *habits)
    start_charging(bench, 2.85)
    for power_kw in (2.85, 0, 2.85, -2, 1, 0, -2, 2):  # each comes back while the last is still being shown
        bench.command(power_kw)
        assert bench.battery_kw == about(power_kw)
        bench.clock.advance(2)
    bench.hand_back()
    bench.clock.advance(bench.inverter.traits.hand_back_s)
    assert bench.at_night_and_noon() == about([-4, 4])
    bench.plant.set_home()
    assert bench.keep(2, seconds=2 * STALE_FOR_S)[-1] == about(2)


@pytest.mark.parametrize("kind", COMMANDED_KINDS)
def test_a_command_lasts_while_it_is_refreshed_and_no_longer(bench):
    take_up(bench, *HABITS)
    start_charging(bench, 1)
    powers_kw = bench.keep(1, seconds=60)
    assert powers_kw == [about(1)] * len(powers_kw)
    bench.clock.advance(bench.inverter.traits.timeout_s)
    assert bench.at_night_and_noon() == about([-4, 4])


@pytest.mark.parametrize("kind", COMMANDED_KINDS)
@pytest.mark.parametrize("power_kw", [2, 0, -0.3])
@pytest.mark.parametrize("is_new_process", [False, True])
def test_handing_back_needs_no_read(bench, kind, power_kw, is_new_process):
    bench.command(power_kw)
    if is_new_process:
        bench.inverter = bench.new_driver()
        if kind.startswith(("sunspec", "fronius")):
            bench.read()  # it must have seen its models once
    bench.bus.is_deaf = True
    with pytest.raises(DeviceError):
        bench.read()
    bench.hand_back()
    bench.clock.advance(bench.inverter.traits.hand_back_s)
    assert bench.at_night_and_noon() == about([-4, 4])


@pytest.mark.parametrize("kind", COMMANDED_KINDS)
def test_a_hand_back_that_did_not_arrive_is_an_error(bench):
    bench.command(2)
    bench.bus.writes_left = 0
    with pytest.raises(DeviceError):
        bench.hand_back()


@pytest.mark.parametrize("kind", ["fronius"])
def test_a_meter_behind_the_inverter_shares_its_only_connection(bench):
    take_up(bench, Fault.ONE_CLIENT)
    settings = SensorSettings(kind="sunspec", host="127.0.0.1", port=bench.settings.port, unit_id=200)
    meter = open_sensor(settings, "meter", bench.clock)
    assert [device.read().grid_kw for device in (bench.inverter, meter, bench.inverter)] == about([0, 0, 0])


@pytest.mark.parametrize("kind", ["huawei"])
def test_another_client_is_named_as_the_likely_cause(bench):
    take_up(bench, Fault.ONE_CLIENT)
    with socket.create_connection(("127.0.0.1", bench.settings.port)) as other:
        other.sendall(bytes.fromhex("0001 0000 0006 01 03 7530 0001"))
        other.recv(100)
        with pytest.raises(DeviceError, match="only one client"):
            bench.read()
    assert bench.read().battery_kw == about(-1)
