"""One daemon for each state folder. The lock is on the folder itself, so it works on a full disk."""

import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from drivers.errors import InputError
from drivers.language import tr

_RETRY_S = 0.2  # `is_running` holds the lock for an instant, which must not pass for a second controller


@contextmanager
def only_daemon(state_dir: Path) -> Iterator[None]:
    if not os.access(state_dir, os.R_OK | os.X_OK) or not (os.access(state_dir, os.W_OK) or _is_read_only(state_dir)):
        raise InputError(
            tr(
                "{state_dir} belongs to another user. Set site.state_dir to a folder that you can write.",
                state_dir=state_dir,
            )
        )
    folder = os.open(state_dir, os.O_RDONLY)
    try:
        if not _took(folder, fcntl.LOCK_EX):
            time.sleep(_RETRY_S)
            if not _took(folder, fcntl.LOCK_EX):
                raise InputError(
                    tr(
                        "A controller is already running on {state_dir}. See `madeira status`, or stop that one first.",
                        state_dir=state_dir,
                    )
                )
        yield
    finally:
        os.close(folder)


def is_running(state_dir: Path) -> bool:
    try:
        folder = os.open(state_dir, os.O_RDONLY)
    except PermissionError:
        raise InputError(
            tr("{state_dir} belongs to another user. Run this command as that user, or with sudo.", state_dir=state_dir)
        ) from None
    except OSError:
        return False
    try:
        return not _took(folder, fcntl.LOCK_SH)
    finally:
        os.close(folder)


def _took(folder: int, kind: int) -> bool:
    try:
        fcntl.flock(folder, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _is_read_only(folder: Path) -> bool:
    """A failing SD card is remounted read-only. That is a fault to survive, not a wrong setting."""
    return bool(os.statvfs(folder).f_flag & os.ST_RDONLY)
