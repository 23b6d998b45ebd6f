"""Time and memory of `madeira advise` on a home-year: all 48 contracts, five sizes and backup.

    python benchmarks/advice.py [DATA] [--config SITE.toml] [--report OUT.html]

Without DATA it uses a year of the simulator's generated home, in quarter hours. Needs Linux, for the memory.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from simulator.generated import GeneratedHome

MOST_SECONDS, MOST_MB = 240, 1000
SITE = """
site = { timezone = "Atlantic/Madeira", name = "Simulated home" }
battery = { capacity_kwh = 4, charge_kw = 3, discharge_kw = 3 }
tariff = { preset = "madeira-2018", option = "simple" }
grid = { contract_kva = 10.35 }
"""


def write_generated_year(path: Path) -> None:
    zone = ZoneInfo("Atlantic/Madeira")
    start_s, end_s = (datetime(year, 1, 1, tzinfo=zone).timestamp() for year in (2025, 2026))
    starts_s, *powers_kw = GeneratedHome(0, zone, load_scale=1.5).between(start_s, end_s)
    rows = zip(starts_s[::15], *(power_kw.reshape(-1, 15).mean(axis=1) for power_kw in powers_kw), strict=True)
    lines = [f"{datetime.fromtimestamp(at_s, UTC).isoformat()},{load:.3f},{pv:.3f}" for at_s, load, pv in rows]
    path.write_text("\n".join(["timestamp,load_kw,pv_kw", *lines]))


def resident_mb(pid: int) -> float:
    """Of a process and its children. Libraries that they share are counted in each."""
    pages = 0
    for file in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            fields = file.read_text().rpartition(")")[2].split()
            if str(pid) in (file.parent.name, fields[1]):
                pages += int(fields[21])
    return pages * resource.getpagesize() / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", nargs="?", type=Path)
    parser.add_argument("--config", type=Path)
    parser.add_argument("--report", type=Path)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as name, tempfile.TemporaryFile() as output:
        folder = Path(name)
        (folder / "site.toml").write_text(SITE)
        if not given.data:
            write_generated_year(folder / "year.csv")
        command = [Path(sys.executable).with_name("madeira"), "advise", given.data or folder / "year.csv", "--json"]
        command += ["--config", given.config or folder / "site.toml", "--workers", "2"]
        command += ["--report", given.report or folder / "report.html"]
        started_s, peak_mb = time.monotonic(), 0.0
        process = subprocess.Popen(command, stdout=output)
        while process.poll() is None:
            peak_mb = max(peak_mb, resident_mb(process.pid))
            time.sleep(0.5)
        seconds = time.monotonic() - started_s
        if process.returncode:
            sys.exit(process.returncode)
        output.seek(0)
        advice = json.load(output)
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    print(f"{advice['days']:.0f} days, {len(advice['contracts'])} contracts, {len(advice['sizes']) - 1} batteries")
    print(f"{advice['replays']} replays begun, in {seconds:.0f} s ({usage.ru_utime + usage.ru_stime:.0f} s of CPU)")
    print(f"{peak_mb:.0f} MB at most, all processes together")
    if seconds > MOST_SECONDS or peak_mb > MOST_MB:
        sys.exit(f"Over the limit of {MOST_SECONDS} s and {MOST_MB} MB.")


if __name__ == "__main__":
    main()
