"""What every inverter driver must report. A new kind is tested here as soon as it is in the table of kinds."""

import pytest

from drivers.errors import DeviceError
from drivers.kinds import INVERTERS
from simulator.faults import Fault
from tests.support.bench import MODBUS_KINDS

KINDS = [*INVERTERS, "fronius-float"]
BLIND_TO_PV = BLIND_TO_POWER_CUTS = {"sma-storage"}
BLIND_TO_PHASES = {"deye", "fox-h1", "growatt-sph", "growatt-xh", "map", "mqtt", "homeassistant"}
SEE_CURTAILMENT = {"sunspec", "fronius", "fronius-float", "victron", "huawei", "solaredge"}

every_kind = pytest.mark.parametrize("kind", KINDS)


@every_kind
def test_signs_and_units_agree_with_the_true_powers_and_balance(bench, kind):
    # Discharging; charging from the sun; importing beyond the battery; exporting beyond it.
    for load_kw, pv_kw in ((1.2, 0), (0.5, 3), (9, 1), (0.4, 9)):
        bench.plant.set_home(load_kw, pv_kw)
        seen, true = bench.read(), bench.plant.flows
        assert seen.grid_kw == pytest.approx(true.grid_kw, abs=0.01)
        assert seen.battery_kw == pytest.approx(true.battery_kw, abs=0.015)
        if kind in BLIND_TO_PV:
            assert seen.pv_kw is None
        else:
            assert seen.grid_kw + seen.pv_kw - seen.battery_kw == pytest.approx(load_kw, abs=0.02 + 0.01 * pv_kw)


@every_kind
def test_the_state_of_charge_is_a_share_of_the_whole_battery(bench):
    for percent in (10, 37, 100):
        bench.plant.set_soc(percent)
        assert bench.read().soc_percent == pytest.approx(percent, abs=0.1)


@every_kind
def test_an_empty_battery_at_night_still_gives_a_reading_to_control_with(bench):
    bench.plant.set_soc(10)
    seen = bench.read()
    assert (seen.grid_kw, seen.battery_kw, seen.pv_kw or 0) == pytest.approx((1, 0, 0), abs=0.005)


@every_kind
def test_each_phase_is_reported_with_its_own_sign(make_bench, kind):
    bench = make_bench(phase_shares=(0.7, 0.2, 0.1))
    bench.plant.set_home(load_kw=6)
    true_kw = bench.plant.flows.phases_kw
    assert min(true_kw) < 0 < max(true_kw)
    assert bench.read().phases_kw == pytest.approx(() if kind in BLIND_TO_PHASES else true_kw, abs=0.01)


@every_kind
def test_a_single_phase_home_is_not_taken_for_three(bench):
    bench.plant.set_home(load_kw=7)
    assert len(bench.read().phases_kw) <= 1


@every_kind
def test_sentinels_are_missing_values_and_never_numbers(bench, kind):
    bench.read()
    bench.plant.set_fault(Fault.SENTINELS)
    if kind not in MODBUS_KINDS:
        bench.clock.advance(60)
        with pytest.raises(DeviceError):
            bench.read()
    else:
        seen = bench.read()
        assert (seen.grid_kw, seen.pv_kw, seen.battery_kw, seen.soc_percent, seen.phases_kw) == (*[None] * 4, ())
    bench.plant.set_fault(Fault.SENTINELS, False)
    assert bench.read().soc_percent == pytest.approx(50, abs=1)


@every_kind
def test_a_lost_meter_is_not_a_grid_power_of_zero(bench):
    bench.plant.set_fault(Fault.LOST_METER)
    seen = bench.read()
    assert seen.grid_kw is None
    assert seen.battery_kw == pytest.approx(-1, abs=0.015)


@every_kind
def test_a_power_cut_is_noticed_and_the_battery_is_still_read(bench, kind):
    assert bench.read().grid_up is (None if kind in BLIND_TO_POWER_CUTS else True)
    bench.plant.set_power_cut()
    seen = bench.read()
    assert seen.grid_kw is None if kind in BLIND_TO_POWER_CUTS else seen.grid_up is False
    assert seen.battery_kw == pytest.approx(-1, abs=0.015)


@every_kind
def test_curtailment_is_reported_or_left_unknown(make_bench, kind):
    bench = make_bench(export_limit_kw=0)
    bench.plant.set_home(load_kw=1, pv_kw=3)
    before = bench.read().pv_curtailed
    bench.plant.set_soc(100)
    assert (before, bench.read().pv_curtailed) == ((False, True) if kind in SEE_CURTAILMENT else (None, None))


@every_kind
def test_identifying_and_reading_write_nothing(bench):
    bench.read()
    identity = bench.inverter.identify()
    assert identity.manufacturer and identity.model and not identity.control_blocked
    assert identity.simulated and identity.simulated_now_s == bench.clock.now_s()
    assert bench.inverter.writes == 0


@every_kind
def test_a_lost_link_is_an_error_and_mends_by_itself(bench):
    bench.read()
    bench.plant.set_fault(Fault.LOST_LINK)
    bench.clock.advance(60)
    with pytest.raises(DeviceError):
        bench.read()
    bench.plant.set_fault(Fault.LOST_LINK, False)
    assert bench.read().battery_kw == pytest.approx(-1, abs=0.015)


@pytest.mark.parametrize("kind", MODBUS_KINDS)
def test_a_spell_of_refusals_loses_no_value_afterwards(bench):
    before = bench.read()
    bench.plant.set_fault(Fault.EXCEPTION_REPLIES)
    with pytest.raises(DeviceError):
        bench.read()
    bench.plant.set_fault(Fault.EXCEPTION_REPLIES, False)
    assert bench.read() == before


@pytest.mark.parametrize("kind", MODBUS_KINDS)
def test_a_poll_takes_few_requests(bench):
    bench.read()
    before = bench.bus.reads
    bench.read()
    assert bench.bus.reads - before <= {"sma": 7, "fox-h3-smart": 6}.get(bench.kind, 4)


@every_kind
def test_assumed_losses_change_what_is_worked_out_and_never_what_was_measured(bench):
    before = bench.read()
    bench.inverter.assume_losses(0.8, 0.8)
    after = bench.read()
    assert (after.battery_dc_kw, after.pv_dc_kw, after.output_kw) == (
        before.battery_dc_kw,
        before.pv_dc_kw,
        before.output_kw,
    )
    if before.battery_dc_kw is None:
        assert after.battery_kw == before.battery_kw
    else:
        assert (after.battery_dc_kw, after.battery_kw) == pytest.approx((-1 / 0.95, -0.8 / 0.95), abs=0.015)
