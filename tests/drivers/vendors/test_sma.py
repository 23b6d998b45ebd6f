"""What is peculiar to SMA. The home's load is 1 kW, so self-consumption is -1 kW."""

import math

import pytest

from drivers.base import Watchdog
from simulator.modbus.registers import u32


@pytest.mark.parametrize("kind", ["sma", "sma-storage"])
def test_an_sma_promises_only_what_its_registers_show(bench_of, kind):
    bench = bench_of(kind, revert_after_s=60)
    assert bench.inverter.traits.watchdog is Watchdog.UNCONFIRMED
    bench.poke(41195, *u32(7200))
    bench.inverter.identify()
    assert (bench.inverter.traits.watchdog, bench.inverter.traits.timeout_s) == (Watchdog.SLOW, 7200)
    bench.poke(41193, *u32(2506))
    bench.inverter.identify()
    assert (bench.inverter.traits.watchdog, bench.inverter.traits.timeout_s) == (Watchdog.NONE, math.inf)
    assert "for good" in bench.inverter.traits.caveat


def test_an_sma_that_does_not_show_its_fallback_gets_no_promise(bench_of):
    bench = bench_of("sma")
    for address in range(41193, 41199):
        del bench.twin.settings[address]
    assert not bench.inverter.identify().control_blocked
    assert bench.inverter.traits.watchdog is Watchdog.UNCONFIRMED
