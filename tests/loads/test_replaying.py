"""Loads in a backtest, checked from the trace alone."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest

from controller.core.loads.scheduling import LoadScheduler
from controller.core.planning import Planner
from controller.core.series import Series
from controller.core.slots import between
from controller.settings import load_settings
from controller.studies.backtest import Conditions, run_backtest
from tests.support.loads import HEATER, WITH_COLUMNS, madeira, write_home
from tests.support.planning import hour_of, situation_at
from tests.support.rig import write_site


def traced(path):
    rows = list(csv.DictReader(path.open()))
    return {name: np.array([float(row[name]) for row in rows]) for name in rows[0] if name.endswith("_kw")}


@pytest.mark.parametrize(("policy", "step_s"), [("mpc", 900), ("mpc", 300), ("mpc", 3600), ("perfect", 300)])
def test_moved_loads_get_all_that_they_are_owed_in_time(tmp_path, policy, step_s):
    samples, columns, site = write_home(tmp_path, 6, step_s, kva=4.6)
    flags = ["--config", site, "--policy", policy, "--from", "2025-05-04", "--trace", tmp_path / "out.csv", "--json"]
    summary = json.loads(madeira("backtest", tmp_path / "home.csv", *flags).stdout)
    trace = traced(tmp_path / "out.csv")
    scored = slice(-len(trace["load_kw"]), None)
    owed = {name: np.cumsum(kw[scored] - trace[f"{name}_kw"]) * step_s / 3600 for name, kw in columns.items()}
    end_hours = hour_of(samples.starts_s[scored] + step_s)

    house_kw = samples.load_kw[scored] - sum(columns.values())[scored]
    assert trace["load_kw"] - sum(trace[f"{name}_kw"] for name in columns) == pytest.approx(house_kw, abs=1e-6)
    assert min(owed["heater"].min(), owed["car"].min()) > -1e-5
    assert owed["heater"].max() <= 4 + 1e-5
    assert owed["car"][end_hours == 7] == pytest.approx(0, abs=1e-4)
    assert owed["pump"][end_hours == 0] == pytest.approx(0, abs=1e-4)
    assert (summary["samples_over_contract"], summary["samples_over_contract_no_battery"] > 0) == (0, True)
    moving = summary["moving"]
    assert [load["failed_days"] for load in moving["loads"]] == [0, 0, 0]
    assert 0.7 * moving["gain_perfect"] < moving["gain"]


def test_a_backtest_reports_the_timer_and_names_a_missing_column(tmp_path):
    write_home(tmp_path, 2)
    text = madeira("backtest", tmp_path / "home.csv", "--config", tmp_path / "site.toml").stdout
    assert "A timer in the cheapest period" in text
    assert "heater: " in text and "Days late: 0; with the timer, 0." in text
    write_site(tmp_path, loads=[HEATER | {"column": "boiler"}])
    refused = madeira("backtest", tmp_path / "home.csv", "--config", tmp_path / "site.toml")
    assert refused.exit_code != 0 and "boiler" in refused.stderr


def test_the_replays_orders_are_the_models(tmp_path, monkeypatch):
    samples, columns, site_file = write_home(tmp_path, 6)
    site, asked, plans = load_settings(site_file).to_site(), [], LoadScheduler.plans

    def noting(self, instant, states):
        made = plans(self, instant, states)
        now_s, history = float(self._forecast.nows_s[instant]), self._history
        asked.append((now_s, between(history, history.start_s, now_s), tuple(states), made))
        return made

    loads = {name: Series(samples.starts_s, samples.starts_s + 900, kw) for name, kw in columns.items()}
    with monkeypatch.context() as patch:
        patch.setattr(LoadScheduler, "plans", noting)
        patch.setattr("controller.studies.backtest.forecasts.Forecasts.fit", lambda *_: None)
        replay = run_backtest(samples, site, "mpc", Conditions(from_s=samples.starts_s[-96], loads=loads))
    planner = Planner(site)
    for row in range(1, 96, 4):
        now_s, history, states, made = asked[row]
        situation = replace(situation_at(now_s, samples, replay.stored_kwh[row - 1]), history=history, loads=states)
        for shortcut, solved in zip(made, planner.plan(situation).loads, strict=True):
            assert (solved.order.kw, solved.order.sun_kw) == pytest.approx((shortcut.order.kw, shortcut.order.sun_kw))


def test_the_demo_moves_a_files_loads_and_traces_them(tmp_path):
    samples, columns, site = write_home(tmp_path, 5, loads=WITH_COLUMNS[:2])
    flags = ["--config", site, "--from", "2025-05-04", "--trace", tmp_path / "out.csv", "--no-socket", "--json"]
    result = json.loads(madeira("demo", "--data", tmp_path / "home.csv", *flags).stdout)
    trace = traced(tmp_path / "out.csv")
    assert (result["problems"], result["breaker_trips"]) == ([], 0)
    assert trace["car_kw"][: 22 * 60].sum() / 60 < 0.2 < trace["car_kw"].sum() / 60
    house_kwh = (samples.load_kw - columns["heater"] - columns["car"])[288:384].sum() / 4
    assert (trace["load_kw"] - trace["heater_kw"] - trace["car_kw"]).sum() / 60 == pytest.approx(house_kwh)
