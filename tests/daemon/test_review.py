"""The daily review: the VAT on the next kWh, the reserve's cost and the contract."""

import json

import numpy as np
import pytest
from click.testing import CliRunner

from controller.cli.main import madeira
from controller.cli.status import _lines
from controller.core.series import Samples
from controller.status_json import status_document
from simulator.homes import SteadyHome
from tests.support.rig import NIGHT_S, Rig

TAXED = {"preset": None, "option": None, "cycle": None, "price": 0.2, "taxes": "mainland"}


def past(days, usual_kw, evening_kw=0.0, evening_hours=1.0):
    starts_s = np.arange(NIGHT_S - days * 86400, NIGHT_S, 900.0)
    hour = starts_s % 86400 / 3600
    load_kw = np.where((hour >= 20) & (hour < 20 + evening_hours), evening_kw or usual_kw, usual_kw)
    return Samples(starts_s, load_kw, 0 * load_kw, step_s=900)


def home_with(folder, samples, start_s=NIGHT_S, **sections):
    return Rig(folder, start_s, samples=samples, home=SteadyHome(0.2, 0), past_days=42, **sections)


def shown(rig):
    document = json.loads(json.dumps(status_document(rig.status, rig.settings)))
    return document["contract_review"], [line for line in _lines(document) if line.startswith("Contract")]


def test_a_home_within_the_allowance_is_priced_and_planned_at_the_reduced_rate(tmp_path):
    with home_with(tmp_path, past(10, 0.2), tariff=TAXED) as rig:
        rig.run(4)
        price, planned_price = rig.status.price, rig.status.plan.price[0]
    assert price == planned_price == pytest.approx(0.2 * 1.06, abs=0.002)
    (tmp_path / "dump.json").write_text(CliRunner().invoke(madeira, ["dump", "--config", str(rig.site_file)]).stdout)
    explained = json.loads(CliRunner().invoke(madeira, ["explain", str(tmp_path / "dump.json"), "--json"]).stdout)
    assert (explained["reproduced"], explained["slots"][0]["price"]) == (True, pytest.approx(price, abs=1e-5))


def test_a_home_far_beyond_the_allowance_pays_the_normal_rate_for_its_next_kwh(tmp_path):
    with home_with(tmp_path, past(10, 1.5), tariff=TAXED) as rig:
        rig.run(4)
        assert rig.status.price == pytest.approx(0.2 * 1.23, abs=0.002)


def test_a_home_with_no_peaks_pays_nothing_for_a_reserve(tmp_path):
    with home_with(tmp_path, past(10, 0.4)) as rig:
        rig.run(2)
        review, (line,) = shown(rig)
    assert (review["advice"], review["reserve_cost_per_month"], review["days"]) == ("fits", 0, 10)
    assert "next to nothing" in line


def test_a_peak_that_no_battery_covers_names_the_contract_to_take_until_it_is_taken(tmp_path):
    with home_with(tmp_path, past(10, 0.4, evening_kw=9, evening_hours=0.25)) as rig:
        rig.run(2)
        review, (line,) = shown(rig)
        assert (review["advice"], review["days_not_held"], review["better_kva"]) == ("cannot_hold", 10, 4.6)
        assert "No reserve can hold this contract: on 10 of 10 days" in line and "4.6 kVA" in line
        rig.reload(grid={"contract_kva": 4.6})
        rig.run(2)
        assert shown(rig)[0]["advice"] != "cannot_hold"


def test_a_reserve_that_costs_more_than_the_next_step_is_named(tmp_path):
    samples = past(14, 1.5)
    samples.load_kw[-400:-384] = 4.3  # one long peak, for which charge is then kept every day
    with home_with(tmp_path, samples, grid={"caution": "high"}) as rig:
        rig.run(2)
        review, (line,) = shown(rig)
    assert (review["advice"], review["better_kva"]) == ("larger_is_cheaper", 4.6)
    assert 0 < review["saving_per_month"] < review["reserve_cost_per_month"]
    assert "A contract of 4.6 kVA would be cheaper" in line


def test_the_review_waits_for_three_days_and_comes_at_midnight(tmp_path):
    with home_with(tmp_path, past(2.25, 0.4), inverter={"revert_after_s": 300}) as rig:
        rig.run(22 * 3600 - 300, step_s=300)
        assert shown(rig)[0]["advice"] is None
        rig.run(600, step_s=300)
        assert shown(rig)[0]["advice"] == "fits"


def test_nothing_is_said_without_a_contract(tmp_path):
    with home_with(tmp_path, past(10, 0.4), tariff=TAXED, grid={"contract_kva": None}) as rig:
        rig.run(2)
        review, lines = shown(rig)
    assert (set(review.values()), lines) == ({None}, [])
