"""One uploaded file and one report, in a private folder that goes when the controller stops.

A file comes in small pieces. Each request then stays within the server's own limits and those of any proxy.
"""

import re
import secrets
import shutil
import tempfile
import threading
from pathlib import Path

from drivers.errors import InputError
from drivers.language import tr

MOST_BYTES = 50_000_000  # a year of readings by the minute
_LONGEST_NAME = 60  # letters, which fit any file system's limit in bytes


class Uploads:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._root: Path | None = None
        self._file: Path | None = None
        self._size = 0

    def add_piece(self, name: str, size: int, offset: int, piece: bytes) -> None:
        """The file keeps its name, which may be the only place that gives its date."""
        if size > MOST_BYTES:
            raise InputError(tr("That file is over {size} MB. Download a shorter period.", size=MOST_BYTES // 10**6))
        name = re.sub(r"[^\w .,()+-]", "_", name)[-_LONGEST_NAME:].lstrip(".") or "data"
        with self._lock:
            try:
                if offset == 0:
                    self._file, self._size = self._emptied("upload") / name, size
                    self._file.touch()
                is_next = self._file and (name, size, offset) == (self._file.name, self._size, self._received)
                if not (self._file and is_next and offset + len(piece) <= size):
                    raise InputError(tr("The file did not arrive whole. Choose it again."))
                with self._file.open("ab") as file:
                    file.write(piece)
            except OSError as error:
                raise InputError(tr("The file cannot be kept: {cause}.", cause=error.strerror)) from None

    def whole(self) -> Path:
        with self._lock:
            if self._file is None or self._received != self._size:
                raise InputError(tr("The file did not arrive whole. Choose it again."))
            return self._file

    def new_report(self) -> Path:
        """Its name cannot be guessed, and is all that a link to it needs."""
        with self._lock:
            return self._emptied("report") / f"{secrets.token_hex(16)}.html"

    def report(self, name: str) -> Path | None:
        return next((path for path in self._root.glob("report/*") if path.stem == name), None) if self._root else None

    def close(self) -> None:
        if self._root:
            shutil.rmtree(self._root, ignore_errors=True)

    @property
    def _received(self) -> int:
        return self._file.stat().st_size if self._file and self._file.exists() else 0

    def _emptied(self, name: str) -> Path:
        if not (self._root and self._root.is_dir()):  # the system clears old temporary folders
            self._root = Path(tempfile.mkdtemp(prefix="madeira-"))
        shutil.rmtree(self._root / name, ignore_errors=True)
        (self._root / name).mkdir()
        return self._root / name
