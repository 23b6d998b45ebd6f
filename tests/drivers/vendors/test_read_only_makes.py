"""Maps against registers that are written out, so that a mistake shared with a twin still shows."""

import pytest

from tests.drivers.vendors.literal import driver_of
from tests.support.bench import about


def test_a_goodwe_that_charges_from_its_two_strings():
    holding = {35105: [0, 1695, 0, 0, 0, 1761], 35111: [0xFFFF] * 8, 35138: [831], 35180: [2542, 0, 0xFFFF, 0xF630]}
    meter = {36004: [1], 36019: [0xFFFF, 0xFFC7, 0xFFFF, 0xFFD2, 0xFFFF, 0xFFFA, 0xFFFF, 0xFF92]}
    inverter = driver_of("goodwe", holding=holding | meter | {35187: [1], 37004: [25, 25, 0, 68], 45356: [10]})
    seen, limits = inverter.read(), inverter.limits()
    assert (seen.pv_dc_kw, seen.battery_dc_kw, seen.soc_percent, seen.grid_up) == (3.456, 2.512, 68, True)
    assert (seen.grid_kw, seen.phases_kw) == (0.11, (0.057, 0.046, 0.006))
    assert (limits.floor_percent, limits.charge_kw) == pytest.approx((10, 6.355))


@pytest.mark.parametrize(("state", "grid_up"), [(0, True), (1, False), (2, False)])
def test_a_sigenergy_counts_import_and_charge_as_positive(state, grid_up):
    holding = {30004: [1, 0, 1200], 30009: [state], 30014: [555], 30035: [0, 300, 0xFFFF, 0xF830]}
    inverter = driver_of("sigenergy", holding=holding | {30083: [0, 1612, 1000, 50], 40046: [200]})
    seen, limits = inverter.read(), inverter.limits()
    assert (seen.grid_kw, seen.pv_dc_kw, seen.battery_dc_kw, seen.soc_percent) == (1.2, 0.3, -2, 55.5)
    assert seen.grid_up is grid_up
    assert (limits.capacity_kwh, limits.ceiling_percent, limits.floor_percent) == (16.12, 100, 20)


@pytest.mark.parametrize(
    ("kind", "inputs"),
    [
        ("growatt-sph", {1: [1, 4464], 1000: [5], 1009: [0, 0, 0, 30000, 0, 81], 1021: [0, 0], 1029: [0, 25000]}),
        ("growatt-xh", {3000: [0x0501, 1, 4464], 3041: [0, 0, 0, 25000], 3171: [81], 3178: [0, 0, 0, 30000]}),
    ],
)
def test_a_growatt_has_a_register_for_each_direction(kind, inputs):
    seen = driver_of(kind, inputs).read()
    assert (seen.pv_dc_kw, seen.battery_dc_kw, seen.grid_kw, seen.soc_percent) == pytest.approx((7, 3, -2.5, 81))
    assert seen.grid_up


def test_a_deye_that_counts_tens_of_watts_says_so_and_is_read_right(bench_of):
    bench = bench_of("deye")
    bench.twin.grid_step_w = 10
    bench.plant.set_home(load_kw=7.75)
    assert bench.read().grid_kw == about(3)


@pytest.mark.parametrize("kind", ["deye-3p", "deye-3p-hv"])
def test_both_batteries_of_a_deye_are_read(bench_of, kind):
    bench = bench_of(kind)
    bench.twin.second_battery_share = 0.4
    seen = bench.read()
    assert (seen.battery_kw, seen.soc_percent) == about((-1, 50))
