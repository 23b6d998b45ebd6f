"""EMHASS and this controller with the same water heater and car. README.md describes the set-up."""

import argparse
import math
import os
import time
import tomllib
from collections import Counter
from dataclasses import replace
from datetime import datetime
from datetime import time as time_of_day
from pathlib import Path
from statistics import median

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as in the daemon, and it counts only if set before numpy loads

import numpy as np

from benchmarks.emhass import peer
from benchmarks.homes import SITES, data_file, finish, print_heading, print_row, read_options
from controller.core.loads.left_alone import house_history
from controller.core.loads.load import Load, LoadState
from controller.core.plan import Situation
from controller.core.planning import HISTORY_DAYS, Planner
from controller.core.series import DAY_S, SLOT_S, Floats, Samples, Series
from controller.core.site import Site
from controller.core.slots import between
from controller.daemon.slow.fitting import fit_here
from controller.history import read_history
from controller.settings import Settings
from controller.studies.backtest import Conditions, Replay, run_backtest
from controller.studies.backtest.loads import Need, failed_days

SLOT_H, SLOTS_PER_DAY = SLOT_S / 3600, DAY_S // SLOT_S
HEATER_EARLIER_S = 104 * 7 * DAY_S  # the same season and weekday in the heater's own home
HEATED_BY = time_of_day(9)  # the end of the cheap period


def home() -> tuple[Site, Samples, dict[Load, Floats]]:
    """The car's home, with the other home's heater added."""
    heater, car = (tomllib.loads((SITES / f"{name}.toml").read_text()) for name in ("heater", "car"))
    site = Settings(**car | {"loads": heater["loads"] + car["loads"]}).to_site()
    own = read_history(data_file("homes/us_pennsylvania.csv"), site.zone, extra_columns=["car_kw"])
    other = read_history(data_file("homes/us_vermont.csv"), site.zone, extra_columns=["water_heater_kw"])
    earlier_s = other.samples.starts_s + HEATER_EARLIER_S
    heater_kw = np.fmax(
        Series(earlier_s, earlier_s + SLOT_S, other.extra_kw["water_heater_kw"]).at(own.samples.starts_s), 0
    )
    samples = replace(own.samples, load_kw=own.samples.load_kw + heater_kw)
    return site, samples, dict(zip(site.loads, (heater_kw, np.fmax(own.extra_kw["car_kw"], 0)), strict=True))


