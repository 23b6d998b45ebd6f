"""History, plans and decisions in SQLite."""

import json
import math
import sqlite3
import zlib
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from typing import Any, Self

from controller.core.plan import Plan, Situation
from controller.core.planning.situation_json import situation_from_json, situation_to_json
from controller.core.series import SLOT_S
from controller.core.status import LoadSlot, Slot
from controller.daemon.records import schema
from controller.daemon.records.past import history_of
from drivers.errors import InputError

FILE_NAME = "madeira.db"
_SLOT_COLUMNS = [column.name for column in fields(Slot) if column.name != "loads"]
_INSERT_SLOT = f"INTO slots ({', '.join(_SLOT_COLUMNS)}, imported) VALUES ({'?, ' * len(_SLOT_COLUMNS)}?)"

DecisionRow = tuple[float, str, float | None, float | None]  # when, why, and the window


class DiskError(InputError):
    """The store cannot be read or written just now."""


class DamagedError(DiskError):
    """The file is not a whole database."""


@dataclass
class Batch:
    """What is written in one transaction."""

    slots: list[Slot] = field(default_factory=list)
    plans: list[tuple[Situation, Plan]] = field(default_factory=list)
    decisions: list[DecisionRow] = field(default_factory=list)
    state: dict[str, Any] = field(default_factory=dict)


