"""The range of the saving against self-consumption, which opens only for sun that no meter saw."""

import pytest

from controller.daemon.records.savings import Savings
from tests.support.rig import Rig


def range_after_a_sunny_spell(rig):
    """The controller's battery is full and the plain one is not. Then the house empties the plain one."""
    rig.plant.set_home(load_kw=0.2, pv_kw=0)
    rig.override("charge")
    rig.run(1800, 60)
    rig.override("self-consumption", for_s=4 * 3600)
    rig.plant.set_home(load_kw=0.2, pv_kw=1)
    rig.run(1800, 60)
    rig.plant.set_home(load_kw=2, pv_kw=0)
    rig.run(3600, 60)
    return rig.status.saved_total


def small_home(folder, export_limit_kw):
    return Rig(
        folder,
        battery={"capacity_kwh": 1, "charge_kw": 2, "discharge_kw": 2, "initial_soc_percent": 10},
        tariff={"preset": None, "option": None, "cycle": None, "price": 0.2},
        grid={"export_limit_kw": export_limit_kw},
        inverter={"revert_after_s": 300},
        hardware={"meter_lag_s": 0, "inverter_lag_s": 0},
    )


def test_the_range_is_the_worth_of_the_plain_batterys_room_and_outlives_a_restart(tmp_path):
    with small_home(tmp_path, export_limit_kw=0) as rig:
        saved = range_after_a_sunny_spell(rig)
        rig.restart()
        rig.step(2)
        restored = rig.status.saved_total
    width = saved.versus_self_consumption_high - saved.versus_self_consumption_low
    assert width == pytest.approx(0.9 * 0.95 * 0.2, abs=0.01)
    assert restored.versus_self_consumption_low == pytest.approx(saved.versus_self_consumption_low)
    assert restored.versus_self_consumption_high == pytest.approx(saved.versus_self_consumption_high)


def test_a_moment_of_curtailment_while_the_battery_answers_opens_no_range(tmp_path):
    with Rig(tmp_path, battery={"initial_soc_percent": 10}, inverter={"revert_after_s": 300}) as rig:
        rig.override("self-consumption")
        for load_kw in (2, 0.2) * 10 + (3,) * 20:
            rig.plant.set_home(load_kw=load_kw, pv_kw=1)
            rig.run(60, 15)
        saved = rig.status.saved_total
    assert saved.versus_self_consumption_low == saved.versus_self_consumption_high


def test_a_home_that_exports_its_surplus_has_one_figure(tmp_path):
    with small_home(tmp_path, export_limit_kw=3) as rig:
        saved = range_after_a_sunny_spell(rig)
    assert saved.versus_self_consumption_low == saved.versus_self_consumption == saved.versus_self_consumption_high


def test_a_day_that_an_older_release_began_does_not_inherit_the_range():
    totals = {"day": "2026-01-15", "today": [1, 1], "month": [2, 2], "total": [3, 3], "unmanaged_kwh": 1}
    spread = {"day": "2026-01-14", "today": [-1, 1], "month": [-1, 1], "total": [-1, 1], "unmanaged_kwh": [0, 0]}
    savings = Savings()
    savings.restore(totals, spread)
    ranges = [(one.versus_self_consumption_low, one.versus_self_consumption_high) for one in savings.shown()]
    assert ranges == [(1, 1), (1, 3), (2, 4)]
