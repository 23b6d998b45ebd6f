"""Registers that real devices gave, read over a socket. The expected values were worked out from the raw words."""

from contextlib import ExitStack
from dataclasses import astuple

import pytest

from drivers.base import Command, ReportedLimits
from drivers.capture import load
from drivers.clock import ManualClock
from drivers.registry import open_inverter, open_sensor
from drivers.settings import InverterSettings, SensorSettings
from simulator.modbus.bus import Bus
from simulator.modbus.servers import TcpServer
from simulator.twins.captured import CapturedTwin
from tests.support.bench import without_pauses
from tests.support.devices import RATING, prompt_plant

# Grid, PV before the inverter, battery at the cells, state of charge.
READINGS = {
    "fronius-gen24": (0.03, 3.1236, -0.06, 96),
    "solaredge-more-inverters": (-3.484, -0.082, 5.002, 66.667),
    "solaredge-one-battery": (None, -0.0387, 0, 16),
    "solaredge-two-batteries-a": (-5.279, 9.635, 0, 99.583),
    "solaredge-two-batteries-b": (-0.0282, 0.1285, -0.132, 95.211),
    "sungrow-charging": (0.138, 0.629, 0.711, 34.925),
    "sungrow-sh15t": (-0.006, 0, -0.322, 98.765),
    "sungrow-winet": (0.011, 0.149, -1.92, 5),
}
LIMITS = {
    "fronius-gen24": ReportedLimits(floor_percent=5, charge_kw=10.24),
    "solaredge-two-batteries-a": ReportedLimits(2, None, 19.4, 11.4, 11.4),
    "solaredge-two-batteries-b": ReportedLimits(6, None, 19.4, 7, 7),
    "sungrow-charging": ReportedLimits(5, 100, 9.6, 5.973, 5.973, 8),
    "sungrow-sh15t": ReportedLimits(5, 100, None, 10, 10, 15),
    "sungrow-winet": ReportedLimits(5, 100, None, 5.643, 5.643, 8),
}


@pytest.fixture
def serve(monkeypatch, shared):
    without_pauses(monkeypatch)
    with ExitStack() as stack:

        def start(name):
            clock, twin = ManualClock(0), CapturedTwin(load(shared / "data" / "captures" / f"{name}.json"))
            server = TcpServer(Bus(prompt_plant(clock), twin))
            stack.callback(server.stop)
            address, make = {"host": "127.0.0.1", "port": server.port}, name.split("-")[0]
            if make == "sma":
                device = open_sensor(SensorSettings(kind="sunspec", **address), "pv", clock)
            else:
                device = open_inverter(InverterSettings(kind=make, **address), RATING, clock)
            stack.callback(device.close)
            return device, twin

        yield start


@pytest.mark.parametrize("name", READINGS)
def test_a_real_inverter_is_read_right(serve, name):
    inverter, _ = serve(name)
    seen = inverter.read()
    assert (seen.grid_kw, seen.pv_dc_kw, seen.battery_dc_kw, seen.soc_percent) == pytest.approx(
        READINGS[name], abs=0.001
    )
    assert 0 <= seen.pv_kw <= max(0, seen.pv_dc_kw) / 0.95
    assert seen.grid_up is not False
    assert not seen.phases_kw or sum(seen.phases_kw) == pytest.approx(seen.grid_kw, abs=0.1)
    assert not inverter.identify().control_blocked


@pytest.mark.parametrize("name", LIMITS)
def test_a_real_inverters_limits_are_read_right(serve, name):
    inverter, _ = serve(name)
    assert astuple(inverter.limits()) == pytest.approx(astuple(LIMITS[name]), abs=0.001)


@pytest.mark.parametrize(("name", "pv_kw"), [("sma-sunny-boy-day", 3.68), ("sma-sunny-boy-night", 0)])
def test_a_real_pv_inverter_is_read_by_day_and_by_night(serve, name, pv_kw):
    assert serve(name)[0].read().pv_kw == pytest.approx(pv_kw)


@pytest.mark.parametrize("name", ["solaredge-two-batteries-a", "solaredge-two-batteries-b", "solaredge-more-inverters"])
def test_a_real_owners_caps_are_put_back(serve, name):
    inverter, twin = serve(name)
    caps = twin.read(1, 0xE00E, 4, 3)
    for power_kw in (1, -1):
        inverter.write(Command(power_kw, power_kw))
        assert twin.read(1, 0xE00E, 4, 3) != caps
    inverter.hand_back()
    assert twin.read(1, 0xE00E, 4, 3) == caps
