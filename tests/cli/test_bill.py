import json
from dataclasses import replace

import pytest
from click.testing import CliRunner

from controller.cli.main import madeira
from controller.core.status import Slot
from controller.daemon.records.store import open_store
from tests.support.advice import steady, write_csv

SITE = """
site = { timezone = "Europe/Lisbon", state_dir = "state" }
battery = { capacity_kwh = 4, charge_kw = 2, discharge_kw = 2 }
tariff = { preset = "mainland-2026-10", option = "bi", cycle = "daily", taxes = "mainland" }
grid.contract_kva = 6.9
"""
DAYS = "--from 2025-01-06 --to 2025-02-04"
KWH = "--kwh vazio=300 --kwh fora_de_vazio=100"


@pytest.fixture
def bill(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "site.toml").write_text(SITE)
    return lambda flags: CliRunner().invoke(madeira, f"bill {flags}", catch_exceptions=False)


def home(days, step_s=3600):
    """In 30 days, 300 kWh off peak and 100 in the other hours."""
    samples = steady(days, step_s=step_s, has_pv=False)
    hours = samples.starts_s % 86400 // 3600
    return replace(samples, load_kw=((hours < 8) | (hours >= 22)) * (1 - 100 / 420) + 100 / 420)


def test_the_bills_own_kwh_a_file_and_the_stored_history_all_give_the_same_bill(bill, tmp_path):
    write_csv(tmp_path / "home.csv", home(40))
    quarters = home(40, 900)
    with open_store(tmp_path / "state") as store:
        store.import_slots(
            Slot(int(at_s), grid_kw=kw) for at_s, kw in zip(quarters.starts_s, quarters.load_kw, strict=True)
        )
    for source in (KWH, "home.csv", ""):
        check = json.loads(bill(f"{source} {DAYS} --total 79,78€ --json").stdout)
        assert (check["agrees"], round(check["lines"][-1]["ours"], 2)) == (True, 79.78)


def test_the_line_at_fault_is_named_and_not_those_that_follow_from_it(bill):
    said = bill(f"{DAYS} {KWH} --total 82.24 --energy 54.74 --power 12.98 --vat 11.20").stdout
    assert said.startswith("Ours is 2.46\N{NO-BREAK SPACE}€ less than your bill.")
    assert ("tariff.daily_charge" in said, "VAT differs" in said, "energy differs" in said) == (True, False, False)


def test_missing_vat_and_missing_days_are_pointed_out(bill, tmp_path):
    (tmp_path / "site.toml").write_text(SITE.replace(', taxes = "mainland"', ""))
    write_csv(tmp_path / "home.csv", home(15))
    findings = " ".join(json.loads(bill(f"home.csv {DAYS} --total 79.78 --json").stdout)["findings"])
    assert "set tariff.taxes" in findings
    assert "covers only 50%" in findings


@pytest.mark.parametrize(
    ("flags", "cure"),
    [
        (f"{DAYS} --total 80 --kwh 400", "--kwh vazio=..."),
        (f"{DAYS} --total 80 --kwh vazo=400", 'Did you mean "vazio"'),
        (f"{DAYS} --total 80 --kwh vazio=1 --kwh vazio=2", "each period once"),
        (f"{DAYS} --total nan {KWH}", "Copy the amount"),
        (f"{DAYS} --total 80", "Name a data file"),
        (f"--from 2025-02-04 --to 2025-01-06 --total 80 {KWH}", "not one bill's"),
    ],
)
def test_what_cannot_be_checked_is_refused_with_the_cure(bill, flags, cure):
    result = bill(flags)
    assert (result.exit_code, cure in result.stderr) == (2, True)


def test_a_state_folder_that_cannot_be_read_is_named(bill, monkeypatch):
    monkeypatch.setenv("MADEIRA_SITE__STATE_DIR", "x" * 300)
    result = bill(f"{DAYS} --total 80")
    assert (result.exit_code, "cannot be read" in result.stderr) == (2, True)
