import json

import pytest
from click.testing import CliRunner

from controller.cli.main import madeira as command
from tests.support.advice import steady, write_csv
from tests.support.loads import CAR, switched
from tests.support.processes import madeira
from tests.support.rig import write_site
from tests.support.waiting import free_port


def test_the_demo_through_modbus_gives_the_backtests_bill_and_touches_nothing_real(tmp_path):
    rows = [
        f"2026-01-{day:02}T{hour:02}:{minute:02}:00Z,{0.3 + 1.5 * (18 <= hour < 22) + day % 3 / 10},{9 <= hour < 15:d}"
        for day in range(1, 16)
        for hour in range(24)
        for minute in range(0, 60, 15)
    ]
    data = tmp_path / "home.csv"
    data.write_text("\n".join(["timestamp,load_kw,pv_kw", *rows]))
    site = write_site(tmp_path, battery={"initial_soc_percent": 10}, mqtt={"host": "127.0.0.1", "port": free_port()})
    last_day = ("--config", site, "--from", "2026-01-15", "--json")
    demo = madeira("demo", "--data", data, *last_day)
    result, backtest = json.loads(demo.stdout), json.loads(madeira("backtest", data, *last_day).stdout)
    assert result["energy_cost"] == pytest.approx(backtest["energy_cost"], rel=0.02)
    assert result["energy_cost"] < result["energy_cost_self_consumption"] < result["energy_cost_no_battery"]
    assert "cheap charge" in demo.stderr
    assert not (tmp_path / "state").exists()


def test_what_a_car_puts_off_until_after_the_run_is_told_with_its_cost(tmp_path):
    rows = [f"2026-01-14T{hour}:00:00Z,{0.3 + kw},0,{kw}" for hour, kw in ((18, 0), (19, 3), (20, 0))]
    (data := tmp_path / "home.csv").write_text("\n".join(["timestamp,load_kw,pv_kw,car_kw", *rows]))
    site = write_site(tmp_path, loads=[switched(CAR | {"column": "car_kw"})])
    demo = ("demo", "--config", site, "--data", data, "--no-socket")
    result = json.loads(madeira(*demo, "--json").stdout)
    assert result["put_off_kwh"] > 2
    assert result["load_kwh"] + result["put_off_kwh"] == pytest.approx(3.9, abs=0.01)
    assert 0 < result["put_off_cost"] < result["saved"]
    assert f"put {result['put_off_kwh']:.1f} kWh off" in madeira(*demo).stdout


@pytest.mark.parametrize("day", ["0001-01-01", "9999-12-31"])
def test_a_day_at_the_end_of_the_calendar_is_refused(day):
    result = CliRunner().invoke(command, ["demo", "--from", day, "--no-socket"])
    assert (result.exit_code, "Check the year" in result.stderr) == (2, True)


def test_staying_with_the_page_off_names_no_address(tmp_path, monkeypatch):
    monkeypatch.setattr("controller.cli.demo._stay", lambda _: None)
    monkeypatch.setattr("controller.cli.demo.log_to_stderr", lambda _: None)
    data, site = write_csv(tmp_path / "home.csv", steady(2 / 24)), write_site(tmp_path, web={"enabled": False})
    result = CliRunner().invoke(command, ["demo", "--config", str(site), "--data", str(data), "--no-socket", "--stay"])
    assert "Still running, a minute each second. Ctrl-C" in result.stderr
