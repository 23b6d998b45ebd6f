"""The last good series on disk, so that a restart without internet starts from what was known."""

import hashlib
import json
import logging
from pathlib import Path

import numpy as np

from controller.core.series import Series
from controller.output_files import written_whole
from drivers.errors import InputError

log = logging.getLogger(__name__)


class Cache:
    """`origin` describes the source: what another source, place or roof left behind is not used."""

    def __init__(self, path: Path, origin: str) -> None:
        self._path = path
        self._origin = hashlib.sha256(origin.encode()).hexdigest()
        self._failing = False

    def load(self) -> tuple[Series, float] | None:
        """The series and when it was received, or None if the file is absent or damaged."""
        try:
            document = json.loads(self._path.read_bytes())
            starts_s, ends_s, values = table = np.array(document["rows"], dtype=float).reshape(-1, 3).T
            in_order = (ends_s > starts_s).all() and (starts_s[1:] >= ends_s[:-1]).all()
            if document["origin"] == self._origin and in_order and np.isfinite(table).all():
                return Series(starts_s, ends_s, values), float(document["received_s"])
        except (OSError, ValueError, LookupError, TypeError, OverflowError, RecursionError):
            pass
        return None

    def save(self, series: Series, received_s: float) -> None:
        """A full disk costs only the cache."""
        rows = np.column_stack([series.starts_s, series.ends_s, series.values]).round(6).tolist()
        try:
            with written_whole(self._path) as file:
                json.dump({"origin": self._origin, "received_s": received_s, "rows": rows}, file, separators=(",", ":"))
            self._failing = False
        except InputError as error:
            if not self._failing:
                log.warning("%s", error)
            self._failing = True
