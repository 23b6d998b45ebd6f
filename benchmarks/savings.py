"""Every policy on the three homes that the forecast was tuned on, and the solar home control benchmark.

python -m benchmarks.savings
"""

import argparse
from dataclasses import replace
from itertools import product

import numpy as np

from benchmarks.homes import (
    HOMES,
    SOLAR_HOME,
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
from controller.studies.backtest import POLICIES, Conditions, run_backtest
from controller.studies.backtest.synthetic_forecast import synthetic_pv_forecast

BATTERIES = {"2 kWh": "small-battery", "10 kWh": "large-battery"}
WITH_FORECAST, WITH_CLOUDS_OFF = "mpc, PV forecast 20 % off", "and its clouds 2 h off"
COLUMNS = ("none", "self-consumption", "paper", "mpc", WITH_FORECAST, WITH_CLOUDS_OFF, "perfect")


def losses(home: Home, battery: str) -> list[float]:
    settings, samples = settings_of(BATTERIES[battery], home), samples_of(home)
    site, conditions = settings.to_site(), Conditions.of(settings, from_s=home.from_s)
    replays = {policy: run_backtest(samples, site, policy, conditions) for policy in POLICIES}
    for column, timing_h in ((WITH_FORECAST, 0), (WITH_CLOUDS_OFF, 2)):
        forecast = synthetic_pv_forecast(samples, site.zone, 20, timing_h=timing_h)
        replays[column] = run_backtest(samples, site, "mpc", replace(conditions, pv_forecast=forecast))
    return [loss_percent(replays[name], replays["none"], replays["perfect"]) for name in COLUMNS]


def compare_policies() -> dict[str, bool]:
    homes = [home for home in HOMES if is_there(home.file)]
    print_heading("Home", "Battery", *COLUMNS)
    table = []
    for home, battery in product(homes, BATTERIES):
        table.append(losses(home, battery))
        print_row(home.name, battery, *(f"{loss:.1f} %" for loss in table[-1]))
    if len(homes) < len(HOMES):
        return {}  # the targets are for the mean of all three
    means = dict(zip(COLUMNS, np.mean(table, axis=0), strict=True))
    print_row("Mean", "", *(f"{loss:.1f} %" for loss in means.values()))
    return {
        "mean loss at most 11 %": means["mpc"] <= 11,
        "mean loss with a PV forecast at most 8 %": means[WITH_FORECAST] <= 8,
    }


def solar_home() -> dict[str, bool]:
    if not is_there(SOLAR_HOME.file):
        return {}
    print_heading("Solar home", "EUR/day", "Peak import, kW")
    settings = settings_of("solar-home", SOLAR_HOME)
    conditions = Conditions.of(settings, from_s=SOLAR_HOME.from_s)
    replays = {name: run_backtest(samples_of(SOLAR_HOME), settings.to_site(), name, conditions) for name in POLICIES}
    daily = {name: round(replay.energy_cost / replay.days, 4) for name, replay in replays.items()}
    for name, replay in replays.items():
        print_row(name, f"{daily[name]:.4f}", f"{replay.peak_import_kw:.2f}")
    return {
        "solar home at most 0.515 within 3 kW": daily["mpc"] <= 0.515 and not replays["mpc"].samples_over_contract,
        "solar home rule and perfect as published": (daily["self-consumption"], daily["perfect"]) == (0.5633, 0.3537),
    }


def main() -> None:
    read_options(argparse.ArgumentParser(description=__doc__))
    finish(compare_policies() | solar_home())


if __name__ == "__main__":
    main()
