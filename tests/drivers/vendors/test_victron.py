"""What is peculiar to Victron. The home's load is 1 kW, so self-consumption is -1 kW."""

import pytest

from drivers.errors import DeviceError
from simulator.faults import Fault


def test_dynamic_ess_is_named_as_the_obstacle(bench_of):
    bench = bench_of("victron")
    bench.twin.dynamic_ess = True
    assert "Dynamic ESS" in bench.inverter.identify().control_blocked
    with pytest.raises(DeviceError, match="Dynamic ESS"):
        bench.command(1)


def test_a_victron_is_not_aimed_without_its_meter(bench_of):
    bench = bench_of("victron")
    bench.plant.set_fault(Fault.LOST_METER)
    with pytest.raises(DeviceError, match="no grid or battery reading"):
        bench.command(1)
