"""What it costs that a live controller under zero feed-in sees only the PV that was used, where a backtest sees all.

python -m benchmarks.curtailment
"""

import argparse
from dataclasses import replace

import numpy as np

from benchmarks.homes import (
    HOMES,
    SOLAR_HOME,
    is_there,
    loss_percent,
    print_heading,
    print_row,
    read_options,
    samples_of,
    settings_of,
)
from controller.core.forecast.day import DayForecast
from controller.core.forecast.fit import fit_arma
from controller.core.plan import Situation
from controller.core.planning import HISTORY_DAYS
from controller.core.planning.dispatching import PlanningDay
from controller.core.planning.setpoint import shortcut
from controller.core.series import DAY_S, HOUR_S, Samples
from controller.core.site import Site
from controller.core.slots import between, to_history
from controller.studies.backtest import BASELINES, Conditions, Replay, run_backtest

DAYS = 60
CASES = (  # in the sunny half of the year, when there is most to curtail
    (HOMES[0]._replace(scored_from="2025-04-01"), "large-battery"),
    (HOMES[1]._replace(scored_from="2024-08-15"), "large-battery"),
    (HOMES[1]._replace(scored_from="2024-04-15"), "small-battery"),
    (SOLAR_HOME, "solar-home"),
)


def seeing_curtailed_pv(samples: Samples, site: Site, rows: Replay, flagged: bool) -> Replay:
    """Slot by slot, writing into the history the PV that the inverter would have let through."""
    history = to_history(samples, site.limits.import_kw)

    def curtail(replay: Replay, row: int, grid_kw: float) -> None:
        if grid_kw < -1e-6:
            slot = round((replay.starts_s[row] - history.start_s) / history.slot_s)
            history.pv_kw[slot] += grid_kw
            history.pv_curtailed[slot] = flagged

    from_s = rows.starts_s[0]
    before = run_backtest(samples, site, "self-consumption", Conditions(to_s=from_s))
    for row, grid_kw in enumerate(before.grid_kw):
        curtail(before, row, grid_kw)
    stored_kwh, powers_kw, arma, fitted_s = rows.initial_kwh, [], None, -np.inf
    for row, (now_s, net_load_kw) in enumerate(zip(rows.starts_s, rows.load_kw - rows.pv_kw, strict=True)):
        recent = between(history, now_s - HISTORY_DAYS * DAY_S, now_s)
        if now_s >= fitted_s + DAY_S:
            arma, fitted_s = fit_arma(recent, site.zone), now_s
        situation = Situation(now_s, stored_kwh, recent, arma)
        day = PlanningDay(site, situation, DayForecast(site, situation, np.array([now_s]), np.zeros(1)))
        powers_kw.append(shortcut(*day.dispatches(), site.limits, now_s, stored_kwh, net_load_kw, False).setpoint_kw)
        stored_kwh += site.limits.battery.change_kwh(powers_kw[-1], history.slot_s / HOUR_S)
        curtail(rows, row, net_load_kw + powers_kw[-1])
    return replace(rows, battery_kw=np.array(powers_kw))


def main() -> None:
    read_options(argparse.ArgumentParser(description=__doc__))
    names = ("self-consumption", "mpc, all PV seen", "mpc, curtailment flagged", "mpc, curtailment unnoticed")
    print_heading("Home", "From", "Battery", *names)
    for home, site_name in CASES:
        if not is_there(home.file):
            continue
        settings, samples = settings_of(site_name, home), samples_of(home)
        site, days = settings.to_site(), Conditions(from_s=home.from_s, to_s=home.from_s + DAYS * DAY_S)
        none, greedy, perfect, mpc = (run_backtest(samples, site, name, days) for name in (*BASELINES, "mpc"))
        flagged, unnoticed = (seeing_curtailed_pv(samples, site, none, flag) for flag in (True, False))
        losses = (f"{loss_percent(one, none, perfect):.1f} %" for one in (greedy, mpc, flagged, unnoticed))
        print_row(home.name, home.scored_from, f"{settings.battery.capacity_kwh:g} kWh", *losses)


if __name__ == "__main__":
    main()
