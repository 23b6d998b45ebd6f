"""How long a history of one-minute rows takes to read, and in how much memory.

python -m benchmarks.reading [YEARS]
"""

import argparse
import resource
import tempfile
import time
from datetime import date, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from benchmarks.usage import highest_mb_in
from controller.history import read_history


def write_minutes(path: Path, days: int) -> None:
    """Row by row, so that the writing does not set the peak of memory."""
    random = np.random.default_rng(0)
    with path.open("w") as file:
        file.write("timestamp,load_kw,pv_kw\n")
        for day in (date(2015, 1, 1) + timedelta(days=count) for count in range(days)):
            for minute, (load_kw, pv_kw) in enumerate(random.exponential(1, (24 * 60, 2)).tolist()):
                file.write(f"{day}T{minute // 60:02}:{minute % 60:02}:00+00:00,{load_kw:.3f},{pv_kw:.3f}\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("years", nargs="?", type=float, default=1.0, metavar="YEARS")
    years = parser.parse_args().years
    if not 0.01 <= years <= 100:
        parser.error("YEARS is from 0.01 to 100.")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "minutes.csv")
        write_minutes(path, round(365 * years))
        file_mb, start_s = path.stat().st_size / 1e6, time.process_time()
        rows = len(read_history(path, ZoneInfo("Europe/Lisbon")).samples.starts_s)
    seconds, peak_mb = time.process_time() - start_s, highest_mb_in(resource.getrusage(resource.RUSAGE_SELF))
    print(f"{rows:,} rows, {file_mb:.0f} MB: {seconds:.1f} s of CPU, {peak_mb:.0f} MB at the peak")


if __name__ == "__main__":
    main()
