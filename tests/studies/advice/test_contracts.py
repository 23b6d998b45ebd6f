from dataclasses import replace

import pytest

from benchmarks.homes import SITES
from controller.studies import advise, load_settings, read_history
from controller.studies.advice import words
from controller.studies.advice.search import Search
from controller.studies.backtest import Conditions, run_backtest
from tests.support.advice import NIGHT_AND_DAY, PRESET, family, site, steady

THREE_STEPS = {"daily_charges": {3.45: 0.16, 4.6: 0.21, 10.35: 0.45}}


def names(bill):
    return bill.option, bill.cycle, bill.contract_kva


@pytest.mark.parametrize(("power_kw", "smallest_kva"), [(0.5, 6.9), (1, 6.9), (2, 5.75), (4, 3.45)])
def test_the_papers_batteries_need_the_papers_contracts(shared, monkeypatch, power_kw, smallest_kva):
    monkeypatch.setenv("MADEIRA_BATTERY__CHARGE_KW", str(power_kw))
    monkeypatch.setenv("MADEIRA_BATTERY__DISCHARGE_KW", str(power_kw))
    settings = load_settings(SITES / "paper.toml")
    advice = advise(read_history(shared / "data/paper_day.csv", settings.site.zone).samples, settings, "perfect")
    assert min(bill.contract_kva for bill in advice.contracts if bill.feasible) == smallest_kva
    assert (advice.gains.starting_kva, advice.sizes[0].contract.contract_kva) == (10.35, 6.9)


@pytest.fixture(scope="module")
def week():
    return advise(family(7), site(), "mpc")


def test_all_48_contracts_are_listed_best_first(week):
    assert len({names(bill) for bill in week.contracts}) == len(week.contracts) == 48
    feasible = [bill for bill in week.contracts if bill.feasible]
    assert 0 < len(feasible) < 48
    assert list(week.contracts[: len(feasible)]) == sorted(feasible, key=lambda bill: round(bill.total_cost, 7))
    assert not week.contracts[0].is_bound
    assert not week.current.is_bound


def test_a_bill_is_that_contracts_own_backtest_even_where_a_replay_is_shared(week):
    replayed = [bill for bill in week.contracts if not bill.is_bound]
    assert {10.35, 20.7} <= {bill.contract_kva for bill in replayed}
    for bill in replayed:
        alone = site(PRESET | {"option": bill.option, "cycle": bill.cycle}, bill.contract_kva).to_site()
        replay = run_backtest(family(7), alone)
        assert bill.total_cost == pytest.approx(replay.energy_cost + 7 * alone.tariff.daily_charge)
        assert bill.samples_over_contract == replay.samples_over_contract


@pytest.mark.parametrize(("seed", "wear"), [(1, 0), (2, 0.05)])
def test_pruning_picks_the_same_winner_as_the_full_search(seed, wear):
    settings = site(PRESET | THREE_STEPS, sizes=[(8, 3)], battery={"wear_per_kwh": wear})
    pruned, full = (advise(family(7, seed), settings, exhaustive=exhaustive) for exhaustive in (False, True))
    assert pruned.contracts[0] == full.contracts[0]
    for size, true_size in zip(pruned.sizes, full.sizes, strict=True):
        assert names(size.contract) == names(true_size.contract)
        assert (size.yearly_saving, size.life_years) == pytest.approx((true_size.yearly_saving, true_size.life_years))
    assert pruned.replays < full.replays

    truth = {names(bill): bill for bill in full.contracts}
    assert any(bill.is_bound for bill in pruned.contracts)
    assert not any(bill.is_bound for bill in full.contracts)
    for bill in pruned.contracts:
        assert bill.total_cost <= truth[names(bill)].total_cost + 1e-6
        assert bill.samples_over_contract <= truth[names(bill)].samples_over_contract


def test_samples_of_a_long_history_find_the_full_searchs_winner_with_fewer_replays():
    prices = {"prices": {"simples": 0.16, "vazio": 0.1, "fora_de_vazio": 0.19}, "daily_charge": 0.45}
    samples, settings = family(91), site({"preset": "madeira", "option": "simple"} | prices)
    sampled, full = (advise(samples, settings, exhaustive=exhaustive) for exhaustive in (False, True))
    assert sampled.contracts[0] == full.contracts[0]
    assert sampled.replays <= full.replays / 4
    truth = {names(bill): bill for bill in full.contracts}
    estimated = [bill for bill in sampled.contracts if bill.is_bound and bill.likely_yearly_cost and bill.feasible]
    assert estimated
    for bill in estimated:
        assert bill.yearly_cost <= truth[names(bill)].yearly_cost
        assert bill.likely_yearly_cost == pytest.approx(truth[names(bill)].yearly_cost, rel=0.03)


