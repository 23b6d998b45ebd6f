"""The trace: one CSV row for each scored row of the data."""

import csv
from datetime import datetime
from typing import TextIO

import numpy as np

from controller.studies.backtest.result import Replay

_NUMBERS = ("load_kw", "pv_kw", "battery_kw", "grid_kw", "stored_kwh", "price")


def write_trace(file: TextIO, replay: Replay) -> None:
    stamps = (datetime.fromtimestamp(start_s, replay.site.zone).isoformat() for start_s in replay.starts_s.tolist())
    # Adding zero turns -0.0 into 0.0.
    columns = ((np.round(getattr(replay, name), 9) + 0.0).tolist() for name in _NUMBERS)
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(["timestamp", *_NUMBERS, "reason"])
    writer.writerows(zip(stamps, *columns, replay.reasons, strict=True))
