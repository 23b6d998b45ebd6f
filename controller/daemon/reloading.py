"""Watching the site file, and offering the loop a runtime made from each edit."""

import logging
import threading
from collections.abc import Callable, Iterator
from pathlib import Path

from pydantic import BaseModel

from controller.daemon.daemon import Daemon
from controller.daemon.runtime import Runtime
from controller.settings import Settings, load_settings
from drivers.errors import InputError

_LOOK_EVERY_S = 0.5
# A file must be the same at this many looks in a row. One that is half written may be valid, and yet lack its [grid].
_STILL_LOOKS = 5

Stamp = tuple[int, ...] | None  # changes whenever the file does; None if there is no file
_UNREAD: Stamp = ()  # no file has this stamp


class Reloader:
    """`look` and `read` use the disk, and so belong to a thread of their own. `apply` belongs to the loop."""

    def __init__(self, path: Path, daemon: Daemon, load: Callable[[Path], Settings] = load_settings) -> None:
        self._path, self._daemon, self._load = path, daemon, load
        self._stopping = threading.Event()
        self._named: dict[Path, Stamp] | None = None  # the files behind the runtime in force
        self._read: dict[Path, Stamp] = {path: _UNREAD}  # it may have changed since the daemon read it
        self._seen, self._still_looks = self._read, 0
        self._offer: tuple[Runtime, Runtime | str] | None = None  # what it replaces, and the runtime or the refusal

    def start(self) -> None:
        self._named = _stamps(_files_named_in(self._daemon.runtime.settings))
        if self._path.is_file():  # a pipe cannot be read again
            threading.Thread(target=self._watch, name="site file", daemon=True).start()

    def stop(self) -> None:
        self._stopping.set()

    def look(self) -> None:
        """Read the site file once it, and the files that it names, have changed and come to rest."""
        seen = _stamps(list(self._read))
        self._still_looks = self._still_looks + 1 if seen == self._seen else 0
        self._seen = seen
        if seen != self._read and self._still_looks >= _STILL_LOOKS and self._offer is None:
            self.read()

    def read(self) -> None:
        in_force, stamp = self._daemon.runtime, _stamp(self._path)
        self._read = {self._path: stamp}
        settings = None
        try:
            settings = self._load(self._path)
            if _stamp(self._path) == stamp:
                self._offer = in_force, self._runtime_for(settings, in_force)
        except InputError as error:
            self._offer = in_force, self._refusal(str(error), settings)
        except Exception as error:  # the watch must outlive it
            logging.getLogger("madeira").exception("reload_failed")
            self._offer = in_force, f"{self._path}: it could not be applied ({type(error).__name__}). Undo the edit."

    def apply(self) -> None:
        """Between turns."""
        if self._offer is None or self._daemon.has_lent_devices:
            return
        replaced, offered = self._offer
        try:
            if isinstance(offered, str):
                self._daemon.refuse_settings(offered)
            elif replaced is self._daemon.runtime:
                self._daemon.swap(offered)
            else:  # the daemon has gone back to earlier settings meanwhile
                offered.devices.close(but=replaced.devices)
                self._read = {self._path: _UNREAD}
        finally:
            self._offer = None

    def _runtime_for(self, settings: Settings, in_force: Runtime) -> Runtime:
        named = _stamps(_files_named_in(settings))
        self._read |= named
        if settings == in_force.settings and named == self._named:
            return in_force
        try:
            runtime = self._daemon.prepare(settings)
        except InputError:
            if settings.prices and settings.prices.file:  # mending it must be noticed, and no feed watches it yet
                self._read |= _stamps([settings.prices.file])
            raise
        self._named = named
        return runtime

    def _refusal(self, message: str, settings: Settings | None) -> str:
        if settings and settings.mqtt and settings.mqtt.password_file:  # the password itself may have been typed there
            message = message.replace(str(settings.mqtt.password_file), "mqtt.password_file")
        message = " ".join(message.splitlines())
        return message if message.startswith(str(self._path)) else f"{self._path}: {message}"

    def _watch(self) -> None:
        while not self._stopping.wait(_LOOK_EVERY_S):
            self.look()


def _files_named_in(settings: Settings) -> list[Path]:
    """Those that are read once. A price file's own feed follows it."""
    unwatched = (settings.site.state_dir, settings.prices and settings.prices.file)
    return [path for path in _paths_in(settings) if path not in unwatched]


def _paths_in(value: object) -> Iterator[Path]:
    if isinstance(value, Path):
        yield value
    elif isinstance(value, BaseModel | tuple):  # a model gives (name, value) pairs
        for part in value:
            yield from _paths_in(part)


def _stamps(paths: list[Path]) -> dict[Path, Stamp]:
    return {path: _stamp(path) for path in paths}


def _stamp(path: Path) -> Stamp:
    """By name and through links, so that a file replaced by renaming, or a link that is moved, shows too."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