class Store:
    """Every method raises InputError, with the cure, and no sqlite3 error."""

    def __init__(self, path: Path, read_only: bool = False) -> None:
        self.path = path
        with self._explained():
            # The daemon uses it from one short-lived thread after another, never from two at once.
            self._db = (
                connect_read_only(path) if read_only else sqlite3.connect(path, timeout=10, check_same_thread=False)
            )
            try:
                self._migrate(read_only)
            except BaseException:
                self._db.close()
                raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._db.close()

    def check(self) -> None:
        if self._rows("PRAGMA quick_check(1)") != [("ok",)]:
            raise self._damaged()

    def slots(self, start_s: float | None = None, end_s: float | None = None) -> list[Slot]:
        within = "WHERE start_s >= ? AND start_s < ? ORDER BY start_s"
        span_s = (-math.inf if start_s is None else start_s), (math.inf if end_s is None else end_s)
        loads: dict[int, tuple[LoadSlot, ...]] = {}
        if self._has_loads():
            for slot_s, name, kw, was_full in self._rows(f"SELECT * FROM load_slots {within}, name", *span_s):
                loads[slot_s] = (*loads.get(slot_s, ()), LoadSlot(name, kw, bool(was_full)))
        rows = self._rows(f"SELECT {', '.join(_SLOT_COLUMNS)} FROM slots {within}", *span_s)
        return [_slot(row, loads) for row in rows]

    def import_slots(self, slots: Iterable[Slot], replacing_s: tuple[int, int] | None = None) -> int:
        """Add the slots that are not there yet, all or none, and return how many.

        Earlier imports that start within `replacing_s`, both ends included, make way first.
        """
        with self._explained(), self._db:
            if replacing_s:
                self._db.execute("DELETE FROM slots WHERE imported AND start_s BETWEEN ? AND ?", replacing_s)
            return self._add_slots(list(slots), imported=True)

    def outages(self, since_s: float) -> tuple[list[int], int]:
        """The starts of the slots with a power cut, and how many slots were measured in all."""
        cuts = self._rows("SELECT start_s FROM slots WHERE outage AND start_s >= ?", since_s)
        measured = self._rows("SELECT count(*) FROM slots WHERE NOT imported AND start_s >= ?", since_s)
        return [start_s for (start_s,) in cuts], measured[0][0]

    def state(self) -> dict[str, Any]:
        try:
            return {name: json.loads(text) for name, text in self._rows("SELECT name, json FROM state")}
        except (ValueError, TypeError):
            raise self._damaged() from None

    def decisions(self, count: int) -> list[DecisionRow]:
        """The newest first."""
        return self._rows("SELECT at_s, reason, low_kw, high_kw FROM decisions ORDER BY id DESC LIMIT ?", count)

    def last_situation(self) -> str | None:
        """The last plan's inputs, as JSON."""
        for packed, start_s in self._rows("SELECT situation, history_start_s FROM plans ORDER BY id DESC LIMIT 1"):
            situation = situation_from_json(zlib.decompress(packed).decode())
            end_s = situation.now_s // SLOT_S * SLOT_S
            return situation_to_json(replace(situation, history=history_of(self.slots(start_s, end_s), end_s)))
        return None

    def last_dispatch(self) -> str | None:
        """What the last plan told the follower, as JSON. Infinite levels are left out."""
        return next((text for (text,) in self._rows("SELECT dispatch FROM plans ORDER BY id DESC LIMIT 1")), None)

    def changes_by_others(self) -> int:
        """A number that changes when another process, such as an import, has written."""
        return int(self._rows("PRAGMA data_version")[0][0])

    def write(self, batch: Batch) -> None:
        db = self._db
        with self._explained(), db:
            # A measurement replaces an import, but a clock that was set back overwrites nothing.
            db.executemany("DELETE FROM slots WHERE imported AND start_s = ?", [(s.start_s,) for s in batch.slots])
            self._add_slots(batch.slots, imported=False)
            db.executemany("INSERT INTO plans VALUES (NULL, ?, ?, ?, ?, ?, ?)", [_plan_row(*p) for p in batch.plans])
            db.executemany("INSERT INTO decisions VALUES (NULL, ?, ?, ?, ?)", batch.decisions)
            db.executemany(
                "INSERT INTO state VALUES (?, ?) ON CONFLICT (name) DO UPDATE SET json = excluded.json",
                [(name, json.dumps(value)) for name, value in batch.state.items()],
            )

    def prune(self) -> None:
        with self._explained(), self._db:
            for table, key, most in (
                ("slots", "start_s", schema.MOST_SLOTS),
                ("plans", "id", schema.MOST_PLANS),
                ("decisions", "id", schema.MOST_DECISIONS),
            ):
                newest_too_old = f"SELECT {key} FROM {table} ORDER BY {key} DESC LIMIT 1 OFFSET ?"
                self._db.execute(f"DELETE FROM {table} WHERE {key} <= ({newest_too_old})", (most,))
            if self._has_loads():
                self._db.execute("DELETE FROM load_slots WHERE start_s < (SELECT min(start_s) FROM slots)")

    def _add_slots(self, slots: list[Slot], imported: bool) -> int:
        """Those that are not there yet, each with its loads."""
        db = self._db
        if any(slot.loads for slot in slots):
            db.execute(schema.LOAD_SLOTS)
        if self._has_loads():
            is_new = "NOT EXISTS (SELECT 1 FROM slots WHERE start_s = :at)"
            db.executemany(
                f"DELETE FROM load_slots WHERE start_s = :at AND {is_new}", [{"at": s.start_s} for s in slots]
            )
            db.executemany(
                f"INSERT OR IGNORE INTO load_slots SELECT :at, :name, :kw, :was_full WHERE {is_new}",
                ({"at": slot.start_s, **asdict(load)} for slot in slots for load in slot.loads),
            )
        return max(0, db.executemany(f"INSERT OR IGNORE {_INSERT_SLOT}", _slot_rows(slots, imported)).rowcount)

    def _has_loads(self) -> bool:
        return bool(self._rows("SELECT 1 FROM sqlite_master WHERE name = 'load_slots'"))

    def _migrate(self, read_only: bool) -> None:
        version = self._db.execute("PRAGMA user_version").fetchone()[0]
        if version > schema.VERSION:
            raise InputError(
                f"{self.path} was written by a newer release (format {version}; this one reads {schema.VERSION}). "
                "It was left untouched. Upgrade, or set site.state_dir to another folder."
            )
        if not read_only:
            self._db.execute("PRAGMA journal_mode = WAL")
            self._db.execute("PRAGMA synchronous = FULL")
            self._db.execute("PRAGMA cache_size = -256")  # in KiB
        elif version < schema.VERSION:  # an older format is brought up to date in memory
            with closing(self._db) as on_disk:
                self._db = sqlite3.connect(":memory:")
                on_disk.backup(self._db)
        for number, script in enumerate(schema.MIGRATIONS[version:], start=version + 1):
            self._db.executescript(f"BEGIN IMMEDIATE; {script} PRAGMA user_version = {number}; COMMIT;")

    def _rows(self, query: str, *values: object) -> list[Any]:
        with self._explained():
            return self._db.execute(query, values).fetchall()

    def _damaged(self) -> DamagedError:
        return DamagedError(f"{self.path} is damaged. Start `madeira run`, which saves what it can into a new file.")

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except UnicodeDecodeError:
            raise self._damaged() from None
        except OSError as error:
            raise DiskError(f"{self.path}: {error.strerror}. Check the disk and the folder's owner.") from None
        except sqlite3.Error as error:
            code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & 0xFF  # without its extension
            if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB) or str(error).startswith("no such "):
                raise self._damaged() from None
            raise DiskError(f"{self.path}: {error}. Check the disk's free space and the folder's owner.") from None


