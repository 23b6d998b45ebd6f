"""EMHASS and this controller side by side: bills, planning time and memory. README.md describes the set-up."""

import argparse
import os
import sys
import time
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as in the daemon, and it counts only if set before numpy loads

from benchmarks.emhass import memory, peer
from benchmarks.homes import HOMES, Home, finish, print_heading, print_row, read_options, samples_of, settings_of
from benchmarks.usage import family_resident_mb
from controller.core.plan import Situation
from controller.core.planning import HISTORY_DAYS, Planner
from controller.core.series import DAY_S, Samples
from controller.core.site import Site
from controller.core.slots import between, to_history
from controller.daemon.slow.fitting import fit_apart
from controller.studies.backtest import Conditions, run_backtest

SCORED_DAYS = 330
HELD, FOLLOWING, OURS = "EMHASS, setpoint held", "EMHASS, following the load", "Madeira controller"
BASELINES = {"No battery": "none", "Self-consumption": "self-consumption", "Perfect foresight": "perfect"}


@dataclass
class Result:
    bills: dict[str, float] = field(default_factory=dict)
    left_kwh: dict[str, float] = field(default_factory=dict)
    steps_s: dict[str, list[float]] = field(default_factory=lambda: defaultdict(list))
    emhass_mb: float = 0.0
    fit_s: float = 0.0
    unsolved: int = 0


class TimedPlanner:
    """Our whole step: from the history, through forecast and scenarios, to a checked solution."""

    def __init__(self, site: Site, samples: Samples, first_row: int) -> None:
        self._samples, self._planner = samples, Planner(site)
        self._history = to_history(samples, site.limits.import_kw)
        started_s, now_s = time.perf_counter(), samples.starts_s[first_row]
        self._arma = fit_apart(between(self._history, now_s - HISTORY_DAYS * DAY_S, now_s), site.zone)
        self.fit_s = time.perf_counter() - started_s

    def seconds(self, row: int, stored_kwh: float) -> float:
        started_s, now_s = time.perf_counter(), float(self._samples.starts_s[row])
        history = between(self._history, now_s - HISTORY_DAYS * DAY_S, now_s)
        self._planner.plan(Situation(now_s, stored_kwh, history, self._arma))
        return time.perf_counter() - started_s


def compare(python: Path, home: Home, skip_days: int, days: int) -> Result:
    settings, samples = settings_of("large-battery", home), samples_of(home)
    site, result, from_s = settings.to_site(), Result(), home.from_s + skip_days * DAY_S
    conditions = Conditions.of(settings, from_s=from_s, to_s=from_s + days * DAY_S)
    for name, policy in {**BASELINES, OURS: "mpc"}.items():
        replay = run_backtest(samples, site, policy, conditions)
        result.bills[name], result.left_kwh[name] = replay.energy_cost, replay.stored_kwh[-1]

    rows = range(len(samples.starts_s))[conditions.scored(samples)]
    initial_kwh = site.limits.battery.kwh_at(conditions.initial_soc_percent)
    ours = TimedPlanner(site, samples, rows[0])
    result.fit_s = ours.fit_s
    with peer.start(python, site, samples) as emhass:
        emhass.plan(rows[0], initial_kwh)
        result.emhass_mb = family_resident_mb(emhass.process.pid)
        for name in (HELD, FOLLOWING):
            result.bills[name], stored_kwh = 0.0, initial_kwh
            for row, step in zip(rows, emhass.replay(rows, initial_kwh, name == FOLLOWING), strict=True):
                if name == FOLLOWING:  # in turns and from the same charge, so that both meet the same machine
                    result.steps_s["EMHASS"].append(step.answer.wall_s)
                    result.steps_s[OURS].append(ours.seconds(row, stored_kwh))
                result.bills[name] += step.cost
                result.unsolved += step.answer.status != "Optimal"
                result.left_kwh[name] = stored_kwh = step.stored_kwh
    return result


def print_table(title: str, rows: dict[str, list[str]]) -> None:
    print_heading(title, *(home.name for home in HOMES))
    for name, cells in rows.items():
        print_row(name, *cells)


def report(results: list[Result], rest_mb: float, peak_mb: float, days: int) -> dict[str, bool]:
    """Print the figures, and return whether each target is met."""
    names = ("No battery", "Self-consumption", HELD, FOLLOWING, OURS, "Perfect foresight")
    print_table(
        f"Bill for {days} days, EUR (kWh left)",
        {name: [f"{one.bills[name]:.2f} ({one.left_kwh[name]:.1f})" for one in results] for name in names},
    )
    totals = (f"{name} {sum(one.bills[name] for one in results):.2f}" for name in (HELD, FOLLOWING, OURS))
    print(f"\nAll homes together, EUR: {'; '.join(totals)}")
    steps_ms = {name: [1000 * median(one.steps_s[name]) for one in results] for name in ("EMHASS", OURS)}
    speed_ups = [theirs / ours for theirs, ours in zip(*steps_ms.values(), strict=True)]
    rows = {name: [f"{ms:.1f}" for ms in values] for name, values in steps_ms.items()}
    print_table("Median planning step, ms", rows | {"Times as fast": [f"{times:.1f}" for times in speed_ups]})
    emhass_mb = results[0].emhass_mb  # the home with quarter hours, which is what the daemon plans in
    print(f"\nOur forecast's refit, once a day in a process of its own: {median(one.fit_s for one in results):.1f} s")
    print(f"EMHASS after its first plan: {emhass_mb:.0f} MB")
    print(f"The daemon at rest: {rest_mb:.0f} MB, or {rest_mb / emhass_mb:.2f} of that")
    print(f"The daemon at its peak, with the process that fits the forecast: {peak_mb:.0f} MB")
    print(f"EMHASS's plans that were not optimal: {sum(one.unsolved for one in results)}")

    return {
        "A lower bill on every home": all(o.bills[OURS] < min(o.bills[HELD], o.bills[FOLLOWING]) for o in results),
        "At least 5 times as fast on every home": min(speed_ups) >= 5,
        "At most half the memory": rest_mb <= 0.5 * emhass_mb,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=7, help="days to replay for each home (default: 7)")
    parser.add_argument("--skip-days", type=int, default=0, help="start this much later in each home's year")
    options = read_options(parser)
    if options.days < 1 or options.skip_days < 0 or options.skip_days + options.days > SCORED_DAYS:
        parser.error(f"give at least one day, within the first {SCORED_DAYS}")
    for home in HOMES:
        samples_of(home)  # fails before the long installation if the data is absent
    python, results = peer.install(), []
    rest_mb, peak_mb = memory.daemon_mb()
    for home in HOMES:
        print(f"Replaying {home.name}", file=sys.stderr)
        results.append(compare(python, home, options.skip_days, options.days))
    finish(report(results, rest_mb, peak_mb, options.days))


if __name__ == "__main__":
    main()