def under_emhass(python: Path, alone: Replay, samples: Samples, alone_kw: dict[Load, Floats]) -> tuple[Replay, dict]:
    """Its replay, and both planners' seconds, taken in turns from the same state."""
    site, (heater, car) = alone.site, alone.site.loads
    house, battery = replace(samples, load_kw=samples.load_kw - sum(alone_kw.values())), site.limits.battery
    history, planner = house_history(samples, site.limits.import_kw, alone_kw), Planner(site)
    arma = fit_here(between(history, alone.starts_s[0] - HISTORY_DAYS * DAY_S, alone.starts_s[0]), site.zone)
    changes = {
        "number_of_deferrable_loads": 2,
        "nominal_power_of_deferrable_loads": [1000 * load.power_kw for load in site.loads],
        "treat_deferrable_load_as_semi_cont": [True, False],
    }
    steps, measured = [], {"EMHASS": [], "ours": [], "answers": Counter()}
    owed_kwh, stored_kwh, last_full_s = np.zeros(2), alone.initial_kwh, alone.starts_s[0]
    with peer.start(python, site, house, **changes) as emhass:
        for row in samples.starts_s.searchsorted(alone.starts_s):
            now_s = float(samples.starts_s[row])
            dues_s = replace(heater, ready_by=HEATED_BY).due_after(now_s, site.zone), car.due_after(now_s, site.zone)
            heater_slots, car_slots = slots = [min(SLOTS_PER_DAY, round((due_s - now_s) / SLOT_S)) for due_s in dues_s]
            recent_kw = alone_kw[heater][row - peer.FORECAST_DAYS * SLOTS_PER_DAY : row]
            usual_kw = recent_kw.reshape(peer.FORECAST_DAYS, SLOTS_PER_DAY).mean(axis=0)
            coming_kw = alone_kw[car][row : row + car_slots]
            in_this_session = np.cumprod(coming_kw > 0)
            needs_kwh = owed_kwh + SLOT_H * np.array([usual_kw[:heater_slots].sum(), coming_kw @ in_this_session])
            heater_hours = math.ceil(needs_kwh[0] / heater.power_kw / SLOT_H) * SLOT_H  # it is on for whole slots
            hours = heater_hours, needs_kwh[1] / car.power_kw
            answer = emhass.plan(
                row,
                stored_kwh,
                operating_hours_of_each_deferrable_load=np.minimum(hours, SLOT_H * np.array(slots)).tolist(),
                end_timesteps_of_each_deferrable_load=slots,
            )

            began_s = time.perf_counter()
            states = (
                LoadState(heater.name, last_full_s=last_full_s),
                LoadState(car.name, float(needs_kwh[1]), dues_s[1], delay_s=60),
            )
            past = between(history, now_s - HISTORY_DAYS * DAY_S, now_s)
            plan = planner.plan(Situation(now_s, stored_kwh, past, arma, loads=states))
            measured["ours"].append(time.perf_counter() - began_s)
            measured["EMHASS"].append(answer.wall_s)
            measured["answers"].update([f"EMHASS {answer.status}", f"ours by {plan.solver}"])

            owed_kwh += SLOT_H * np.array([kw[row] for kw in alone_kw.values()])
            drawn_kw = np.clip(np.nan_to_num(answer.loads_kw), 0.0, owed_kwh / SLOT_H)
            owed_kwh -= SLOT_H * drawn_kw
            last_full_s = now_s + SLOT_S if owed_kwh[0] < 1e-6 else last_full_s
            load_kw = house.load_kw[row] + drawn_kw.sum()
            battery_kw = peer.within(battery, stored_kwh, peer.following(answer, load_kw - house.pv_kw[row]), SLOT_H)
            stored_kwh += battery.change_kwh(battery_kw, SLOT_H)
            steps.append((load_kw, battery_kw, stored_kwh, *drawn_kw))
    load_kw, battery_kw, levels_kwh, *loads_kw = np.transpose(steps)
    moved_kw = {load.name: kw for load, kw in zip(site.loads, loads_kw, strict=True)}
    return replace(alone, load_kw=load_kw, battery_kw=battery_kw, stored_kwh=levels_kwh, loads_kw=moved_kw), measured


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=7, help="days to replay (default: 7)")
    parser.add_argument("--from", dest="first", default="2023-10-01", help="the first day (default: 2023-10-01)")
    options = read_options(parser)
    site, samples, alone_kw = home()
    from_s = datetime.fromisoformat(options.first).replace(hour=12, tzinfo=site.zone).timestamp()
    columns = {load.name: Series(samples.starts_s, samples.starts_s + SLOT_S, kw) for load, kw in alone_kw.items()}
    conditions = Conditions(from_s=from_s, to_s=from_s + options.days * DAY_S, loads=columns)
    alone = run_backtest(samples, site, "self-consumption", conditions)
    theirs, measured = under_emhass(peer.install(), alone, samples, alone_kw)
    replays = {"Self-consumption, loads left alone": alone, "EMHASS, following the load": theirs}
    replays |= {
        name: run_backtest(samples, site, policy, conditions)
        for name, policy in (("This controller", "mpc"), ("Perfect foresight", "perfect"))
    }

    rows, bills = (alone.starts_s, alone.hours, site), {}
    needs = [Need.of(load, alone.loads_kw[load.name], *rows) for load in site.loads]
    print_heading(f"{options.days} days", "Bill, EUR", "Cold days", "Late days")
    for name, replay in replays.items():
        owed_kwh = sum(need.owed_kwh(replay.loads_kw[need.load.name], alone.hours)[-1] for need in needs)
        bills[name] = replay.energy_cost + alone.price.min() * (owed_kwh + alone.initial_kwh - replay.stored_kwh[-1])
        print_row(
            name, f"{bills[name]:.2f}", *(failed_days(need, replay.loads_kw[need.load.name], *rows) for need in needs)
        )
    theirs_ms, ours_ms = (1000 * median(measured[name]) for name in ("EMHASS", "ours"))
    print(f"\nA plan, median: EMHASS {theirs_ms:.0f} ms, this controller {ours_ms:.0f} ms. {dict(measured['answers'])}")
    finish(
        {
            "the bill is no higher": bills["This controller"] <= bills["EMHASS, following the load"],
            f"a plan is at least 3 times as fast: {theirs_ms / ours_ms:.1f}": theirs_ms >= 3 * ours_ms,
        }
    )


if __name__ == "__main__":
    main()
