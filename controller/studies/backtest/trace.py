"""The trace: one CSV row for each scored row of the data."""

import csv
from datetime import datetime
from typing import TextIO

import numpy as np

from controller.core.series import Floats
from controller.studies.backtest.result import Replay

_NUMBERS = ("load_kw", "pv_kw", "battery_kw", "grid_kw", "stored_kwh", "price")


def write_trace(file: TextIO, replay: Replay) -> None:
    stamps = (datetime.fromtimestamp(start_s, replay.site.zone).isoformat() for start_s in replay.starts_s.tolist())
    numbers = [_rounded(getattr(replay, name)) for name in _NUMBERS]
    loads_kw = [_rounded(kw) for kw in replay.loads_kw.values()]
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(["timestamp", *_NUMBERS, "reason", *(f"{name}_kw" for name in replay.loads_kw)])
    writer.writerows(zip(stamps, *numbers, replay.reasons, *loads_kw, strict=True))


def _rounded(values: Floats) -> list[float]:
    return list((np.round(values, 9) + 0.0).tolist())  # adding zero turns -0.0 into 0.0
