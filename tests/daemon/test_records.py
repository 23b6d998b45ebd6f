"""What the daemon stores, and what becomes of it when the process or the disk fails."""

import sqlite3
import threading
from contextlib import closing
from dataclasses import astuple, replace
from datetime import UTC, datetime

import numpy as np
import pytest

from controller.core.planning import HISTORY_DAYS, Planner
from controller.core.planning.situation_json import situation_from_json
from controller.core.reasons import Problem, Reason
from controller.core.status import Slot
from controller.daemon.jobs import at_once
from controller.daemon.records import schema
from controller.daemon.records.past import history_of
from controller.daemon.records.store import Batch, open_store
from controller.simulation.lockstep import AT_ONCE
from drivers.errors import InputError
from simulator.faults import Fault
from simulator.homes import SteadyHome
from tests.support.full_disk import full_disk
from tests.support.rig import NIGHT_S, Rig


@pytest.fixture
def rig(tmp_path):
    with Rig(tmp_path, home=SteadyHome(0.4, 0), inverter={"revert_after_s": 300}) as rig:
        yield rig


def slot_numbers(rig):
    return [round((slot.start_s - NIGHT_S) / 900) for slot in rig.stored_slots() if slot.start_s >= NIGHT_S]


def test_a_slot_holds_the_means_that_the_simulator_metered(rig):
    rig.override("charge", 1)
    rig.run(910, step_s=10)
    (slot,) = rig.stored_slots()
    assert slot.grid_kw == pytest.approx(4 * rig.plant.quarters[NIGHT_S].import_kwh, rel=0.01)
    assert (slot.load_kw, slot.price) == (pytest.approx(0.4, abs=0.01), pytest.approx(0.0982))


def test_a_slot_without_readings_is_missing_not_zero(rig):
    rig.run(900, step_s=60)
    rig.plant.set_fault(Fault.SENTINELS)
    rig.run(900, step_s=60)
    rig.plant.set_fault(Fault.SENTINELS, on=False)
    rig.run(960, step_s=60)
    assert slot_numbers(rig) == [0, 2]
    assert np.isnan(history_of(rig.stored_slots(), NIGHT_S + 2700).load_kw).tolist() == [False, True, False]


def test_sun_that_a_full_battery_turns_away_is_flagged(tmp_path):
    with Rig(tmp_path, home=SteadyHome(0.4, 3), battery={"initial_soc_percent": 92}) as rig:
        rig.run(1810, step_s=10)
        assert [slot.pv_curtailed for slot in rig.stored_slots()] == [False, True]


def test_a_crash_on_the_stroke_of_the_quarter_loses_no_slot_and_no_counter_steps_back(rig):
    rig.override("charge", 1)
    rig.run(1800, step_s=60)
    energy = rig.status.energy
    rig.restart(hand_back=False)
    rig.run(60, step_s=60)
    assert slot_numbers(rig) == [0, 1]
    assert energy.import_kwh > 0.4
    assert all(after >= before for before, after in zip(astuple(energy), astuple(rig.status.energy), strict=True))


def test_the_stored_inputs_reproduce_the_plan(tmp_path):
    with Rig(tmp_path, past_days=20) as rig:
        rig.run(910, step_s=10)
        with open_store(rig.settings.site.state_dir) as store:
            again = Planner(rig.settings.to_site()).plan(situation_from_json(store.last_situation()))
        assert again.stored_kwh == pytest.approx(rig.status.plan.stored_kwh, abs=1e-3)


def test_a_full_disk_is_named_control_goes_on_and_the_slots_are_written_later(rig):
    rig.override("charge", 1)
    rig.run(120, step_s=60)
    with full_disk():
        flows = rig.run(1920, step_s=60)
    assert flows[-1].battery_kw == pytest.approx(1, abs=0.02)
    assert list(rig.status.problems) == [Problem.DISK_FAILED]
    rig.run(120, step_s=60)
    assert (slot_numbers(rig), rig.status.problems) == ([0, 1], {})


def test_the_daemon_starts_on_a_full_disk_and_keeps_its_totals(rig):
    rig.override("charge", 1)
    rig.run(960, step_s=60)
    imported_kwh = rig.status.energy.import_kwh
    rig.stop()
    with full_disk():
        rig.start()
        rig.run(120, step_s=60)
    assert Problem.DISK_FAILED in rig.status.problems
    assert rig.status.plan is not None
    rig.run(600, step_s=60)
    assert (rig.status.reason, rig.status.problems) == (Reason.OVERRIDE, {})
    assert rig.status.energy.import_kwh > imported_kwh


def test_a_disk_that_hangs_never_holds_up_the_loop(tmp_path):
    release = threading.Event()

    def runner(name, work):
        if name != "store" or release.is_set():
            return at_once(name, work)
        return threading.Thread(target=lambda: release.wait() and work()).start()

    with Rig(tmp_path, home=SteadyHome(0.4, 0), engine=replace(AT_ONCE, runner=runner)) as rig:
        rig.override("charge", 1)
        battery_kw, problems = rig.run(910, step_s=10)[-1].battery_kw, rig.status.problems
        release.set()
    assert (battery_kw, list(problems)) == (pytest.approx(1, abs=0.02), [Problem.DISK_FAILED])
    assert slot_numbers(rig) == [0]


