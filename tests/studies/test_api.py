import re
import subprocess
import sys
from datetime import date
from pathlib import Path

from controller import studies
from tests.support.advice import site, steady, write_csv

PAGE = Path(__file__).parents[2] / "docs/studies.md"


def test_the_documented_example_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_csv(Path("history.csv"), steady(1))
    Path("site.toml").write_text(
        'site.timezone = "UTC"\ntariff.price = 0.2\nbattery = { capacity_kwh = 2, charge_kw = 1, discharge_kw = 1 }'
    )
    exec(re.search(r"```python\n(.*?)```", PAGE.read_text(), re.DOTALL)[1], {})
    assert "own own None" in capsys.readouterr().out
    assert sorted(path.name for path in tmp_path.glob("*.html")) == ["advice.html", "backtest.html"]


def test_every_public_name_exists_and_is_documented():
    assert [name for name in studies.__all__ if not getattr(studies, name) or f"`{name}" not in PAGE.read_text()] == []


def test_both_the_first_and_the_last_day_are_replayed():
    days = {"first_day": date(2025, 1, 7), "last_day": date(2025, 1, 8)}
    summary = studies.replay_history(steady(5), site(), "none", **days).summary
    assert (summary.start[:10], summary.days) == ("2025-01-07", 2)


def test_importing_the_package_loads_nothing():
    code = "import sys, controller.studies; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_the_calendars_first_and_last_day_take_in_everything():
    assert studies.replay_history(steady(2), site(), "none", first_day=date.min, last_day=date.max).summary.days == 2