def test_contracts_that_share_prices_and_never_bind_share_a_replay():
    settings = site()
    candidates = Search(steady(7), settings, "mpc", Conditions()).candidates(settings.battery.build())
    assert len({candidate.replay for candidate in candidates}) == 5  # a single rate knows no cycle


def test_a_contract_that_only_foresight_can_hold_is_not_advised():
    samples, settings = steady(8), site({"periods": NIGHT_AND_DAY} | THREE_STEPS)
    samples.load_kw[-2] = 4.5  # unheard of, and after the battery has been spent on the dear hours
    assert advise(samples, settings, "perfect").contracts[0].contract_kva == 3.45
    advice = advise(samples, settings)
    assert advice.contracts[0].contract_kva == 4.6
    assert (advice.contracts[-1].feasible, advice.contracts[-1].is_bound) == (False, True)


def test_fine_data_counts_trips_and_coarse_data_warns():
    fine = steady(1, step_s=60)
    fine.load_kw[600:603] = fine.load_kw[900:902] = 6.0
    advice = advise(fine, site(kva=3.45), "perfect")
    assert (advice.current.feasible, advice.current.trips, advice.current.samples_over_contract) == (False, 2, 5)
    assert "3.45 kVA cannot hold" in words.contract_answer(advice)
    assert not any("hide short peaks" in warning for warning in advice.warnings)

    coarse = advise(steady(1, step_s=900), site(kva=3.45), "perfect")
    assert coarse.current.trips is None
    assert any("15 minutes hide short peaks" in warning for warning in coarse.warnings)
    assert any("4.6 kVA costs 18\N{NO-BREAK SPACE}€ a year more" in warning for warning in coarse.warnings)


def test_when_no_contract_holds_the_largest_comes_first_and_it_is_said():
    advice = advise(steady(1, load_kw=30), site(), "perfect")
    assert (advice.contracts[0].contract_kva, advice.contracts[0].feasible) == (20.7, False)
    assert "no contract holds" in words.contract_answer(advice)


def test_the_bill_includes_the_daily_charge_and_tax():
    advice = advise(steady(2), site({"price": 0.2, "daily_charge": 0.5, "tax_percent": 10}), "none")
    (bill,) = advice.contracts
    assert (bill.total_cost, bill.yearly_cost) == pytest.approx((2 * 5.3 * 1.1, 365 * 5.3 * 1.1))
    assert any("no other options" in warning for warning in advice.warnings)


def test_a_home_on_the_best_contract_is_told_to_keep_it():
    dear = dict.fromkeys(["vazio", "fora_de_vazio", "cheias", "ponta"], 0.3)
    flat = PRESET | {"cycle": "weekly", "prices": {"simples": 0.2} | dear}
    advice = advise(steady(1), site(flat, kva=3.45), "none")
    assert advice.contracts[0].is_current
    assert "keep your contract" in words.contract_answer(advice)


def test_a_site_with_no_contract_still_gets_the_best_one():
    advice = advise(steady(1), site(kva=None), "none")
    assert advice.current is None
    assert "the best contract is" in words.contract_answer(advice)
    assert any("grid.contract_kva" in warning for warning in advice.warnings)


@pytest.mark.parametrize(
    ("days", "warning"), [(5, "too short"), (70, "only one season"), (200, "only 7 months"), (365, None)]
)
def test_a_history_that_is_short_or_seasonal_is_named(days, warning):
    advice = advise(steady(days), site({"price": 0.2}), "none")
    found = [one for one in advice.warnings if one.startswith("The history")]
    assert [warning in one for one in found] == [True] * bool(warning)


def test_gaps_are_left_out_of_the_yearly_figures():
    whole = steady(10)
    kept = (whole.starts_s - whole.starts_s[0]) // 86400 % 3 == 0
    gappy = replace(whole, starts_s=whole.starts_s[kept], load_kw=whole.load_kw[kept], pv_kw=whole.pv_kw[kept])
    advice = advise(gappy, site({"price": 0.2, "daily_charge": 1}), "none")
    assert advice.contracts[0].yearly_cost == pytest.approx(365 * 5.8)
    assert any("60% of the time has no data" in warning for warning in advice.warnings)


def test_several_processes_give_the_same_advice_as_one():
    samples, settings, shares = family(3), site(sizes=[(8, 3)]), []
    shared_out = advise(samples, settings, "self-consumption", workers=2, progress=shares.append)
    assert shared_out.to_json() == advise(samples, settings, "self-consumption").to_json()
    assert (shares == sorted(shares), shares[-1]) == (True, 1)