def open_store(state_dir: Path) -> Store:
    make_state_dir(state_dir)
    return Store(state_dir / FILE_NAME)


def open_store_to_read(state_dir: Path) -> Store:
    """Opens the store even on a disk that takes no writes."""
    try:
        return open_store(state_dir)
    except DamagedError:
        raise
    except DiskError:
        return Store(state_dir / FILE_NAME, read_only=True)


def connect_read_only(path: Path) -> sqlite3.Connection:
    """Writes nothing and takes no lock, so it is only for a store that cannot be opened in the usual way.

    Even a reader of a WAL database makes an index file beside it. With no log to read, `immutable` needs none. A log
    left by a crash holds the newest rows, and exclusive mode keeps its index in memory.
    """
    log = Path(f"{path}-wal")
    access = "vfs=unix-none" if log.is_file() and log.stat().st_size else "immutable=1"
    db = sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro&{access}", uri=True)
    db.execute("PRAGMA locking_mode = EXCLUSIVE")
    return db


def make_state_dir(state_dir: Path) -> None:
    try:
        state_dir.mkdir(parents=True, exist_ok=True, mode=0o700)
    except OSError as error:
        raise DiskError(f"{state_dir}: {error.strerror}. Set site.state_dir to a folder that you can write.") from None


def _slot(row: tuple[Any, ...], loads_by_start: dict[int, tuple[LoadSlot, ...]]) -> Slot:
    columns = dict(zip(_SLOT_COLUMNS, row, strict=True))
    for flag in ("pv_curtailed", "outage"):
        columns[flag] = bool(columns[flag])
    return Slot(**columns, loads=loads_by_start.get(columns["start_s"], ()))


def _slot_rows(slots: Iterable[Slot], imported: bool) -> Iterator[list[object]]:
    return ([*(getattr(slot, name) for name in _SLOT_COLUMNS), imported] for slot in slots)


def _plan_row(situation: Situation, plan: Plan) -> tuple[object, ...]:
    names = ("starts_s", "price", "load_kw", "pv_kw", "battery_kw", "stored_kwh")
    schedule = {name: getattr(plan, name).round(4).tolist() for name in names}
    # The history is in the slots table already; a copy in every plan would wear out an SD card.
    without_history = replace(situation, history=history_of([], situation.now_s // SLOT_S * SLOT_S))
    dispatch = {name: value for name, value in asdict(plan.dispatch).items() if value != math.inf}
    dispatch |= {f"loads.{load.name}": load.order.kw for load in plan.loads}
    return (
        situation.now_s,
        plan.solver,
        json.dumps(dispatch),
        zlib.compress(json.dumps(schedule).encode()),
        zlib.compress(situation_to_json(without_history).encode()),
        situation.history.start_s,
    )
