"""The quick methods are held to the cvxpy model's optimum, with every term in play."""

from dataclasses import replace
from functools import cache

import numpy as np
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from pytest import approx

from controller.core.forecast.scenarios import Scenarios
from controller.core.plan import Dispatch
from controller.core.planning.exact import solve_exactly
from controller.core.planning.levels import value_storage
from controller.core.planning.model import choose_sides, convex_model
from controller.core.planning.problem import pose
from controller.core.planning.setpoint import shortcut
from controller.core.planning.sides import estimate_sides
from controller.core.planning.terms import make_terms
from controller.core.planning.worth import PIECES, with_worth
from controller.core.site import Battery
from tests.support.planning import BATTERY, make_site

SLOTS = 16
BATTERIES = [
    replace(BATTERY, capacity_kwh=4.0, max_kwh=4.0, min_kwh=0.4),
    Battery(2.0, 1.0, 3.0, 0.2, 1.8, 0.9, 0.85, wear_per_kwh=0.03),
    Battery(8.0, 16.0, 16.0, 0.0, 8.0, 1.0, 1.0),
    Battery(6.0, 3.0, 3.0, 0.6, 6.0, 0.95, 0.95, standby_kw=0.06),
]
model_of = cache(convex_model)


@st.composite
def cases(draw, negative_prices=True, batteries=BATTERIES):
    random = np.random.default_rng(draw(st.integers(0, 10_000)))
    battery = draw(st.sampled_from(batteries))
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
    limits = replace(site.limits, grid_charge_kw=draw(st.sampled_from([np.inf, 1.0])), can_curtail=draw(st.booleans()))
    export_kw = np.full(SLOTS, limits.export_kw)
    terms = make_terms(limits, np.full(SLOTS, 0.5), buy, np.minimum(sell, buy), keep, target_kwh, export_kw)
    terms = replace(terms, leftover=draw(st.sampled_from([0.0, 0.09])))
    return limits, terms, random.normal(0.7, 1.6, SLOTS), random.uniform(0, battery.capacity_kwh)


def solved_kw(problem, solver="highs"):
    model = model_of(SLOTS, problem.limits.export_kw > 0, solver, PIECES if problem.worth else 0)
    return model.solve(problem)


def optimum(problem):
    battery_kw = solved_kw(problem)
    assert problem.breach_kwh(battery_kw) < 1e-6
    return problem.cost(battery_kw)


def one_scenario(limits, terms, net_load_kw):
    return value_storage(limits, terms, Scenarios(net_load_kw[:, None, None], None, np.ones((1, 1))), np.array([0]))


@settings(max_examples=150)
@given(cases())
def test_the_exact_method_costs_what_the_model_costs(case):
    problem = pose(*case)
    battery_kw = solve_exactly(problem)
    assert problem.breach_kwh(battery_kw) < 1e-8
    assert problem.cost(battery_kw) == approx(optimum(problem), abs=1e-6)


@given(cases())
def test_osqp_finds_the_same_optimum_unaided(case):
    problem = pose(*case)
    battery_kw = solved_kw(problem, "osqp")
    assume(battery_kw is not None)
    full_battery = problem.terms.usual_price * problem.limits.battery.capacity_kwh
    assert problem.cost(battery_kw) == approx(optimum(problem), abs=0.01 * full_battery)


@settings(max_examples=150)
@given(cases(negative_prices=False, batteries=BATTERIES[:3]))
def test_the_shortcut_is_the_models_first_setpoint_and_with_one_scenario_it_is_optimal(case):
    limits, terms, net_load_kw, stored_kwh = case
    stored_kwh = min(max(stored_kwh, limits.battery.min_kwh), limits.battery.max_kwh)
    problem, valuation = pose(limits, terms, net_load_kw, stored_kwh), one_scenario(limits, terms, net_load_kw)
    dispatch = Dispatch(1800, **{name: float(level[0]) for name, level in valuation.levels._asdict().items()})
    first_kw = shortcut(dispatch, limits, 0, stored_kwh, net_load_kw[0], fixed=False).setpoint_kw
    assert solved_kw(with_worth(problem, valuation))[0] == approx(first_kw, abs=1e-3)

    around_kw = np.clip([first_kw - 1e-4, first_kw + 1e-4], problem.least_kw[0], problem.most_kw[0])
    least_kw, most_kw = np.append(around_kw[0], problem.least_kw[1:]), np.append(around_kw[1], problem.most_kw[1:])
    assert optimum(replace(problem, least_kw=least_kw, most_kw=most_kw)) == approx(optimum(problem), abs=1e-3)


@settings(max_examples=25)
@given(cases(), st.floats(0.01, 0.2))
def test_the_replays_choice_of_when_to_sell_is_nearly_as_good_as_the_models(case, premium):
    limits, terms, net_load_kw, stored_kwh = case
    assume(limits.export_kw > 0 and not limits.can_curtail)
    is_cheap = terms.buy <= np.median(terms.buy)
    offered = np.where(is_cheap, np.abs(terms.buy) + premium, terms.offered)
    terms = make_terms(limits, terms.hours, terms.buy, offered, terms.keep, terms.target_kwh, terms.export_kw)
    problem = pose(limits, terms, net_load_kw, stored_kwh)

    def cost(selling):
        return problem.cost(solve_exactly(replace(problem, terms=terms.selling_in(selling))))

    dearer = (cost(estimate_sides(problem)) - cost(choose_sides(problem))) / limits.battery.capacity_kwh
    assert dearer < 0.04 * terms.usual_price
    assert -dearer < 0.075 * replace(terms, sell=terms.offered).usual_price  # the gap at which HiGHS stops


@given(cases(), st.integers(1, SLOTS - 2))
def test_sharing_the_far_slots_changes_no_level(case, near):
    limits, terms, net_load_kw, _ = case
    whole = Scenarios(net_load_kw[:, None, None], None, np.ones((1, 1)))
    split = Scenarios(net_load_kw[:near, None, None], net_load_kw[:, None], np.ones((1, 1)))
    levels_kwh = [np.array(value_storage(limits, terms, one, np.array([0])).levels) for one in (whole, split)]
    assert levels_kwh[0] == approx(levels_kwh[1])


def test_energy_is_bought_while_the_chance_of_needing_it_pays_for_it():
    site = make_site(Battery(8.0, 16.0, 16.0, 0.0, 8.0, 1.0, 1.0))
    terms = make_terms(site.limits, np.ones(2), np.array([0.1, 0.3]), *np.zeros((4, 2)))
    needs_kwh = np.array([[0, 0, 0, 0], [1, 2, 3, 4.0]])[:, :, None]

    def bought_kwh(*weights):
        scenarios = Scenarios(needs_kwh, None, np.array(weights)[:, None])
        return value_storage(site.limits, terms, scenarios, np.array([0])).levels.charge_to_kwh[0]

    assert (bought_kwh(1, 1, 1, 1), bought_kwh(7, 1, 1, 1), bought_kwh(1, 1, 1, 2)) == (3, 1, 4)
