"""Time of one plan, of a home-year's replay, and of ten times the data, on the simulator's generated home.

python -m benchmarks.speed
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command line does, before numpy loads

import subprocess
import sys
import tempfile
import time
from collections import Counter
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from benchmarks.generated import quarter_hours, write_history
from benchmarks.homes import finish
from controller.core.forecast.fit import fit_arma
from controller.core.plan import Situation
from controller.core.planning import HISTORY_DAYS, Planner
from controller.core.series import DAY_S, SLOT_S, Samples
from controller.core.site import Site
from controller.core.slots import between, to_history
from controller.settings import load_settings
from simulator.generated import GeneratedHome

START_S = datetime(2015, 1, 1, tzinfo=UTC).timestamp()
YEAR_DAYS, SLOTS_PER_DAY = 365, 96
SLOTS_BETWEEN_PLANS = 101  # a little over a day, so that the plans fall at every time of day
SITE = """
site = { timezone = "Atlantic/Madeira" }
battery = { capacity_kwh = 10, charge_kw = 5, discharge_kw = 5 }
tariff = { preset = "madeira-2018", option = "tri", cycle = "daily" }
grid = { contract_kva = 4.6 }
"""


def plan_times_ms(site: Site, samples: Samples) -> list[float]:
    """The whole step: forecast, scenarios, levels, the cvxpy solve and its checks."""
    history, planner = to_history(samples, site.limits.import_kw), Planner(site)
    situations, times_ms, solvers = [], [], Counter[str]()
    for slot in range(HISTORY_DAYS * SLOTS_PER_DAY, YEAR_DAYS * SLOTS_PER_DAY, SLOTS_BETWEEN_PLANS):
        now_s = START_S + slot * SLOT_S
        recent = between(history, now_s - HISTORY_DAYS * DAY_S, now_s)
        stored_kwh = 1 + slot % 10
        situations.append(Situation(now_s + 2, stored_kwh, recent, fit_arma(recent, site.zone)))
    # The fits come first and are not timed: the daemon makes one a day, in another process.
    for situation in situations:
        started_s = time.perf_counter()
        solvers[planner.plan(situation).solver] += 1
        times_ms.append(1000 * (time.perf_counter() - started_s))
    print(f"First plan, which loads cvxpy and compiles: {times_ms[0]:.0f} ms. Solved by {dict(solvers)}")
    return times_ms[1:]


def backtest_s(site_file: Path, samples: Samples, days: int) -> float:
    """The whole command: start-up, reading, the three baselines and the default policy."""
    data = site_file.with_name("home.csv")
    write_history(data, samples, most_rows=days * SLOTS_PER_DAY)
    started_s = time.perf_counter()
    command = [Path(sys.executable).with_name("madeira"), "backtest", data, "--config", site_file, "--json"]
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - started_s


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        site_file = Path(folder, "site.toml")
        site_file.write_text(SITE)
        site = load_settings(site_file).to_site()
        samples = quarter_hours(GeneratedHome(0, site.zone), START_S, START_S + 10 * YEAR_DAYS * DAY_S)
        median_ms, slow_ms = np.percentile(plan_times_ms(site, samples), [50, 99])
        print(f"A plan: median {median_ms:.1f} ms, 99th percentile {slow_ms:.1f} ms")
        year_s, decade_s = (backtest_s(site_file, samples, days) for days in (YEAR_DAYS, 10 * YEAR_DAYS))
        print(f"A year's backtest: {year_s:.1f} s. Ten years: {decade_s:.1f} s, {decade_s / year_s:.1f} times as long")
    finish(
        {
            "a plan in at most 20 ms": median_ms <= 20,
            "a year in at most 20 s": year_s <= 20,
            "ten times the data in at most twelve times as long": decade_s <= 12 * year_s,
        }
    )


if __name__ == "__main__":
    main()
