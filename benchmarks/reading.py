"""How long a history of one-minute rows takes to read, and in how much memory.

python benchmarks/reading.py [YEARS]
"""

import resource
import sys
import tempfile
import time
from datetime import date, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from controller.history import read_history


def main() -> None:
    days = round(365 * float(sys.argv[1])) if len(sys.argv) > 1 else 365
    random = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "minutes.csv")
        with path.open("w") as file:
            file.write("timestamp,load_kw,pv_kw\n")
            for day in (date(2015, 1, 1) + timedelta(days=count) for count in range(days)):
                for minute, (load_kw, pv_kw) in enumerate(random.exponential(1, (1440, 2)).tolist()):
                    file.write(f"{day}T{minute // 60:02}:{minute % 60:02}:00+00:00,{load_kw:.3f},{pv_kw:.3f}\n")
        start_s = time.process_time()
        rows = len(read_history(path, ZoneInfo("Europe/Lisbon")).samples.starts_s)
        seconds, peak_mb = time.process_time() - start_s, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(
            f"{rows:,} rows, {path.stat().st_size / 1e6:.0f} MB: {seconds:.1f} s of CPU, {peak_mb:.0f} MB at the peak"
        )


if __name__ == "__main__":
    main()
