"""Replacing a damaged database with what can still be read of it."""

import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from controller.daemon.records.store import FILE_NAME, DiskError, Store, open_store

_KEPT_COPIES = 3


def replace_damaged(state_dir: Path) -> tuple[Store, Path]:
    """Return a sound store, and where the damaged file now is."""
    path = state_dir / FILE_NAME
    names = [state_dir / f"damaged-{number}.db" for number in range(1, _KEPT_COPIES + 1)]
    kept = next((name for name in names if not name.exists()), names[-1])
    try:
        for suffix in ("", "-wal", "-shm"):
            Path(f"{kept}{suffix}").unlink(missing_ok=True)
            with suppress(FileNotFoundError):
                Path(f"{path}{suffix}").replace(f"{kept}{suffix}")
    except OSError as error:
        raise DiskError(f"{path} is damaged and cannot be moved: {error.strerror}. Replace the disk.") from None
    open_store(state_dir).close()
    with suppress(sqlite3.Error), closing(sqlite3.connect(kept)) as old, closing(sqlite3.connect(path)) as new:
        # Reading from both ends saves all but what lies between the first and the last bad page.
        for order in ("ASC", "DESC"):
            _copy(old, new, "slots", f"ORDER BY start_s {order}")
        _copy(old, new, "state", "WHERE json_valid(json)")
    return open_store(state_dir), kept


def _copy(old: sqlite3.Connection, new: sqlite3.Connection, table: str, clause: str) -> None:
    with new, suppress(sqlite3.Error, UnicodeDecodeError):
        for row in old.execute(f"SELECT * FROM {table} {clause}"):
            if table != "slots" or not any(isinstance(value, str | bytes) for value in row):
                new.execute(f"INSERT OR IGNORE INTO {table} VALUES ({', '.join('?' * len(row))})", row)
