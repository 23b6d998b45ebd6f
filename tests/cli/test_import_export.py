import json
import sqlite3
from datetime import UTC, datetime

import pytest
from click.testing import CliRunner

from controller.cli.main import madeira
from controller.core.status import Slot
from controller.daemon.records.store import FILE_NAME, Batch, open_store
from tests.support.histories import START, table
from tests.support.rig import write_site

HOME = table("timestamp,load_kw,pv_kw", [1, 2, "", 4], [0, 0.5, 0, 0])


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_site(tmp_path)

    def run(command, data=HOME):
        (tmp_path / "home.csv").write_text(data)
        return CliRunner().invoke(madeira, command, catch_exceptions=False)

    return run


def stored(tmp_path):
    with open_store(tmp_path / "state") as store:
        return store.slots()


def test_importing_twice_changes_nothing(run, tmp_path):
    assert json.loads(run("import home.csv --json").stdout) == {"slots_added": 3, "slots_already_stored": 0}
    first = stored(tmp_path)
    assert [(slot.start_s - START.timestamp(), slot.load_kw) for slot in first] == [(0, 1), (900, 2), (2700, 4)]
    assert "Added 0 quarter hours" in run("import home.csv").stdout
    assert stored(tmp_path) == first


def test_an_import_never_replaces_what_the_daemon_measured(run, tmp_path):
    with open_store(tmp_path / "state") as store:
        store.write(Batch(slots=[Slot(int(START.timestamp()), load_kw=7, pv_kw=0)]))
    run("import home.csv")
    assert [slot.load_kw for slot in stored(tmp_path)] == [7, 2, 4]
    run("import home.csv --replace", table("timestamp,load_kw,pv_kw", [5, 6], [0, 0]))
    assert [slot.load_kw for slot in stored(tmp_path)] == [7, 6, 4]


def test_an_hourly_row_fills_four_quarter_hours(run, tmp_path):
    run("import home.csv --load-column casa --unit kwh --stamps end", table("quando,casa", [2, 1], minutes=60))
    assert [slot.grid_kw for slot in stored(tmp_path)] == [2] * 4 + [1] * 4
    assert stored(tmp_path)[0].start_s == START.timestamp() - 3600


def test_a_failed_import_leaves_the_store_as_it_was(run, tmp_path):
    assert run("import home.csv", HOME + "2025-01-20 01:00,oops,0").exit_code == 2
    assert not (tmp_path / "state").exists()
    assert stored(tmp_path) == []
    database = sqlite3.connect(tmp_path / "state" / FILE_NAME)
    database.execute(
        "CREATE TRIGGER t BEFORE INSERT ON slots WHEN NEW.load_kw = 4 BEGIN SELECT RAISE(FAIL, 'full'); END"
    )
    database.close()
    assert run("import home.csv").exit_code == 2
    assert stored(tmp_path) == []


def test_the_future_is_not_imported(run):
    result = run("import home.csv", table("timestamp,grid_kw", [1, 2], start=datetime(2098, 1, 1, tzinfo=UTC)))
    assert (result.exit_code, "lies in the future" in result.stderr) == (2, True)


@pytest.mark.parametrize(
    "data", [HOME, table("timestamp,grid_kw", [1.234, -2.345, 3.456])], ids=["with pv", "grid alone"]
)
def test_an_export_and_a_trace_replay_like_the_file_that_was_imported(run, data):
    def totals(name, more=""):
        summary = json.loads(run(f"backtest {name} --policy none --json {more}", data).stdout)
        return [summary[key] for key in ("load_kwh", "pv_kwh", "energy_cost")]

    run("import home.csv", data)
    assert run("export out.csv").exit_code == 0
    expected = totals("home.csv", "--trace trace.csv")
    assert totals("out.csv") == pytest.approx(expected)
    assert totals("trace.csv") == pytest.approx(expected)


def test_export_takes_whole_local_days_and_writes_to_standard_output(run):
    run("import home.csv", table("timestamp,grid_kw", [1] * 72, minutes=60))
    lines = run("export --from 2025-01-21 --to 2025-01-21").stdout.splitlines()
    assert (len(lines), lines[0], lines[1]) == (97, "timestamp,grid_kw", "2025-01-21T00:00:00+00:00,1.000000")


def test_export_replaces_a_file_only_when_told_to(run, tmp_path):
    assert "no history yet" in run("export").stderr
    run("import home.csv")
    assert "--force" in run("export home.csv").stderr
    assert (tmp_path / "home.csv").read_text() == HOME
    assert run("export site.toml --force").exit_code == 2
    assert run("export home.csv --force").exit_code == 0
    assert (tmp_path / "home.csv").read_text() != HOME


@pytest.mark.parametrize(
    ("flag", "said"), [("--unit amps", "Wh-counter"), ("--timezone Europe/Lisboa", "Europe/Lisbon")]
)
def test_a_wrong_flag_gets_its_cure(run, flag, said):
    assert said in run(f"import home.csv {flag}").stderr
