import csv
import json
from datetime import UTC, datetime

import numpy as np
import pytest
from click.testing import CliRunner
from pytest import approx

from benchmarks.homes import SITES
from controller.cli.main import madeira
from tests.support.planning import make_home
from tests.support.rig import write_site


def write_rows(path, header, starts_s, *columns):
    rows = zip((datetime.fromtimestamp(at_s, UTC).isoformat() for at_s in starts_s), *columns, strict=True)
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    home = make_home(days=5, step_s=1800, seed=0)
    write_rows(tmp_path / "home.csv", "timestamp,load_kw,pv_kw", home.starts_s, home.load_kw, home.pv_kw)
    write_rows(tmp_path / "sun.csv", "timestamp,pv_kw", home.starts_s, home.pv_kw)
    write_rows(tmp_path / "spot.csv", "timestamp,price_eur_mwh", home.starts_s, 100 * home.load_kw)
    write_site(tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def backtest(*arguments, data="home.csv"):
    return CliRunner().invoke(madeira, ["backtest", str(data), *map(str, arguments)], catch_exceptions=False)


def figures(*arguments, **more):
    return json.loads(backtest("--json", *arguments, **more).stdout)


def test_the_trace_adds_up_to_the_bill_over_the_chosen_days(folder):
    summary = figures("--from", "2025-05-04", "--to", "2025-05-04", "--trace", "trace.csv")
    rows = list(csv.DictReader((folder / "trace.csv").read_text().splitlines()))
    assert ",".join(rows[0]) == "timestamp,load_kw,pv_kw,battery_kw,grid_kw,stored_kwh,price,reason"
    assert (rows[0]["timestamp"], len(rows)) == ("2025-05-04T00:00:00+01:00", 48)
    assert sum(max(float(row["grid_kw"]), 0) * float(row["price"]) / 2 for row in rows) == approx(
        summary["energy_cost"]
    )
    lost, possible = (
        summary[key] - summary["energy_cost_perfect"] for key in ("energy_cost", "energy_cost_no_battery")
    )
    assert summary["loss_of_opportunity_percent"] == approx(100 * lost / possible)


def test_the_summary_marks_the_policy_and_a_report_is_written(folder):
    result = backtest("--report", "report.html")
    assert f"> This controller{figures()['energy_cost']:>21.2f}" in result.stdout
    assert "<html" in (folder / "report.html").read_text()


def test_the_default_policy_is_the_sites(folder):
    write_site(folder, site={"policy": "paper"})
    assert figures()["policy"] == "paper"


def test_a_true_pv_forecast_from_a_file_is_the_same_as_one_with_no_error():
    costs = [figures(*flags)["energy_cost"] for flags in (["--pv-forecast", "sun.csv"], ["--pv-error", 0], [])]
    assert costs[0] == approx(costs[1]) != costs[2]


def test_day_ahead_prices_come_from_a_file(folder):
    write_site(folder, tariff={"day_ahead": True, "preset": None, "option": None, "cycle": None})
    assert "needs a file" in backtest().stderr
    summary = figures("--prices", "spot.csv")
    assert summary["energy_cost"] < summary["energy_cost_no_battery"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--trace home.csv", "would be lost"),
        ("--report ./site.toml", "would be lost"),
        ("--trace out --report out", "would be lost"),
        ("--trace nowhere/trace.csv", "cannot be written"),
        ("--report .", "is a folder"),
        ("--from 2026-01-01", "runs from 2025-05-01 to 2025-05-05"),
        ("--to 0001-01-01", "runs from"),
        ("--from 2025-05-04 --to 2025-05-02", "Swap"),
        ("--pv-error nan", "0 to 100"),
        ("--pv-error 20 --pv-forecast sun.csv", "not both"),
        ("--prices spot.csv", "day_ahead = true"),
    ],
)
def test_a_bad_request_is_refused_before_the_replay_and_nothing_is_lost(folder, monkeypatch, arguments, message):
    monkeypatch.setattr("controller.cli.backtest.beside_baselines", None)
    before = {path: path.read_bytes() for path in folder.iterdir()}
    result = backtest(*arguments.split())
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


@pytest.mark.parametrize(
    ("option", "battery_kw", "kva", "cost", "gain", "sufficiency"),
    [
        ("bi", 0.5, 6.9, 4.0298, 0.240, 36.2),
        ("bi", 4, 3.45, 4.0373, 0.212, 36.3),
        ("tri", 1, 6.9, 3.8838, 0.366, 36.2),
        ("tri", 2, 5.75, 3.8985, 0.351, 36.1),
    ],
)
def test_the_papers_day_comes_out_as_published(shared, monkeypatch, option, battery_kw, kva, cost, gain, sufficiency):
    keys = {"TARIFF__OPTION": option, "BATTERY__CHARGE_KW": battery_kw, "BATTERY__DISCHARGE_KW": battery_kw}
    for key, value in {**keys, "GRID__CONTRACT_KVA": kva}.items():
        monkeypatch.setenv(f"MADEIRA_{key}", str(value))
    got = figures("--config", SITES / "paper.toml", "--policy", "perfect", data=shared / "data/paper_day.csv")
    assert (round(got["energy_cost"], 4), round(got["paper_arbitrage_gain"], 3)) == (cost, gain)
    assert (round(got["self_sufficiency_percent"], 1), got["samples_over_contract"]) == (sufficiency, 0)


def test_the_solar_home_comes_out_as_published(shared):
    got = figures("--config", SITES / "solar-home.toml", "--from", "2011-11-29", data=shared / "data/solarhome.csv")
    daily = [round(got[key] / 30, 4) for key in ("energy_cost_self_consumption", "energy_cost_perfect")]
    assert daily == [0.5633, 0.3537]
    assert (got["energy_cost"] / 30 <= 0.515, got["samples_over_contract"]) == (True, 0)


def test_the_summary_says_when_guarding_a_small_contract_costs_the_saving(folder):
    write_site(folder, grid={"contract_kva": 10.35})
    assert "larger contract" not in backtest().stdout
    write_site(folder, grid={"contract_kva": 0.3}, tariff={"option": "simple"})
    assert "larger contract" in backtest().stdout


def test_the_bill_has_the_regions_taxes_and_a_small_user_plans_at_reduced_vat(folder):
    starts_s = datetime(2026, 11, 1, tzinfo=UTC).timestamp() + 3600 * np.arange(720)
    (folder / "site.toml").write_text(
        'site.timezone = "Atlantic/Madeira"\nbattery = { capacity_kwh = 1, charge_kw = 1, discharge_kw = 1 }\n'
        'tariff = { price = 0.1673, daily_charge = 0.3386, taxes = "madeira" }\ngrid.contract_kva = 6.9'
    )
    write_rows(folder / "home.csv", "timestamp,grid_kw", starts_s, [300 / 720] * 720)
    summary = figures("--policy", "none")
    assert summary["bill"] == approx(
        {"energy": 50.19, "power": 10.16, "levies": 3.22, "vat": 7.45, "total": 71.02}, abs=0.005
    )
    assert summary["energy_cost"] + summary["fixed_cost"] == approx(summary["bill"]["total"])

    write_rows(folder / "home.csv", "timestamp,grid_kw", starts_s, [100 / 720] * 720)
    figures("--policy", "none", "--trace", "trace.csv")
    first_row = next(csv.DictReader((folder / "trace.csv").read_text().splitlines()))
    assert float(first_row["price"]) == approx(0.1673 * 1.04 + 0.001 * 1.22)
