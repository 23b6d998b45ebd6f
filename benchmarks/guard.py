"""Rows over a contract that binds, and what each choice of `grid.caution` costs.

python -m benchmarks.guard
"""

import argparse
from dataclasses import replace

from benchmarks.homes import (
    AUSTIN,
    HOMES,
    IRELAND,
    PENNSYLVANIA,
    VERMONT,
    Home,
    finish,
    is_there,
    loss_percent,
    print_heading,
    print_row,
    read_options,
    samples_of,
    settings_of,
)
from controller.core.planning.reserve import CAUTIONS
from controller.studies.backtest import Conditions, run_backtest
from controller.studies.backtest.guarding import verdict_on

SMALL, LARGE = "small-battery", "large-battery"
CASES = (
    (Home("homes/pt_1min.csv", "Europe/Lisbon", "2021-01-08"), SMALL, 3.45),
    (AUSTIN, LARGE, 5.75),
    (HOMES[1], LARGE, 4.6),
    (HOMES[0], LARGE, 6.9),
    (IRELAND, LARGE, 6.9),
    (VERMONT, LARGE, 4.6),
    (PENNSYLVANIA, LARGE, 10.35),
    (IRELAND, LARGE, 10.35),
    (VERMONT, LARGE, 5.75),
    (HOMES[2], SMALL, 2.3),
)


def main() -> None:
    read_options(argparse.ArgumentParser(description=__doc__))
    print_heading("Home", "kVA", "No battery", "Unavoidable", *CAUTIONS, "Reserve, EUR", "Verdict")
    losses, overs, verdicts = {}, {}, {}
    for home, battery, kva in CASES:
        if not is_there(home.file):
            continue
        settings, samples = settings_of(battery, home, grid={"contract_kva": kva, "margin_kw": 0}), samples_of(home)
        site, conditions = settings.to_site(), Conditions.of(settings, from_s=home.from_s)
        none, perfect = (run_backtest(samples, site, policy, conditions) for policy in ("none", "perfect"))
        replays = {name: run_backtest(samples, replace(site, caution=name), "mpc", conditions) for name in CAUTIONS}
        cells = (f"{one.samples_over_contract}; {loss_percent(one, none, perfect):.1f} %" for one in replays.values())
        normal = replays["normal"]
        cost = normal.energy_cost - replays["none"].energy_cost
        verdict = verdict_on(normal, settings, cost)
        assert verdict is not None
        counts = (none.samples_over_contract, perfect.samples_over_contract)
        print_row(home.name, kva, *counts, *cells, f"{cost:.2f}", verdict.advice)
        losses[home.name], overs[home.name] = loss_percent(normal, none, perfect), normal.samples_over_contract
        verdicts[home.name] = verdict.advice
    targets = {}
    if "pt_1min" in overs:
        targets["pt_1min never goes over"] = overs["pt_1min"] == 0
    for name, most_percent, most_rows in (("us_austin661", 19, 1), ("fr_emhass", 21, 3)):
        if name in overs:
            is_met = losses[name] <= most_percent and overs[name] <= most_rows
            targets[f"{name} loses at most {most_percent} %, with rows over at most {most_rows}"] = is_met
    if "fr_enphase" in overs:
        targets["fr_enphase has at most 286 rows over"] = overs["fr_enphase"] <= 286
        targets["fr_enphase is told to take a larger contract"] = verdicts["fr_enphase"] == "cannot_hold"
    finish(targets)


if __name__ == "__main__":
    main()
