"""The quick methods are held to the cvxpy model's optimum, with every term in play."""

from dataclasses import replace
from functools import cache

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from controller.core.forecast.scenarios import Scenarios
from controller.core.plan import Dispatch
from controller.core.planning.dispatching import with_setpoint
from controller.core.planning.exact import solve_exactly
from controller.core.planning.levels import find_levels
from controller.core.planning.model import Model
from controller.core.planning.problem import pose
from controller.core.planning.terms import make_terms
from controller.core.site import Battery
from tests.support.planning import BATTERY, make_site

SLOTS = 16
BATTERIES = [
    replace(BATTERY, capacity_kwh=4.0, max_kwh=4.0, min_kwh=0.4),
    Battery(2.0, 1.0, 3.0, 0.2, 1.8, 0.9, 0.85, wear_per_kwh=0.03),
    Battery(8.0, 16.0, 16.0, 0.0, 8.0, 1.0, 1.0),
]
model_of = cache(Model)


@st.composite
def cases(draw, negative_prices=True):
    random = np.random.default_rng(draw(st.integers(0, 10_000)))
    battery = draw(st.sampled_from(BATTERIES))
    site = make_site(
        battery, import_kw=draw(st.sampled_from([np.inf, 3.0])), export_kw=draw(st.sampled_from([0.0, 1.5, 20.0]))
    )
    lowest_price = -0.1 if negative_prices and draw(st.booleans()) else 0.02
    buy = random.choice(random.uniform(lowest_price, 0.4, draw(st.sampled_from([1, 3, 16]))), SLOTS)
    sell = np.maximum(buy - random.uniform(-0.02, 0.15), lowest_price)
    keep = random.uniform(0, 0.01, SLOTS) * draw(st.booleans())
    target_kwh = np.full(SLOTS, battery.min_kwh + 0.3 * draw(st.booleans()))
    if draw(st.booleans()):
        target_kwh[random.integers(SLOTS) :][:3] = 0.8 * battery.max_kwh
    terms = make_terms(site, np.full(SLOTS, 0.5), buy, sell, keep, target_kwh, draw(st.sampled_from([np.inf, 1.0])))
    terms = replace(terms, leftover=draw(st.sampled_from([0.0, 0.09])))
    return site.limits, terms, random.normal(0.7, 1.6, SLOTS), random.uniform(0, battery.capacity_kwh)


def optimum(problem):
    battery_kw = model_of(problem.limits.battery, SLOTS, "highs").solve(problem, np.zeros(SLOTS))
    assert problem.breach(battery_kw) < 1e-6
    return problem.cost(battery_kw)


@settings(max_examples=150)
@given(cases())
def test_the_exact_method_costs_what_the_model_costs(case):
    problem = pose(*case)
    battery_kw = solve_exactly(problem)
    assert problem.breach(battery_kw) < 1e-8
    assert problem.cost(battery_kw) == approx(optimum(problem), abs=1e-6)


@given(cases())
def test_osqp_finds_the_same_optimum(case):
    problem = pose(*case)
    preferred_kwh = problem.levels_kwh(solve_exactly(problem))
    battery_kw = model_of(problem.limits.battery, SLOTS, "osqp").solve(problem, preferred_kwh)
    assert problem.cost(battery_kw) == approx(optimum(problem), abs=2e-3)


@settings(max_examples=200)
@given(cases(negative_prices=False))
def test_holding_the_first_slot_to_the_levels_of_one_scenario_costs_the_model_nothing(case):
    limits, terms, net_load_kw, stored_kwh = case
    limits, stored_kwh = (
        replace(limits, grid_charge_kw=terms.grid_charge_kw[0]),
        min(stored_kwh, limits.battery.max_kwh),
    )
    levels = find_levels(limits, terms, Scenarios(net_load_kw[:, None, None], None, np.ones((1, 1))), np.array([0]))
    dispatch = Dispatch(1800, **{name: float(level[0]) for name, level in levels._asdict().items()})
    first_kw = with_setpoint(dispatch, limits, 0, stored_kwh, net_load_kw[0], fixed=False).setpoint_kw
    free, held = pose(limits, terms, net_load_kw, stored_kwh), pose(limits, terms, net_load_kw, stored_kwh, first_kw)
    battery_kw = solve_exactly(held)
    assert free.breach(battery_kw) < 1e-4
    assert free.cost(battery_kw) == approx(optimum(free), abs=1e-4)


@given(cases(), st.integers(1, SLOTS - 2))
def test_sharing_the_far_slots_changes_no_level(case, near):
    limits, terms, net_load_kw, _ = case
    whole = Scenarios(net_load_kw[:, None, None], None, np.ones((1, 1)))
    split = Scenarios(net_load_kw[:near, None, None], net_load_kw[:, None], np.ones((1, 1)))
    levels_kwh = [np.array(find_levels(limits, terms, one, np.array([0]))) for one in (whole, split)]
    assert levels_kwh[0] == approx(levels_kwh[1])


def test_energy_is_bought_while_the_chance_of_needing_it_pays_for_it():
    site = make_site(Battery(8.0, 16.0, 16.0, 0.0, 8.0, 1.0, 1.0))
    terms = make_terms(site, np.ones(2), np.array([0.1, 0.3]), np.zeros(2), np.zeros(2), np.zeros(2), np.inf)
    needs_kwh = np.array([[0, 0, 0, 0], [1, 2, 3, 4.0]])[:, :, None]

    def bought_kwh(*weights):
        scenarios = Scenarios(needs_kwh, None, np.array(weights)[:, None])
        return find_levels(site.limits, terms, scenarios, np.array([0])).charge_to_kwh[0]

    assert (bought_kwh(1, 1, 1, 1), bought_kwh(7, 1, 1, 1), bought_kwh(1, 1, 1, 2)) == (3, 1, 4)
