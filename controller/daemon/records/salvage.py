"""Replacing a damaged database with what can still be read of it."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path

from controller.daemon.records import schema
from controller.daemon.records.store import FILE_NAME, DiskError, Store, connect_read_only

_KEPT_COPIES = 3  # of damaged files; after that the last is replaced, so that a failing card does not fill up
_SUFFIXES = ("", "-wal", "-shm")


def replace_damaged(state_dir: Path) -> Path:
    """Returns where the damaged file now is. It stays in place until its successor is whole: the disk may be full."""
    path, draft = state_dir / FILE_NAME, state_dir / "salvaged.db"
    names = [state_dir / f"damaged-{number}.db" for number in range(1, _KEPT_COPIES + 1)]
    try:
        kept = next((name for name in names if not name.exists()), names[-1])
        _remove(draft)
        _salvage(path, draft)
        _remove(kept)
        for suffix in _SUFFIXES:
            with suppress(FileNotFoundError):
                Path(f"{path}{suffix}").replace(f"{kept}{suffix}")
        draft.replace(path)
    except (OSError, sqlite3.Error, DiskError):
        with suppress(OSError):
            _remove(draft)
        raise DiskError(f"{path} is damaged, and no new one can be written. Free space, or replace the disk.") from None
    return kept


def _salvage(damaged: Path, draft: Path) -> None:
    Store(draft).close()
    with closing(sqlite3.connect(draft)) as new:
        # Reading from both ends saves all but what lies between the first and the last bad page.
        for order in ("ASC", "DESC"):
            _copy(damaged, new, "slots", f"ORDER BY start_s {order}")
        new.execute(schema.LOAD_SLOTS)
        _copy(damaged, new, "load_slots", "WHERE typeof(kw) = 'real' ORDER BY start_s DESC")
        _copy(damaged, new, "state", "WHERE json_valid(json)")
        new.execute("PRAGMA wal_checkpoint(TRUNCATE)")  # closing would do it too, but hides a failure


def _copy(damaged: Path, new: sqlite3.Connection, table: str, clause: str) -> None:
    width = len(new.execute(f"PRAGMA table_info({table})").fetchall())
    with new:
        for row in _readable_rows(damaged, f"SELECT * FROM {table} {clause}"):
            has_text_for_numbers = table == "slots" and any(isinstance(value, str | bytes) for value in row)
            if len(row) <= width and not has_text_for_numbers:
                with suppress(sqlite3.IntegrityError):
                    values = (*row, *[None] * (width - len(row)))
                    new.execute(f"INSERT OR IGNORE INTO {table} VALUES ({', '.join('?' * width)})", values)


def _readable_rows(damaged: Path, query: str) -> Iterator[tuple[object, ...]]:
    with suppress(sqlite3.Error, UnicodeDecodeError), closing(connect_read_only(damaged)) as old:
        yield from old.execute(query)


def _remove(database: Path) -> None:
    for suffix in _SUFFIXES:
        Path(f"{database}{suffix}").unlink(missing_ok=True)
