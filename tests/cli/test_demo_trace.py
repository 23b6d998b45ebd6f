import csv
import json

import pytest
from click.testing import CliRunner

from controller.cli.demo import command
from drivers.errors import InputError
from tests.support.processes import madeira
from tests.support.rig import write_site


@pytest.fixture
def data(tmp_path):
    rows = [f"2026-01-15T{hour}:{minute:02}:00Z,2,0" for hour in (18, 19) for minute in range(0, 60, 15)]
    (tmp_path / "home.csv").write_text("\n".join(["timestamp,load_kw,pv_kw", *rows]))
    return tmp_path / "home.csv"


def test_the_trace_and_the_baselines_come_from_the_true_hardware(tmp_path, data):
    tariff = {"preset": None, "option": None, "cycle": None, "price": 0.2}
    site = write_site(tmp_path, tariff=tariff, grid={"contract_kva": 1.15}, simulator={"min_soc_percent": 40})
    trace = tmp_path / "trace.csv"
    result = json.loads(madeira("demo", "--data", data, "--config", site, "--trace", trace, "--json").stdout)
    rows = list(csv.DictReader(trace.read_text().splitlines()))
    assert (len(rows), rows[0]["timestamp"]) == (120, "2026-01-15T18:00:00+00:00")
    assert float(rows[-1]["stored_kwh"]) == pytest.approx(4)
    assert sum(float(row["grid_kw"]) for row in rows) / 60 == pytest.approx(result["import_kwh"])
    assert result["energy_cost_no_battery"] == pytest.approx(0.2 * 4)
    assert result["energy_cost_self_consumption"] == pytest.approx(0.2 * (4 - 0.95))
    assert result["breaker_trips"] > 0
    assert result["load_kwh"] + result["unserved_kwh"] == pytest.approx(4)
    assert "over_contract" in result["problems"]
    assert json.loads(madeira("demo", "--data", data, "--config", site, "--no-socket", "--json").stdout) == result


@pytest.mark.parametrize(
    ("name", "complaint"),
    [("home.csv", "would be lost"), ("site.toml", "would be lost"), ("no/trace.csv", "cannot be written")],
)
def test_a_bad_trace_path_is_refused_before_the_run(tmp_path, data, name, complaint):
    site = write_site(tmp_path)
    before = (data.read_text(), site.read_text())
    result = CliRunner().invoke(command, ["--data", data, "--config", site, "--trace", tmp_path / name])
    assert isinstance(result.exception, InputError)
    assert complaint in str(result.exception)
    assert (result.output, data.read_text(), site.read_text()) == ("", *before)
