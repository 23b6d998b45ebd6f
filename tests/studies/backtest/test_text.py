"""What a backtest says agrees with its figures."""

from dataclasses import replace
from datetime import date

from controller.studies import read_history, replay_history
from controller.studies.advice.profile import Month
from controller.studies.backtest.text import describe
from controller.studies.reports import charts
from tests.support.advice import NIGHT_AND_DAY, site, steady, write_a_car_that_comes_last


def test_self_consumption_is_not_said_to_pass_a_contract_that_it_keeps():
    backtest = replay_history(steady(1), site({"price": 0.2}), "none")
    plain = backtest.baselines["self-consumption"]
    summary = replace(backtest.summary, policy="mpc", reserve_cost=0.1)
    assert summary.energy_cost > summary.energy_cost_self_consumption
    assert "goes over the contract" not in describe(summary, backtest.replay, plain)


def test_energy_that_a_load_is_still_owed_is_named_beside_the_saving(tmp_path):
    data, car = write_a_car_that_comes_last(tmp_path)
    settings = site({"periods": NIGHT_AND_DAY}, None, loads=[car])
    backtest = replay_history(read_history(data, settings.site.zone, extra_columns=["car_kw"]), settings)
    backtest.write_report(report := tmp_path / "report.html")
    for text in (describe(backtest.summary, backtest.replay, backtest.replay), report.read_text()):
        assert "put 3.0 kWh off until after the replay" in text


def test_the_reports_saving_is_the_difference_of_the_costs_that_it_shows(tmp_path):
    backtest = replay_history(steady(1), site({"price": 0.2}), "self-consumption")
    summary = replace(backtest.summary, energy_cost_no_battery=334.4, energy_cost=200.6)
    replace(backtest, summary=summary).write_report(report := tmp_path / "report.html")
    assert "saved 133 € over 24 hours: energy costs 201 € instead of 334 €" in " ".join(report.read_text().split())


def test_a_month_of_one_day_is_not_plural():
    chart = charts.months([Month(date(2025, 1, 1), 1.0, 2.0), Month(date(2025, 2, 1), 28.0, 9.0)], None, "EUR")
    assert chart["labels"] == [["Jan", "2025", "1 day"], ["Feb", "2025"]]