@pytest.mark.parametrize(("at_share", "least_kept"), [(0, 0), (0.5, 0.9)], ids=["header", "middle"])
def test_a_damaged_database_is_set_aside_and_what_can_be_read_is_kept(tmp_path, at_share, least_kept):
    with Rig(tmp_path, past_days=20) as rig:
        rig.stop()
        slots, path = rig.stored_slots(), tmp_path / "state" / "madeira.db"
        with path.open("r+b") as file:
            file.seek(int(path.stat().st_size * at_share) // 4096 * 4096)
            file.write(b"\xa5" * 4096)
        rig.start()
        rig.run(910, step_s=10)
        assert list(rig.status.problems) == [Problem.DATABASE_REPLACED]
        assert (tmp_path / "state" / "damaged-1.db").exists()
        assert len(set(slots) & set(rig.stored_slots())) >= least_kept * len(slots)
        assert slot_numbers(rig) == [0]


def test_a_database_deleted_under_the_daemon_is_written_again_from_memory(rig):
    rig.run(960, step_s=60)
    for path in rig.settings.site.state_dir.glob("madeira.db*"):
        path.unlink()
    rig.run(900, step_s=60)
    assert slot_numbers(rig) == [0, 1]


def test_a_database_from_a_newer_release_is_refused_untouched(rig):
    rig.stop()
    path = rig.settings.site.state_dir / "madeira.db"
    with closing(sqlite3.connect(path)) as db:
        db.execute(f"PRAGMA user_version = {schema.VERSION + 1}")
    before = path.read_bytes()
    with pytest.raises(InputError, match="newer release"):
        rig.start()
    assert path.read_bytes() == before


def test_a_simulated_store_is_refused_to_a_real_device_before_any_write(rig, monkeypatch):
    rig.run(4)
    rig.restart()
    inverter, writes = rig.devices.inverter, rig.devices.inverter.writes
    real = replace(inverter.identify(), simulated=False)
    monkeypatch.setattr(inverter, "identify", lambda: real)
    with pytest.raises(InputError, match="history of the simulator"):
        rig.step(2)
    rig.stop()
    assert inverter.writes == writes


def test_a_running_daemon_learns_from_an_import(rig):
    rig.run(120, step_s=60)
    rig.import_past(3)
    rig.run(300, step_s=60)
    assert len(rig.daemon.recent_slots()) > 180


def test_a_running_daemon_brings_back_no_import_that_was_replaced(rig):
    rig.import_past(1)
    rig.run(360, step_s=60)
    kept = Slot(int(NIGHT_S) - 900, load_kw=1)
    with open_store(rig.settings.site.state_dir) as store:
        store.import_slots([kept], replacing_s=(0, kept.start_s))
    rig.run(360, step_s=60)
    assert rig.stored_slots() == [kept]


def test_an_import_that_leaves_the_recent_weeks_is_not_stored_again_as_measured(tmp_path):
    with Rig(tmp_path, NIGHT_S + 3540, home=SteadyHome(0.4, 0), past_days=HISTORY_DAYS) as rig:
        rig.run(140, step_s=7)  # through the nightly review of the store
        with open_store(rig.settings.site.state_dir) as store:
            assert store.outages(since_s=0) == ([], 0)


def test_a_measurement_replaces_an_import_and_never_the_reverse(tmp_path):
    with open_store(tmp_path) as store:
        assert store.import_slots([Slot(0, load_kw=1)]) == 1
        store.write(Batch(slots=[Slot(0, load_kw=2)]))
        assert store.import_slots([Slot(0, load_kw=3)]) == 0
        assert store.slots() == [Slot(0, load_kw=2)]


def test_pruning_keeps_the_newest_rows(tmp_path, monkeypatch):
    monkeypatch.setattr(schema, "MOST_SLOTS", 2)
    monkeypatch.setattr(schema, "MOST_DECISIONS", 1)
    with open_store(tmp_path) as store:
        store.write(Batch([Slot(900 * n) for n in range(5)], decisions=[(n, "override", 0, 1) for n in range(5)]))
        store.prune()
        assert (store.slots(), store.decisions(9)) == ([Slot(2700), Slot(3600)], [(4, "override", 0, 1)])


def test_a_request_counts_as_saved_once_the_disk_agrees_with_it(rig):
    assert rig.daemon.wait_until_saved(rig.status.requests, 0)
    rig.override("hold")
    assert not rig.daemon.wait_until_saved(rig.status.requests, 0)
    rig.run(2)
    assert rig.daemon.wait_until_saved(rig.status.requests, 0)


def test_a_plan_across_the_autumn_clock_change_is_read_back(tmp_path):
    with Rig(tmp_path, datetime(2026, 10, 24, 20, tzinfo=UTC).timestamp(), past_days=3) as rig:
        rig.run(4)
        with open_store(rig.settings.site.state_dir) as store:
            again = Planner(rig.settings.to_site()).plan(situation_from_json(store.last_situation()))
        assert again.starts_s.tolist() == rig.status.plan.starts_s.tolist()
        assert set(np.diff(again.starts_s)) == {900}


def test_exports_are_valued_at_the_export_price(tmp_path):
    tariff = {"preset": None, "option": None, "cycle": None, "price": 0.2, "export_price": 0.05}
    with Rig(tmp_path, home=SteadyHome(0, 0), tariff=tariff, grid={"export_limit_kw": 2}) as rig:
        rig.override("discharge")
        rig.run(1800, step_s=6)
        assert rig.status.saved_total.versus_no_battery == pytest.approx(1 * 0.05, rel=0.02)


def test_a_slot_records_the_energy_above_the_limit(tmp_path):
    with Rig(tmp_path, home=SteadyHome(0.5, 0), grid={"margin_kw": 0}) as rig:
        rig.override("hold")
        rig.plant.after(120, lambda: rig.plant.add_to_home(load_kw=3.95))
        rig.plant.after(480, lambda: rig.plant.add_to_home(load_kw=-3.95))
        rig.run(910)
        assert rig.stored_slots()[0].excess_kwh == pytest.approx(1 * 360 / 3600, rel=0.02)
