"""What moving a water heater and a car saves, through `madeira backtest`, beside a timer and hindsight.

python -m benchmarks.loads
"""

import argparse
import json
import subprocess
import sys
import time
from pathlib import Path
from resource import RUSAGE_CHILDREN, getrusage
from typing import Any

from benchmarks.homes import SITES, data_file, finish, is_there, print_heading, print_row, read_options
from benchmarks.usage import cpu_s_in

MADEIRA = Path(sys.executable).with_name("madeira")
# The planner's constants were chosen on the first span of each home alone. The targets are judged on the second.
HOMES = {
    "heater": ("us_vermont", 50, [("2021-06-15", "2021-11-30"), ("2021-12-01", "2022-05-31")]),
    "car": ("us_pennsylvania", 90, [("2023-06-20", "2023-08-31"), ("2023-09-01", "2023-12-31")]),
}
MOST_SECONDS = 120


def backtest(site: str, home: str, *flags: str) -> tuple[dict[str, Any], float, float]:
    """What it says of the loads, and its wall and CPU seconds."""
    files = [data_file(f"homes/{home}.csv"), "--config", SITES / f"{site}.toml"]
    began_s, cpu_s = time.perf_counter(), cpu_s_in(getrusage(RUSAGE_CHILDREN))
    done = subprocess.run([MADEIRA, "backtest", *files, *flags, "--json"], capture_output=True, check=True)
    cpu_s = cpu_s_in(getrusage(RUSAGE_CHILDREN)) - cpu_s
    return json.loads(done.stdout)["moving"], time.perf_counter() - began_s, cpu_s


def main() -> None:
    read_options(argparse.ArgumentParser(description=__doc__))
    targets = {}
    print_heading("Load", "Days", "Timer", "Controller", "Hindsight", "Share", "Failed days", "With the timer")
    for site, (home, least_percent, spans) in HOMES.items():
        if not is_there(f"homes/{home}.csv"):
            continue
        for first, last in spans:
            moving, _, _ = backtest(site, home, "--from", first, "--to", last)
            show(site, f"{first} to {last}", moving)
        (load,) = moving["loads"]
        targets[f"{site}: at least {least_percent} % of hindsight"] = (
            moving["share_of_perfect_percent"] >= least_percent
        )
        allowed_days = load["failed_days_timer"] if site == "heater" else 0
        targets[f"{site}: at most {allowed_days} failed days"] = load["failed_days"] <= allowed_days
    heater_home = HOMES["heater"][0]
    if is_there(f"homes/{heater_home}.csv"):
        moving, wall_s, cpu_s = backtest("heater", heater_home)
        show("heater", "the whole year", moving)
        print(f"\nThe year, with all its comparisons, took {wall_s:.0f} s, and {cpu_s:.0f} s of CPU.")
        targets[f"a year within {MOST_SECONDS} s of CPU"] = cpu_s <= MOST_SECONDS
    finish(targets)


def show(site: str, span: str, moving: dict[str, Any]) -> None:
    gains = (f"{moving[key]:.2f}" for key in ("gain_timer", "gain", "gain_perfect"))
    (load,) = moving["loads"]
    share = f"{moving['share_of_perfect_percent']:.0f} %"
    print_row(site, span, *gains, share, load["failed_days"], load["failed_days_timer"])


if __name__ == "__main__":
    main()
