from contextlib import ExitStack
from dataclasses import replace

import pytest

from drivers.clock import ManualClock
from drivers.errors import DeviceError
from drivers.kinds import SENSORS
from drivers.registry import open_sensor
from drivers.settings import SensorSettings
from simulator.faults import Fault
from simulator.hardware import Hardware
from simulator.homes import SteadyHome
from simulator.modbus.bus import Bus
from simulator.modbus.servers import RtuServer, TcpServer
from simulator.plant import Plant
from simulator.twins import make_sensor_twin
from tests.support.bench import EXAMPLE_MAP

THREE_PHASE = ["eastron-sdm630", "gavazzi-em24"]
KINDS = [*THREE_PHASE, "eastron-sdm120", "gavazzi-em112", "map"]


@pytest.fixture
def plant():
    """Its battery is too small to hide anything from the meter."""
    hardware = Hardware(charge_kw=1e-9, discharge_kw=1e-9, export_limit_kw=20, phase_shares=(0.7, 0.2, 0.1))
    return Plant(replace(hardware, meter_lag_s=0, meter_noise_kw=0), SteadyHome(9, 3), ManualClock(1_800_000_000))


@pytest.fixture(params=["tcp", "rtu"])
def connect(request, plant):
    """Put a twin on a socket or a pseudo-terminal, which all of a test's meters share, and return its driver."""
    bus = Bus(plant)
    server = TcpServer(bus) if request.param == "tcp" else RtuServer(bus)
    address = {"host": "127.0.0.1", "port": server.port} if request.param == "tcp" else {"serial_port": server.path}

    def connect(kind, role, **keys):
        keys |= {"register_map": EXAMPLE_MAP} if kind == "map" else {}
        settings = SensorSettings(kind=kind, baud=115200, **address, **keys)
        bus.twins.append(make_sensor_twin(settings, role, plant))
        sensor = open_sensor(settings, role, ManualClock(0))
        stack.callback(sensor.close)
        return sensor

    with ExitStack() as stack:
        stack.callback(server.stop)
        yield connect


@pytest.mark.parametrize("kind", KINDS)
def test_a_grid_meter_counts_import_as_positive_on_each_phase(connect, plant, kind):
    meter = connect(kind, "meter")
    for load_kw, pv_kw in ((9, 3), (0.5, 8)):  # beyond 6.5 kW, tenths of a watt need the high word
        plant.set_home(load_kw, pv_kw)
        seen = meter.read()
        assert seen.grid_kw == pytest.approx(load_kw - pv_kw, abs=0.001)
        assert seen.phases_kw == pytest.approx(plant.flows.phases_kw if kind in THREE_PHASE else (), abs=0.001)
        assert (seen.pv_kw, seen.battery_kw, seen.soc_percent) == (None, None, None)


@pytest.mark.parametrize("kind", KINDS)
def test_a_pv_meter_reports_pv_and_nothing_else(connect, kind):
    seen = connect(kind, "pv").read()
    assert (seen.pv_kw, seen.grid_kw, seen.phases_kw) == (pytest.approx(3, abs=0.001), None, ())


@pytest.mark.parametrize("kind", KINDS)
def test_a_sentinel_is_not_a_power(connect, plant, kind):
    plant.set_fault(Fault.SENTINELS)
    seen = connect(kind, "meter").read()
    assert (seen.grid_kw, seen.phases_kw) == (None, ())


def test_a_meter_wired_backwards_is_cured_by_invert(connect, plant):
    plant.set_fault(Fault.REVERSED_METER)
    seen = connect("eastron-sdm630", "meter", invert=True).read()
    assert (seen.grid_kw, *seen.phases_kw) == pytest.approx((6, *plant.flows.phases_kw), abs=0.001)


def test_two_meters_share_one_bus(connect):
    grid, pv = connect("gavazzi-em24", "meter"), connect("eastron-sdm120", "pv", unit_id=2)
    assert [grid.read().grid_kw, pv.read().pv_kw, grid.read().grid_kw] == pytest.approx([6, 3, 6], abs=0.001)


def test_a_meter_is_silent_in_a_power_cut_and_read_again_afterwards(connect, plant, monkeypatch):
    monkeypatch.setitem(SENSORS, "gavazzi-em24", replace(SENSORS["gavazzi-em24"], timeout_s=0.7))
    meter = connect("gavazzi-em24", "meter")
    plant.set_power_cut()
    with pytest.raises(DeviceError, match="did not answer"):
        meter.read()
    plant.set_power_cut(False)
    assert meter.read().grid_kw == pytest.approx(6, abs=0.001)


def test_an_et112_frame_from_a_real_meter_is_low_word_first(plant):
    class Recorded:  # ioBroker.modbus issue 286 shows 091B 0000 for 233.1 V
        def read(self, *_):
            return [0x091B, 0x0000]

    settings = SensorSettings(kind="gavazzi-em112", host="127.0.0.1")
    assert open_sensor(settings, "meter", ManualClock(0), link=Recorded()).read().grid_kw == pytest.approx(0.2331)
