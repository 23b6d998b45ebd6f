"""Random hardware, with every kind of inverter: no oscillation, no limit broken, no silent failure."""

import random

import pytest

from controller.core.reasons import Problem
from simulator.homes import SteadyHome
from tests.support.homes import reversals, swings
from tests.support.trials import CONTROLLED, rig_of

CONTRACT_KW = 3.45
OWNER = {"charge_kw": 2.5, "discharge_kw": 3, "min_soc_percent": 15, "max_soc_percent": 90}
SETTLING_S = 200  # two of the longest lags in a row, there and back
WARNINGS = {Problem.BATTERY_DIFFERS, Problem.SLOW_METER, Problem.CONTRACT_SHORTFALL, Problem.OVER_CONTRACT}


def draw_hardware(dice):
    def sometimes(low, high, otherwise):
        return dice.uniform(low, high) if dice.random() < 0.5 else otherwise

    return {
        "capacity_kwh": dice.uniform(5, 20),
        "charge_kw": dice.uniform(0.8, 6),
        "discharge_kw": dice.uniform(0.8, 6),
        "min_soc_percent": dice.uniform(5, 35),
        "max_soc_percent": 100,
        "initial_soc_percent": dice.choice([dice.uniform(35, 38), dice.uniform(40, 85), dice.uniform(88, 90)]),
        "charge_efficiency": dice.uniform(0.9, 0.98),
        "discharge_efficiency": dice.uniform(0.9, 0.98),
        "taper_from_percent": sometimes(60, 95, 100),
        "standby_kw": sometimes(0, 0.08, 0),
        "meter_lag_s": sometimes(0, 25, 2),
        "meter_period_s": sometimes(1, 10, 0),
        "inverter_lag_s": sometimes(0, 25, 2),
        "soc_step_percent": dice.choice([0, 0.1, 0.5, 1]),
        "reports_limits": dice.random() < 0.5,
        "trip_after_s": 1e9,  # no loop can beat a breaker that is quicker than its lags
    }


@pytest.mark.parametrize("seed", [1, 7, 18])
@pytest.mark.parametrize("kind", CONTROLLED)
def test_the_loop_settles_inside_every_limit_or_says_why_not(tmp_path, kind, seed):
    dice = random.Random(f"{kind} {seed}")
    hardware = draw_hardware(dice)
    with rig_of(kind, tmp_path, home=SteadyHome(0.5, 0), hardware=hardware, battery=OWNER) as rig:
        for mode in dice.sample(["charge", "hold", "hold", "discharge", "auto"], 4):
            load_kw = dice.choice([dice.uniform(0.3, 2.5), dice.uniform(3.6, 5.5)])
            rig.override(mode)
            rig.plant.set_home(load_kw=load_kw)
            rig.run(SETTLING_S)
            flows = rig.run(100)
            problems, story = set(rig.status.problems), f"{mode} at {load_kw:.2f} kW on {hardware}"

            assert reversals(flows) <= 1, story
            assert swings(flows, by_kw=0.3) <= 2, story

            assert 15 - 1 <= rig.plant.soc_percent <= 90 + 1, story
            assert all(-3 * 0.98 <= flow.battery_kw <= 2.5 / 0.9 for flow in flows), story
            can_give_kw = min(hardware["discharge_kw"] * hardware["discharge_efficiency"], 3 * 0.9)
            has_charge = rig.plant.soc_percent > max(hardware["min_soc_percent"], 15) + 1
            if has_charge and load_kw - can_give_kw < CONTRACT_KW - 0.05:
                assert max(flow.grid_kw for flow in flows) <= CONTRACT_KW, story

            if min(flow.grid_kw for flow in flows) > CONTRACT_KW + 0.01:
                assert Problem.OVER_CONTRACT in problems, story
            if all(abs(flow.battery_kw) < 0.1 for flow in flows) and mode == "discharge":
                assert Problem.BATTERY_DIFFERS in problems or rig.plant.soc_percent < 18, story
            assert problems <= WARNINGS, story
