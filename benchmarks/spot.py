"""Three homes' load and PV on a year of Portuguese and of German day-ahead prices, with export paid and unpaid.

    python -m benchmarks.spot [--markup 0.08]

The homes were measured in other years, so each day of 2024 takes the home's day of that date, on the home's own clock.
"""

import argparse
from dataclasses import replace
from datetime import UTC, datetime
from itertools import product
from zoneinfo import ZoneInfo

import numpy as np

from benchmarks.homes import (
    HOMES,
    Home,
    data_file,
    finish,
    is_there,
    loss_percent,
    print_heading,
    print_row,
    read_options,
    samples_of,
    settings_of,
)
from controller.core.series import DAY_S, Samples
from controller.core.tariff.local_time import local_time
from controller.studies.backtest import BASELINES, Conditions, run_backtest

MARKETS = {"omie_pt_2024": "Europe/Lisbon", "de_spot_2024": "Europe/Berlin"}
YEAR_START_S = datetime(2024, 1, 1, tzinfo=UTC).timestamp()


def in_2024(home: Home, zone: ZoneInfo) -> Samples:
    """A southern home is moved by half a year, so that its summer meets the market's."""
    samples = samples_of(home)
    year_s = 365 * DAY_S
    shift_s = 182 * DAY_S * home.timezone.startswith("Australia")
    wall_s = (local_time(samples.starts_s, ZoneInfo(home.timezone))[0] + shift_s - YEAR_START_S) % year_s + YEAR_START_S
    offsets_s = local_time(wall_s, zone)[0] - wall_s
    starts_s, rows = np.unique(wall_s - offsets_s, return_index=True)
    return replace(samples, starts_s=starts_s, load_kw=samples.load_kw[rows], pv_kw=samples.pv_kw[rows])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--markup", type=float, default=0.08, help="EUR per kWh bought, for the network and the supplier"
    )
    tariff = {"periods": [], "day_ahead": True, "markup_per_kwh": read_options(parser).markup}
    print_heading("Prices", "Export", "Home", "No battery", "self-consumption", "mpc", "perfect", "Loss of mpc")
    are_better = []
    for (market, timezone), paid, home in product(MARKETS.items(), (False, True), HOMES):
        prices = f"prices/{market}.csv"
        if not (is_there(prices) and is_there(home.file)):
            continue
        scored = Home(home.file, timezone, "2024-01-29")
        settings = settings_of(
            "large-battery",
            scored,
            tariff=tariff | {"export_price": "day-ahead" if paid else None},
            grid={"export_limit_kw": 5 * paid},
            prices={"file": data_file(prices)},
        )
        site, conditions = settings.to_site(), Conditions.of(settings, from_s=scored.from_s)
        samples = in_2024(home, site.zone)
        none, greedy, perfect, mpc = (run_backtest(samples, site, name, conditions) for name in (*BASELINES, "mpc"))
        are_better.append(mpc.energy_cost < greedy.energy_cost)
        costs = (f"{one.energy_cost:.0f}" for one in (none, greedy, mpc, perfect))
        print_row(market, "paid" if paid else "unpaid", home.name, *costs, f"{loss_percent(mpc, none, perfect):.1f} %")
    finish({f"mpc beats self-consumption in all {len(are_better)} cases": all(are_better)} if are_better else {})


if __name__ == "__main__":
    main()
