"""What every inverter driver must do with a command. The home's load is 1 kW, so self-consumption is -1 kW."""

import itertools
import math

import pytest

from drivers.base import Command, Watchdog
from drivers.errors import DeviceError
from drivers.kinds import INVERTERS
from simulator.faults import Fault
from tests.support.bench import MODBUS_KINDS, about

READ_ONLY = [kind for kind, spec in INVERTERS.items() if spec.is_read_only]
KINDS = [kind for kind in [*INVERTERS, "fronius-float"] if kind not in READ_ONLY]
WINDOW_KINDS = ["sunspec", "fronius", "fronius-float", "victron"]
OWN_TIMER_S = {"sungrow": 600}  # between entering its external mode and the first heartbeat, at rest

every_kind = pytest.mark.parametrize("kind", KINDS)
every_modbus_kind = pytest.mark.parametrize("kind", [kind for kind in KINDS if kind in MODBUS_KINDS])


@every_kind
def test_every_change_between_charge_hold_and_discharge_is_obeyed(bench):
    for power_kw in (2, 0.5, 0, -2.5, 3, -0.4, 0, 1):
        bench.command(power_kw)
        assert bench.battery_kw == about(power_kw)
        bench.clock.advance(8)
    assert bench.inverter.writes >= 8


@every_kind
def test_a_command_beyond_the_rating_is_cut_down_and_keeps_its_direction(bench):
    for asked_kw, rated_kw in ((70, 5 / 0.95), (-70, -5 * 0.95)):
        assert bench.keep(asked_kw)[-1] == about(rated_kw)


@every_kind
def test_nonsense_is_refused_before_anything_is_sent(bench):
    bench.read()
    for command in (Command(math.nan, math.nan), Command(1, -1)):
        with pytest.raises(DeviceError):
            bench.inverter.write(command)
    assert bench.inverter.writes == 0


@every_kind
def test_the_traits_say_whether_it_takes_a_window(bench, kind):
    assert bench.inverter.traits.takes_window == (kind in WINDOW_KINDS)
    if kind not in WINDOW_KINDS:
        with pytest.raises(DeviceError):
            bench.command(-1, 1)


@pytest.mark.parametrize("kind", WINDOW_KINDS)
def test_the_battery_follows_the_home_inside_a_window_and_stops_at_its_edges(bench):
    for load_kw, pv_kw, battery_kw in ((0.3, 0, -0.3), (3, 0, -0.5), (1, 2, 1), (1, 6, 2)):
        bench.plant.set_home(load_kw, pv_kw)
        assert bench.keep(-0.5, 2, seconds=20)[-1] == about(battery_kw)


@every_kind
def test_a_command_that_is_refreshed_never_lapses(bench):
    traits = bench.inverter.traits
    assert traits.refresh_s <= traits.timeout_s / 2
    powers_kw = bench.keep(1, seconds=min(2 * traits.timeout_s, 700))
    assert powers_kw == [about(1)] * len(powers_kw)


@every_kind
@pytest.mark.parametrize("power_kw", [1, 0, -2])
def test_a_command_that_is_not_refreshed_ends_within_the_timeout(bench, power_kw):
    bench.command(power_kw)
    assert bench.battery_kw == about(power_kw)
    bench.clock.advance(bench.inverter.traits.timeout_s)
    assert bench.battery_kw == about(-1)
    assert not bench.plant.commanded
    bench.command(power_kw)
    assert bench.battery_kw == about(power_kw)


@every_kind
def test_a_dead_controllers_hold_does_not_leave_the_home_dark(bench):
    bench.command(0)
    bench.plant.set_power_cut()
    bench.clock.advance(bench.inverter.traits.timeout_s)
    assert bench.plant.flows.unserved_kw == about(0)


@every_kind
def test_handing_back_in_a_power_cut_needs_no_meter(bench):
    bench.command(0)
    bench.plant.set_power_cut()
    bench.read()
    bench.hand_back()
    bench.clock.advance(bench.inverter.traits.hand_back_s)
    assert bench.plant.flows.unserved_kw == about(0)


@every_kind
@pytest.mark.parametrize("power_kw", [1, 0, -0.3])
def test_a_new_process_can_hand_back_what_an_old_one_left(bench, power_kw):
    bench.command(power_kw)
    bench.inverter = bench.new_driver()
    bench.hand_back()
    assert bench.battery_kw <= 0
    bench.clock.advance(bench.inverter.traits.hand_back_s)
    for load_kw, pv_kw in ((4, 0), (1, 5)):  # with no limit left behind
        bench.plant.set_home(load_kw, pv_kw)
        assert bench.battery_kw == about(pv_kw - load_kw)
    bench.clock.advance(1800)
    assert not bench.plant.commanded


@every_modbus_kind
@pytest.mark.parametrize(("before_kw", "after_kw"), [(None, 2), (0.5, -3), (-3, 0.5)])
def test_a_write_that_breaks_off_leaves_nothing_without_a_timer(make_bench, kind, before_kw, after_kw):
    for writes_left in itertools.count():
        with make_bench() as bench:
            if before_kw is not None:
                bench.command(before_kw)
                bench.clock.advance(8)
            bench.bus.writes_left = writes_left
            try:
                bench.command(after_kw)
            except DeviceError:
                assert bench.battery_kw <= max(before_kw or 0, after_kw) + 0.03, "it charges harder than ever asked"
                is_at_rest = bench.battery_kw == 0
                bench.clock.advance(OWN_TIMER_S.get(kind, 0) * is_at_rest or bench.inverter.traits.timeout_s)
                assert (bench.battery_kw, bench.plant.commanded) == (about(-1), False), f"after {writes_left} writes"
            else:
                break
    assert writes_left > 0


@every_modbus_kind
def test_a_refused_write_is_an_error_and_control_can_resume(bench):
    bench.plant.set_fault(Fault.CONTROL_DISABLED)
    with pytest.raises(DeviceError):
        bench.command(1)
    assert bench.battery_kw == about(-1)
    bench.plant.set_fault(Fault.CONTROL_DISABLED, False)
    bench.command(1)
    assert bench.battery_kw == about(1)


@every_kind
def test_a_weak_fail_safe_comes_with_a_caveat(bench):
    traits = bench.inverter.traits
    assert bool(traits.caveat) == traits.needs_opt_in
    assert traits.watchdog is not Watchdog.CONFIRMED or (traits.timeout_s <= 60 and not traits.hand_back_s)


@pytest.mark.parametrize("kind", READ_ONLY)
def test_a_read_only_inverter_is_never_written_to(bench):
    assert not bench.inverter.traits.controllable
    with pytest.raises(DeviceError, match="only read"):
        bench.command(1)
    bench.hand_back()
    assert bench.bus.writes == 0


@every_kind
def test_a_command_is_converted_with_the_losses_last_assumed(make_bench):
    bench = make_bench(charge_efficiency=0.85, discharge_efficiency=0.9)
    bench.inverter.assume_losses(0.85, 0.9)
    assert [bench.keep(power_kw, seconds=20)[-1] for power_kw in (2, -3)] == about([2, -3])
