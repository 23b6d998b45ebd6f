from dataclasses import replace

import numpy as np
import pytest

from controller.studies import advise
from controller.studies.advice import words
from controller.studies.backtest import Conditions, run_backtest
from controller.studies.backtest.billing import statement_of, with_marginal_vat
from tests.support.advice import NIGHT_AND_DAY, family, site, steady

BILL = {"option": "simple", "prices": {"simples": 0.19}, "daily_charge": 0.4}
MAINLAND, MADEIRA = (BILL | {"preset": region, "taxes": region} for region in ("mainland", "madeira"))
LOSSLESS = {"charge_efficiency": 1, "discharge_efficiency": 1, "min_soc_percent": 0, "initial_soc_percent": 0}


def test_one_mainland_bill_is_set_against_all_that_the_region_offers():
    advice = advise(steady(30), site(MAINLAND, 6.9), "none")
    regulated = [bill for bill in advice.contracts if bill.supplier == "regulated"]
    assert (len(regulated), advice.left_out) == (3 * 2 * 8, ())
    assert {bill.option for bill in regulated if bill.has_estimated_prices} == {"tri"}
    assert (advice.contracts[0].supplier, advice.contracts[0].contract_kva) == ("regulated", 3.45)
    assert "At known prices, regulated bi-horária" in words.estimate_remark(advice)
    by_hand = 0.19 * (200 * 1.06 + 520 * 1.23) + (0.72 + 12 + 0.07) * 1.23 + 2.85 * 1.06
    assert advice.current.total_cost == pytest.approx(by_hand)


def test_prices_that_may_include_vat_are_not_set_against_prices_before_it():
    advice = advise(steady(2), site(BILL | {"preset": "mainland"}, 6.9), "none")
    assert {bill.supplier for bill in advice.contracts} == {"own"}
    assert "regulated tariff was not compared" in advice.left_out[1]


def test_an_island_home_is_not_told_to_keep_a_contract_that_had_no_rivals():
    advice = advise(steady(2), site(MADEIRA, 3.45), "none")
    assert advice.warnings[0].startswith("Not compared, for lack of their prices: bi-horária, tri-horária.")
    assert "what was left out may be" in words.contract_answer(advice)


@pytest.mark.parametrize("tariff", [MADEIRA, MADEIRA | {"daily_charge": None}, {"price": 0.2, "daily_charge": 0.2}])
def test_every_step_is_tried_before_it_is_said_that_none_holds(tariff):
    advice = advise(steady(1, load_kw=8), site(tariff, 3.45), "none")
    assert (advice.contracts[0].contract_kva, advice.contracts[0].feasible) == (10.35, True)
    assert "3.45 kVA cannot hold" in words.contract_answer(advice)


def test_the_smallest_steps_are_advised_only_on_data_that_shows_a_kettle():
    fine, coarse = (advise(steady(1, 0.5, step_s), site(MADEIRA, 6.9), "none") for step_s in (60, 900))
    assert (fine.contracts[0].contract_kva, coarse.contracts[0].contract_kva) == (1.15, 3.45)


@pytest.mark.parametrize(
    ("breaker", "share", "minutes", "trips"),
    [("strict", 1.1, 1, 1), ("e-redes", 1.19, 600, 0), ("e-redes", 1.5, 2, 0), ("e-redes", 1.5, 3, 1)],
)
def test_trips_are_judged_by_the_homes_own_breaker(breaker, share, minutes, trips):
    samples, settings = steady(1, step_s=60), site(MADEIRA, 3.45)
    samples.load_kw[100 : 100 + minutes] = share * 3.45
    settings = settings.model_copy(update={"grid": settings.grid.model_copy(update={"breaker": breaker})})
    current = advise(samples, settings, "none").current
    assert (current.trips, current.feasible, current.samples_over_contract) == (trips, not trips, minutes)


def test_a_taxed_contracts_bill_is_its_own_backtests():
    samples = family(6)
    samples = replace(samples, load_kw=samples.load_kw / 2)
    settings = site({"preset": "mainland-2026-10", "option": "bi", "cycle": "daily", "taxes": "mainland"}, 4.6)
    replay = run_backtest(samples, with_marginal_vat(settings.to_site(), samples, Conditions()))
    assert advise(samples, settings).current.total_cost == pytest.approx(statement_of(replay).totals().total)


def test_the_controller_is_credited_only_with_what_self_consumption_would_not_save():
    samples = steady(4)
    samples.pv_kw[:] = np.tile(3.0 * (np.arange(24) == 12), 4)  # 2 kWh to spare each day, worth 0.30 each
    own = advise(samples, site({"periods": NIGHT_AND_DAY}, None, LOSSLESS), "perfect").sizes[1]
    assert own.yearly_saving_self_consumption == pytest.approx(365 * 2 * 0.3)
    assert own.yearly_saving_controller == pytest.approx(365 * 4 * 0.2)


def test_a_home_with_no_battery_gets_contracts_without_one_and_sizes_to_buy():
    advice = advise(family(3), site(sizes=[(8, 3)], advice={"has_battery": False}))
    assert [(size.capacity_kwh, size.is_own) for size in advice.sizes] == [(0, True), (8, False)]
    assert (advice.contracts[0], advice.backup) == (advice.sizes[0].contract, ())
    assert "8 kWh battery saves" in words.controller_answer(advice)
