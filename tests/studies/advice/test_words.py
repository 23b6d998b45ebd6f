"""The advice's sentences agree with its figures and with its tables."""

from dataclasses import replace

import pytest

from controller.studies import advise, read_history
from controller.studies.advice import words
from controller.studies.amounts import length
from tests.support.advice import NIGHT_AND_DAY, site, steady, write_a_car_that_comes_last


def about_peaks(advice):
    (warning,) = (warning for warning in advice.warnings if "hide short peaks" in warning)
    return warning


def test_a_home_that_needs_more_power_hears_nothing_of_lowering_it():
    advice = advise(steady(1, load_kw=5), site(kva=3.45), "none")
    assert advice.contracts[0].contract_kva == 5.75
    assert "lower" not in about_peaks(advice)


def test_no_further_step_is_suggested_where_none_holds():
    assert "step" not in about_peaks(advise(steady(1, load_kw=30), site(), "none"))


def test_steps_that_were_not_compared_are_not_said_to_fail():
    samples = steady(1)
    samples.load_kw[12] = 4.0
    advice = advise(samples, site({"price": 0.2}, 3.45, site={"timezone": "UTC"}), "perfect")
    (warning,) = (warning for warning in advice.warnings if "holds only while" in warning)
    assert len(advice.contracts) == 1
    assert "no step does" not in warning


@pytest.fixture(scope="module")
def with_no_sun():
    """Plain self-consumption only spends the charge that the battery began with, and so loses a little."""
    return advise(steady(3), site({"periods": NIGHT_AND_DAY}, None))


def test_planning_is_never_credited_with_more_than_the_whole_saving(with_no_sun):
    own = with_no_sun.own_size
    assert own.yearly_saving > 100
    assert (own.yearly_saving_self_consumption, own.yearly_saving_controller) == (0, own.yearly_saving)
    assert "battery saves nothing." in words.controller_answer(with_no_sun)


def test_the_rounded_parts_of_a_saving_add_up_to_the_rounded_whole(with_no_sun):
    none, own = with_no_sun.sizes
    own = replace(own, yearly_saving=120.8, yearly_saving_self_consumption=100.4, yearly_saving_controller=20.4)
    gains = replace(with_no_sun.gains, battery=120.8, battery_by_controller=20.4)
    advice = replace(with_no_sun, sizes=(none, own), gains=gains)
    assert "saves 101 € a year. This controller adds 20 €." in " ".join(words.controller_answer(advice).split())
    assert [round(words.gain_parts(advice)[name]) for name in ("battery alone", "planning")] == [101, 20]


def test_a_home_that_keeps_its_contract_is_not_warned_about_the_price_of_another(with_no_sun):
    current = with_no_sun.contracts[0]
    rival = replace(current, is_current=False, has_estimated_prices=True, yearly_cost=current.yearly_cost - 1e-6)
    advice = replace(with_no_sun, contracts=(rival, current), left_out=())
    assert "keep your contract" in words.contract_answer(advice)
    assert words.estimate_remark(advice) == ""


def test_what_a_load_puts_off_until_after_the_history_is_not_saved(tmp_path):
    data, car = write_a_car_that_comes_last(tmp_path)
    settings = site({"periods": NIGHT_AND_DAY}, None, advice={"has_battery": False}, loads=[car])
    (load,) = advise(read_history(data, settings.site.zone, extra_columns=["car_kw"]), settings).loads
    assert load.yearly_saving == pytest.approx(365 * 3 * (0.3 - 0.1), rel=0.01)


def test_one_hour_is_not_plural():
    assert [length(hours / 24) for hours in (1, 1.5, 72)] == ["1 hour", "1.5 hours", "3 days"]
