"""What every output limit must do. The battery is full, the home uses 1 kW and the sun offers 5 kW."""

import itertools

import pytest

from drivers.errors import DeviceError
from drivers.kinds import INVERTERS
from simulator.modbus.registers import f32, u32
from simulator.modbus.stale import STALE_FOR_S
from tests.support.bench import HABITS, MODBUS_KINDS, about

# An SMA needs its installer first, so its kind promises nothing.
CURTAILING = [*(kind for kind, spec in INVERTERS.items() if spec.can_curtail), "fronius-float", "sma"]
every_curtailer = pytest.mark.parametrize("kind", CURTAILING)

INSTALLERS_LIMITS = [
    ("sunspec", lambda bench: bench.twin.writable[1].write(14, [1, 7000])),
    ("sunspec", lambda bench: bench.twin.writable[1].write(16, [7000, 1])),
    ("fronius", lambda bench: bench.twin.writable[1].write(5, [7000, 0, 0, 0, 1])),
    ("fronius", lambda bench: bench.twin.writable[1].write(5, [7000, 0, 900, 0, 1])),
    ("solaredge", lambda bench: bench.poke(0xF001, 70)),
    ("solaredge", lambda bench: bench.poke(0xF312, *f32(70)[::-1])),
    (
        "solaredge",
        lambda bench: [bench.poke(0xF300, 1), bench.poke(0xF322, *f32(70)[::-1])],
    ),
    ("sma", lambda bench: bench.poke(41193, *u32(2506))),
    ("sma", lambda bench: bench.poke(41197, *u32(7000))),
    ("sma", lambda bench: bench.poke(40210, *u32(1078))),
]


@pytest.fixture
def make_sunny(make_bench, kind):
    def make():
        bench = make_bench(ac_limit_kw=6, initial_soc_percent=100)
        bench.plant.set_home(load_kw=1, pv_kw=5)
        if kind == "sma":
            bench.poke(41195, *u32(60))  # as the installer is asked to
        bench.inverter.limits()
        return bench

    return make


@pytest.fixture
def sunny(make_sunny):
    return make_sunny()


def pv_kw(bench):
    return bench.plant.flows.pv_kw


@pytest.mark.parametrize("kind", MODBUS_KINDS)
def test_only_a_limit_that_ends_by_itself_is_offered(sunny, kind):
    assert (sunny.inverter.curtailer is not None) == (kind in CURTAILING)


@every_curtailer
def test_a_limit_is_obeyed_lasts_while_refreshed_and_ends_by_itself(sunny):
    curtailer = sunny.inverter.curtailer
    for limit_kw in (1, 1, 1, 1, 0, 9, 2.5):
        curtailer.limit_output(limit_kw)
        sunny.clock.advance(2 * curtailer.refresh_s)
        assert pv_kw(sunny) == about(min(limit_kw, 5))
    sunny.clock.advance(curtailer.timeout_s - 2 * curtailer.refresh_s + 0.001)
    assert pv_kw(sunny) == about(5)


@every_curtailer
def test_a_limit_is_lifted_without_a_read(sunny):
    for lift in (sunny.inverter.curtailer.lift_limit, sunny.hand_back):
        sunny.bus.is_deaf = False
        sunny.inverter.curtailer.limit_output(1)
        sunny.bus.is_deaf = True
        lift()
        assert pv_kw(sunny) == about(5)


@every_curtailer
def test_a_new_process_lifts_what_a_dead_one_left(sunny):
    sunny.inverter.curtailer.limit_output(1)
    sunny.new_driver().hand_back()
    assert pv_kw(sunny) == about(5)


@every_curtailer
def test_a_limit_that_breaks_off_is_never_left_without_its_timer(make_sunny):
    for writes_left in itertools.count():
        with make_sunny() as bench:
            curtailer, bench.bus.writes_left = bench.inverter.curtailer, writes_left
            try:
                curtailer.limit_output(1)
                break
            except DeviceError:
                bench.clock.advance(curtailer.timeout_s)
                assert pv_kw(bench) == about(5)
    assert writes_left > 0


@every_curtailer
def test_a_limit_works_through_every_habit(sunny):
    for habit in HABITS:
        sunny.plant.set_fault(habit)
    curtailer = sunny.inverter.curtailer
    try:
        curtailer.limit_output(3)
    except DeviceError:  # its timer has not read back yet
        assert pv_kw(sunny) == about(5)
        sunny.clock.advance(STALE_FOR_S)
    for limit_kw in (1, 2, 1):
        curtailer.limit_output(limit_kw)
        assert pv_kw(sunny) == about(limit_kw)
    curtailer.lift_limit()
    assert pv_kw(sunny) == about(5)


@pytest.mark.parametrize(("kind", "set_limit"), INSTALLERS_LIMITS)
def test_the_installers_limit_is_never_replaced_or_lifted(sunny, set_limit):
    curtailer = sunny.inverter.curtailer
    set_limit(sunny)
    theirs_kw = sunny.plant.output_limit_kw
    with pytest.raises(DeviceError, match="somebody else"):
        curtailer.limit_output(5)
    curtailer.lift_limit()
    assert (sunny.bus.writes, sunny.inverter.curtailer) == (0, None)
    sunny.new_driver().hand_back()
    assert sunny.plant.output_limit_kw == theirs_kw


@pytest.mark.parametrize("kind", ["solaredge"])
def test_the_settings_for_a_limit_are_stored_once(sunny):
    for _ in range(5):
        sunny.inverter.curtailer.limit_output(1)
        sunny.hand_back()
        sunny.clock.advance(3600)
    assert sunny.twin.stored_writes == 4
