"""From a site file's name to the state folder of the controller that runs on it, whatever the file says now."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from controller.daemon.lock import is_running
from controller.settings.home import user_state_dir
from controller.settings.loading import state_dir_from_environment
from controller.settings.one_section import load_state_dir


@contextmanager
def signposted(config: Path, state_dir: Path) -> Iterator[None]:
    """An installed service has no home folder to write in, and needs none: its environment names the state folder."""
    post = None if state_dir_from_environment() else _signpost(config)
    if post:
        with suppress(OSError):
            post.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            post.write_bytes(os.fsencode(state_dir))
    try:
        yield
    finally:
        if post:
            with suppress(OSError):
                post.unlink()
                post.parent.rmdir()


def running_state_dir(config: Path) -> Path | None:
    state_dir = state_dir_from_environment()
    if state_dir is None and (post := _signpost(config)):
        with suppress(OSError):
            state_dir = Path(os.fsdecode(post.read_bytes()))
    state_dir = state_dir or load_state_dir(config)
    return state_dir if state_dir and is_running(state_dir) else None


def state_dir_of(config: Path) -> Path:
    """That of the running controller, or else the one that it will have, even with no site file yet."""
    return running_state_dir(config) or load_state_dir(config) or state_dir_from_environment() or user_state_dir()


def _signpost(config: Path) -> Path | None:
    # The file itself is not resolved: it may be a link that has moved or gone.
    name = hashlib.sha256(os.fsencode(config.absolute().parent.resolve() / config.name)).hexdigest()[:16]
    try:
        return user_state_dir().with_name("madeira-running") / name
    except RuntimeError:  # this user has no home folder
        return None
