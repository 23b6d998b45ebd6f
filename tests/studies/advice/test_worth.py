from dataclasses import replace

import pytest
from pydantic import ValidationError

from controller.settings.advice import AdviceSettings
from controller.studies import advise
from controller.studies.advice import words
from tests.support.advice import NIGHT_AND_DAY, PRESET, family, site, steady

LOSSLESS = {"charge_efficiency": 1, "discharge_efficiency": 1, "min_soc_percent": 0, "initial_soc_percent": 0}


def on_two_rates(samples=None, battery=LOSSLESS, sizes=(), **prices):
    """Each kWh of capacity earns 0.20 a day, up to the 16 kWh that the dear hours take."""
    settings = site({"periods": NIGHT_AND_DAY}, None, battery, sizes, prices)
    return advise(samples or steady(3), settings, "perfect")


def test_a_batterys_worth_matches_the_sum_done_by_hand():
    none, own = on_two_rates(cycle_life=3650, discount_percent=5, installation_price=300).sizes
    assert (none.capacity_kwh, none.net_present_value) == (0, 0)
    assert own.price == 300 + 4 * 450 + 2 * 100
    assert (own.yearly_saving, own.cycles_per_year, own.saving_per_cycle) == pytest.approx((292, 365, 0.8))
    assert (own.life_years, own.payback_years) == pytest.approx((10, 2300 / 292))
    assert own.net_present_value == pytest.approx(sum(292 / 1.05**year for year in range(1, 11)) - 2300)


def test_the_best_size_is_the_one_worth_most_and_not_the_largest():
    advice = on_two_rates(sizes=[(16, 2), (30, 4)], price_per_kwh=300, cycle_life=10000)
    assert advice.best_size.capacity_kwh == 16
    assert words.battery_answer(advice).startswith("The battery that pays best is 16 kWh, 2 kW.")


def test_it_says_plainly_when_no_battery_pays_and_at_what_price_one_would():
    advice = on_two_rates(price_per_kwh=2000, cycle_life=3650, discount_percent=0)
    assert advice.best_size.capacity_kwh == 0
    assert words.battery_answer(advice).startswith("No battery pays")
    assert "under 2,920" in words.battery_answer(advice)


def test_a_quote_replaces_the_price_list():
    settings = site({"price": 0.2}, advice={"sizes": [{"capacity_kwh": 4, "power_kw": 2, "price": 1234}]})
    assert [size.price for size in advise(steady(1), settings, "perfect").sizes] == [0, 1234]


def test_a_battery_is_not_credited_with_the_charge_that_it_came_with():
    settings = site({"price": 0.2}, None, LOSSLESS | {"initial_soc_percent": 100})
    own = advise(steady(1), settings, "perfect").sizes[1]
    assert (own.yearly_saving, own.payback_years) == (pytest.approx(0, abs=1e-6), None)


def test_the_gain_is_split_so_that_the_battery_gets_only_its_own():
    samples = family(7)
    advice = advise(samples, site(kva=13.8, battery={"initial_soc_percent": 10}), "perfect")
    gains, none = advice.gains, advice.sizes[0].contract
    self_used_kwh = samples.pv_kw.clip(max=samples.load_kw).sum()
    assert gains.starting_cost == pytest.approx(365 * (0.1629 * samples.load_kw.sum() / 7 + 0.5902))
    assert gains.pv == pytest.approx(0.1629 * self_used_kwh * 365 / 7)
    assert min(gains.tariff, gains.contract, gains.battery_by_contract) > 0
    assert gains.starting_cost - gains.pv - gains.tariff - gains.contract == pytest.approx(none.yearly_cost)
    assert none.yearly_cost - gains.battery == pytest.approx(advice.contracts[0].yearly_cost)


def test_a_saving_of_nothing_is_not_split_into_parts():
    settings = site({"price": 0.2}, None, LOSSLESS)
    assert words.gain_parts(advise(steady(1, has_pv=False), settings, "perfect")) == {}
    assert max(words.gain_parts(on_two_rates()).values()) == pytest.approx(292)


def test_grid_power_alone_gives_no_figure_for_pv_and_says_so():
    advice = on_two_rates(steady(1, has_pv=False))
    assert advice.gains.pv is None
    assert "solar panels" not in words.gain_parts(advice)
    assert any("grid power alone" in warning for warning in advice.warnings)


def test_backup_costs_the_saving_that_it_gives_up_and_lasts_by_the_load():
    quarter, half, _ = on_two_rates(steady(3, load_kw=0.5)).backup
    assert (half.reserve_percent, half.reserve_kwh) == (50, 2)
    assert (half.typical_hours, half.short_hours) == pytest.approx((4, 4))
    assert (quarter.yearly_cost, half.yearly_cost) == pytest.approx((73, 146))


def test_backup_is_shorter_at_a_busy_time():
    level = on_two_rates(family(3)).backup[1]
    assert 0 < level.short_hours < level.typical_hours / 2


@pytest.mark.parametrize("load_kw", [0.0, -2.0])
def test_a_home_that_buys_nothing_gets_an_answer(load_kw):
    advice = advise(replace(steady(2, load_kw), has_pv=False), site(PRESET))
    assert advice.contracts[0].contract_kva == 3.45
    assert words.battery_answer(advice).startswith("No battery pays")


@pytest.mark.parametrize(
    ("given", "cure"),
    [({"discount_percent": 0.03}, "did you mean 3"), ({"sizes": [{"capacity_kwh": 5000, "power_kw": 2}]}, "mean 5")],
)
def test_a_wrong_unit_in_the_prices_is_named(given, cure):
    with pytest.raises(ValidationError, match=cure):
        AdviceSettings(**given)
