import json

import pytest
from click.testing import CliRunner

from controller.cli.main import madeira
from tests.support.advice import family, write_csv

SITE = """
site.timezone = "Atlantic/Madeira"
battery = { capacity_kwh = 4, charge_kw = 2, discharge_kw = 2 }
tariff = { preset = "madeira-2018", option = "simple" }
grid.contract_kva = 10.35
"""


@pytest.fixture
def advise(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_csv(tmp_path / "history.csv", family(1))
    (tmp_path / "site.toml").write_text(SITE)
    return lambda *flags: CliRunner().invoke(madeira, ["advise", "history.csv", *flags])


def test_json_is_alone_on_standard_output_and_comes_from_the_real_controller(advise, tmp_path):
    result = advise("--json", "--report", "advice.html")
    advice = json.loads(result.stdout)
    assert (advice["policy"], len(advice["contracts"]), len(advice["sizes"])) == ("mpc", 48, 7)
    assert {"option", "cycle", "contract_kva", "feasible", "total_cost"} <= advice["contracts"][0].keys()
    assert "Replaying: 100 %" in result.stderr
    assert "too short" in result.stderr
    assert "Which battery?" in (tmp_path / "advice.html").read_text()


def test_the_terminal_gets_the_answer_first_and_a_short_table(advise, monkeypatch):
    monkeypatch.setenv("MADEIRA_TARIFF__CURRENCY", "CHF")
    text = advise("--policy", "perfect").stdout
    assert text.startswith("With the 4 kWh battery, change to")
    assert len(text.splitlines()) < 50
    assert "[advice]" in text  # not taken for markup


def test_with_no_site_file_it_asks_and_ranks_for_a_home_with_no_battery(advise, tmp_path):
    (tmp_path / "site.toml").unlink()
    typed = "\n".join(["6,9", "madeira", "simples", "0,17", "", "", "", "", "0,34", "", "", "", "0,04", ""])
    result = CliRunner().invoke(madeira, ["advise", "history.csv", "--policy", "perfect"], typed + "\n")
    said = " ".join(result.stdout.split())
    assert said.startswith("Not compared, for lack of their prices: bi-horária, tri-horária.")
    assert all(part in said for part in ("With no battery", "VAT of 22 %", "0.3400 € a day", "sold at 0.040 €"))
    assert not (tmp_path / "site.toml").exists()


def test_flags_describe_a_home_in_place_of_a_site_file(advise):
    home = ["--contract-kva", "6.9", "--tariff", "regulada", "--option", "simple", "--policy", "none", "--json"]
    assert {bill["option"] for bill in json.loads(advise(*home).stdout)["contracts"]} == {"simple", "bi", "tri"}
    assert "drop --config" in advise(*home, "--config", "site.toml").stderr
    assert "no such file" in advise("--config", "other.toml").stderr


def test_only_the_days_asked_for_are_billed(advise, tmp_path):
    write_csv(tmp_path / "history.csv", family(4))
    advice = json.loads(advise("--json", "--policy", "none", "--from", "2025-01-07", "--to", "2025-01-08").stdout)
    assert (advice["start"][:10], advice["days"]) == ("2025-01-07", 2)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--report", "history.csv"], "would be lost"),
        (["--report", "missing/advice.html"], "cannot be written"),
        (["--prices", "prices.csv"], "does not follow --prices"),
    ],
)
def test_a_bad_flag_is_refused_before_the_long_work(advise, flags, cause):
    result = advise(*flags)
    assert (result.exit_code, cause in result.stderr, "Replaying" in result.stderr) == (2, True, False)


def test_a_history_that_cannot_be_reached_is_named_before_any_question():
    result = CliRunner().invoke(madeira, ["advise", "x" * 300, "--contract-kva", "6.9"])
    assert (result.exit_code, "no such file" in result.stderr) == (2, True)
