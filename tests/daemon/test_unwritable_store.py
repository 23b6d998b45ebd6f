"""A store that cannot be written is still read."""

import os
import shutil
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from controller.core.reasons import Problem
from controller.core.status import Slot
from controller.daemon.jobs import at_once
from controller.daemon.problems import Problems
from controller.daemon.records import schema
from controller.daemon.records.recorder import Recorder
from controller.daemon.records.salvage import replace_damaged
from controller.daemon.records.store import FILE_NAME, Batch, DiskError, open_store, open_store_to_read
from drivers.clock import ManualClock
from simulator.homes import SteadyHome
from tests.support.full_disk import full_disk
from tests.support.rig import NIGHT_S, Rig

SLOTS = [Slot(int(NIGHT_S) - 900 * back, load_kw=1.0) for back in range(500, 0, -1)]
STATE = {"requests": {"backup_soc_percent": 80}}
_NOBODY = 65534


@pytest.fixture
def folder():
    with tempfile.TemporaryDirectory(suffix=" 100% é?#") as name:  # unlike tmp_path, open to another user
        yield Path(name)


@contextmanager
def no_permission(folder):
    """SQLite meets a read-only file system in the same way: it can make no file, and open none for writing."""
    is_root = os.geteuid() == 0
    for path in (*folder.iterdir(), folder):
        path.chmod(0o555)
    if is_root:
        os.seteuid(_NOBODY)
    try:
        yield
    finally:
        if is_root:
            os.seteuid(0)
        for path in (folder, *folder.iterdir()):
            path.chmod(0o755)


def write_store(folder, left_by_crash=()):
    """A crash leaves its newest rows in the log alone."""
    with tempfile.TemporaryDirectory() as running:
        with open_store(Path(running)) as store:
            store.write(Batch(slots=SLOTS, state=STATE))
            for suffix in left_by_crash:
                shutil.copy(Path(running, FILE_NAME + suffix), folder)
        if not left_by_crash:
            shutil.copy(Path(running, FILE_NAME), folder)


def start(folder):
    clock = ManualClock(NIGHT_S)
    problems = Problems(clock)
    return Recorder(folder, clock, at_once, problems), clock, problems


@pytest.mark.parametrize("left_by_crash", [(), ("", "-wal"), ("", "-wal", "-shm")])
@pytest.mark.parametrize("unwritable", [lambda _: full_disk(), no_permission], ids=["full", "read-only"])
def test_it_is_read_at_the_start_and_written_once_it_can_be(folder, unwritable, left_by_crash):
    write_store(folder, left_by_crash)
    newest = Slot(int(NIGHT_S), load_kw=2.0)
    with unwritable(folder):
        recorder, clock, problems = start(folder)
        assert (recorder.past.slots, recorder.past.state, recorder.saved) == (SLOTS, STATE, STATE)
        clock.advance(901)
        recorder.add_slot(newest)
        recorder.tend()
        assert list(problems.current()) == [Problem.DISK_FAILED]
        with open_store_to_read(folder) as store:
            assert store.slots() == SLOTS
    clock.advance(60)
    recorder.tend()
    recorder.close()
    assert problems.current() == {}
    with open_store(folder) as store:
        assert (store.slots(), store.state()) == ([*SLOTS, newest], STATE)


def test_an_older_format_is_read_though_it_cannot_be_migrated(folder, monkeypatch):
    write_store(folder)
    monkeypatch.setattr(schema, "MIGRATIONS", (*schema.MIGRATIONS, "UPDATE slots SET load_kw = 3;"))
    monkeypatch.setattr(schema, "VERSION", schema.VERSION + 1)
    with full_disk():
        recorder, _, _ = start(folder)
    assert [slot.load_kw for slot in recorder.past.slots] == [3] * len(SLOTS)


def test_a_store_that_appears_after_the_start_is_read_then(folder):
    (folder / "late").touch()
    recorder, clock, _ = start(folder / "late")
    assert recorder.past is None
    (folder / "late").unlink()
    (folder / "late").mkdir()
    write_store(folder / "late")
    clock.advance(60)
    with full_disk():
        recorder.tend()
    assert recorder.past.state == STATE


def test_a_damaged_store_is_not_set_aside_until_its_rows_can_be_saved(folder):
    write_store(folder)
    with (folder / FILE_NAME).open("r+b") as file:
        file.seek(2 * 4096)  # the table of plans
        file.write(b"\xff" * 4096)
    with full_disk(), pytest.raises(DiskError):
        replace_damaged(folder)
    assert [path.name for path in folder.iterdir()] == [FILE_NAME]
    recorder, _, problems = start(folder)
    recorder.close()
    assert (recorder.past.slots, recorder.past.state) == (SLOTS, STATE)
    assert list(problems.current()) == [Problem.DATABASE_REPLACED]


def test_a_restart_on_a_full_disk_keeps_the_reserve_and_the_totals(tmp_path):
    morning_s = NIGHT_S + 8 * 3600
    with Rig(tmp_path, morning_s, home=SteadyHome(0.8, 0), past_days=1, battery={"initial_soc_percent": 80}) as rig:
        rig.daemon.request(lambda requests, _: requests.with_backup_reserve(80))
        rig.run(600, step_s=5)
        rig.restart()
        rig.run(2)
        stored_kwh = rig.status.energy.load_kwh
        rig.stop()
        with full_disk():
            rig.start()
            rig.run(1200, step_s=5)
            status = rig.status
        assert (status.backup_soc_percent, list(status.problems)) == (80, [Problem.DISK_FAILED])
        assert rig.plant.soc_percent > 79.5
        assert status.energy.load_kwh == stored_kwh > 0
