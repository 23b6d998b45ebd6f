"""Time and memory of `madeira advise` on a home-year: all 48 contracts, five sizes and backup.

    python -m benchmarks.advice [DATA] [--config SITE.toml] [--report OUT.html] [--against FOLDER] [--exhaustive]

Without DATA it uses a year of the simulator's generated home, in quarter hours. Needs Linux.
--against first runs another checkout, and compares the CPU time. --exhaustive then checks the winners in full.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from benchmarks.generated import quarter_hours, write_history
from benchmarks.usage import cpu_s_in, highest_mb_in
from simulator.generated import GeneratedHome

MOST_SECONDS, MOST_MB = 120, 1000
ROOT = Path(__file__).parents[1]
SITE = """
site = { timezone = "Atlantic/Madeira", name = "Simulated home" }
battery = { capacity_kwh = 4, charge_kw = 3, discharge_kw = 3 }
tariff = { preset = "madeira-2018", option = "simple" }
grid = { contract_kva = 10.35 }
"""


def write_generated_year(path: Path) -> None:
    zone = ZoneInfo("Atlantic/Madeira")
    start_s, end_s = (datetime(year, 1, 1, tzinfo=zone).timestamp() for year in (2025, 2026))
    write_history(path, quarter_hours(GeneratedHome(0, zone, load_scale=1.5), start_s, end_s))


def run(checkout: Path, *arguments: object) -> tuple[dict, float, float]:
    """The advice from that checkout's code, with one worker; its CPU seconds; and its peak memory in MB."""
    command = [sys.executable, "-c", "from controller.cli.main import main; main()", "advise", *map(str, arguments)]
    with tempfile.TemporaryFile() as output:
        environment = os.environ | {"PYTHONPATH": str(checkout)}
        process = subprocess.Popen([*command, "--json", "--workers", "1"], stdout=output, cwd=checkout, env=environment)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            sys.exit(os.waitstatus_to_exitcode(status))
        output.seek(0)
        return json.load(output), cpu_s_in(usage), highest_mb_in(usage)


def compare_winners(advice: dict, full: dict) -> None:
    def name(size: dict) -> str:
        contract = "{option} {cycle} {contract_kva} kVA".format(**size["contract"])
        return f"{contract}, {size['yearly_saving']:.2f} a year"

    for size, true_size in zip(advice["sizes"], full["sizes"], strict=True):
        verdict = "the same" if name(size) == name(true_size) else name(true_size)
        print(f"{size['capacity_kwh']:g} kWh, {size['power_kw']:g} kW: {name(size)}; in full, {verdict}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", nargs="?", type=Path)
    for flag in ("--config", "--report", "--against"):
        parser.add_argument(flag, type=Path)
    parser.add_argument("--exhaustive", action="store_true")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "site.toml").write_text(SITE)
        if not given.data:
            write_generated_year(folder / "year.csv")
        data, config = (given.data or folder / "year.csv").absolute(), (given.config or folder / "site.toml").absolute()
        arguments = [data, "--config", config, "--report", (given.report or folder / "report.html").absolute()]
        other_s = run(given.against.absolute(), *arguments)[1] if given.against else None
        advice, cpu_s, peak_mb = run(ROOT, *arguments)
        print(f"{advice['days']:.0f} days, {len(advice['contracts'])} contracts, {len(advice['sizes']) - 1} batteries")
        print(f"{advice['replays']} full replays, {cpu_s:.0f} s of CPU, {peak_mb:.0f} MB at most", flush=True)
        if other_s:
            print(f"{cpu_s / other_s:.2f} of the other checkout's {other_s:.0f} s", flush=True)
        if given.exhaustive:
            compare_winners(advice, run(ROOT, data, "--config", config, "--exhaustive")[0])
    if cpu_s > MOST_SECONDS or peak_mb > MOST_MB:
        sys.exit(f"Over the limit of {MOST_SECONDS} s and {MOST_MB} MB.")


if __name__ == "__main__":
    main()
