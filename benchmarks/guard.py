"""Minutes over a 3.45 kVA contract in a Portuguese home's one-minute data, and what the guard's reserve costs.

python -m benchmarks.guard
"""

from unittest.mock import patch

import numpy as np

from benchmarks.homes import Home, finish, print_heading, print_row, samples_of, settings_of
from controller.studies.backtest import Conditions, Replay, run_backtest

HOME = Home("homes/pt_1min.csv", "Europe/Lisbon", "2021-01-08")


def main() -> None:
    settings = settings_of("guard", HOME)
    site, conditions = settings.to_site(), Conditions.of(settings, from_s=HOME.from_s)

    def replay(policy: str) -> Replay:
        return run_backtest(samples_of(HOME), site, policy, conditions)

    replays = {"No battery": replay("none"), "Self-consumption": replay("self-consumption")}
    # No setting turns the reserve off, so it is taken out here.
    with patch("controller.core.planning.dispatching.guard_reserves_kwh", lambda past, _: np.zeros(len(past.load_kw))):
        replays["mpc without the reserve"] = replay("mpc")
    replays["mpc"] = replay("mpc")

    excess_kw = replays["No battery"].grid_kw - site.limits.import_kw
    avoidable = (excess_kw > 0) & (excess_kw <= site.limits.battery.ac_discharge_kw)
    left = {name: (one.grid_kw[avoidable] > site.limits.import_kw + 1e-6).sum() for name, one in replays.items()}
    print_heading("Policy", "Avoidable minutes over", "All minutes over", "Energy, EUR")
    for name, one in replays.items():
        print_row(name, left[name], one.samples_over_contract, f"{one.energy_cost:.2f}")
    cost = replays["mpc"].energy_cost - replays["mpc without the reserve"].energy_cost
    print(f"\nThe reserve costs {cost:.2f} EUR in {replays['mpc'].days:.1f} days.")
    finish({"at most 2 % of the avoidable minutes are left": left["mpc"] <= 0.02 * avoidable.sum()})


if __name__ == "__main__":
    main()
