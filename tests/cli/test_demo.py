import json

import pytest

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
