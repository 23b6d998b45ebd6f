"""What the controller saves a year over plain self-consumption, with and without a contract and loads.

    python -m benchmarks.gains --data FOLDER [--timezone ZONE]

With --timezone it replays every history in FOLDER itself, as homes in that zone, in place of the published ones.
"""

import argparse
import sys
from dataclasses import replace
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from benchmarks.homes import (
    AUSTIN,
    HOMES,
    IRELAND,
    PENNSYLVANIA,
    VERMONT,
    Home,
    data_file,
    is_there,
    loss_percent,
    print_heading,
    print_row,
    read_options,
    samples_of,
    settings_of,
)
from controller.core.series import Samples
from controller.history import read_history
from controller.studies.backtest import BASELINES, Conditions, Replay, run_backtest
from controller.studies.backtest.conditions import loads_in
from controller.studies.backtest.moving import failures_in, owed_cost

PORTUGAL = Home("exports/e-redes.xlsx", "Europe/Lisbon", "2024-10-11")
# The loads' constants were chosen on the months before these.
WITH_LOADS = {
    "heater": VERMONT._replace(scored_from="2021-12-01"),
    "car": PENNSYLVANIA._replace(scored_from="2023-09-01"),
}
LARGE_BATTERY = {"capacity_kwh": 10, "charge_kw": 5, "discharge_kw": 5}
STEPS_KVA = (3.45, 4.6, 5.75, 6.9, 10.35, 13.8, 17.25, 20.7)
MOST_ROWS_OVER = 0.01
HISTORY_ONLY = timedelta(weeks=4)


def tight_contract(samples: Samples) -> dict[str, float]:
    """The smallest step that the home, with no battery, passes in under 1 % of its rows: one rule for every home."""
    usual_peak_kw = np.nanquantile(samples.load_kw - samples.pv_kw, 1 - MOST_ROWS_OVER)
    return {"contract_kva": next((kva for kva in STEPS_KVA if kva >= usual_peak_kw), STEPS_KVA[-1])}


def yearly_gain(replay: Replay, over: Replay) -> str:
    """What a moved load is still owed at the end has not been saved, so it counts at the lowest price."""
    gain = over.energy_cost - replay.energy_cost - owed_cost(replay)
    return f"{gain * 365 / replay.days:.0f}"


def battery_row(home: Home) -> list[object]:
    samples = samples_of(home)

    def replay(policy: str, site: str = "large-battery", **grid: float) -> Replay:
        settings = settings_of(site, home, grid=grid)
        return run_backtest(samples, settings.to_site(), policy, Conditions.of(settings, from_s=home.from_s))

    none, plain, perfect, free = (replay(policy) for policy in (*BASELINES, "mpc"))
    contract = tight_contract(samples)
    guarded, unguarded = (replay(policy, **contract) for policy in ("mpc", "self-consumption"))
    small, small_plain = (replay(policy, "small-battery") for policy in ("mpc", "self-consumption"))
    return [
        home.name,
        f"{none.days:.0f}",
        yearly_gain(plain, over=none),
        yearly_gain(free, over=plain),
        yearly_gain(guarded, over=unguarded),
        contract["contract_kva"],
        f"{unguarded.samples_over_contract} to {guarded.samples_over_contract}",
        yearly_gain(small, over=small_plain),
        *(f"{100 - loss_percent(one, none, perfect):.0f} %" for one in (plain, free)),
    ]


def load_row(site_name: str, home: Home, has_contract: bool) -> list[object]:
    grid = tight_contract(samples_of(home)) if has_contract else {}
    settings = settings_of(site_name, home, battery=LARGE_BATTERY, grid=grid)
    site, left_alone = settings.to_site(), Conditions.of(settings, from_s=home.from_s)
    data = read_history(data_file(home.file), site.zone, extra_columns=[load.column or "" for load in settings.loads])
    plain, battery_only = (run_backtest(data.samples, site, name, left_alone) for name in ("self-consumption", "mpc"))
    moved = run_backtest(data.samples, site, "mpc", replace(left_alone, loads=loads_in(data, settings)))
    return [
        f"{home.name}, {site_name}",
        f"{plain.days:.0f}",
        grid.get("contract_kva", "none"),
        yearly_gain(battery_only, over=plain),
        yearly_gain(moved, over=plain),
        ", ".join(str(one.samples_over_contract) for one in (plain, battery_only, moved)),
        failures_in(moved),
    ]


def own_home(file: str, zone: ZoneInfo) -> Home:
    home = Home(file, zone.key, scored_from="")
    first, last = (datetime.fromtimestamp(at_s, zone) for at_s in samples_of(home).starts_s[[0, -1]])
    if last - first < 2 * HISTORY_ONLY:
        sys.exit(f"{data_file(file)} is too short. It needs eight weeks, of which the first four are history only.")
    return home._replace(scored_from=(first + HISTORY_ONLY).date().isoformat())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--timezone", metavar="ZONE", help="the zone of your own homes")
    options = read_options(parser)
    homes = [PORTUGAL, AUSTIN, IRELAND, VERMONT, PENNSYLVANIA, *HOMES]
    if options.timezone:
        if options.timezone not in available_timezones():
            parser.error(f"{options.timezone} is no time zone. Give one such as Europe/Lisbon.")
        files = sorted(path.name for path in options.data.glob("*") if path.suffix.lower() in (".csv", ".xlsx"))
        if not files:
            parser.error(f"{options.data} holds no .csv or .xlsx file.")
        homes = [own_home(file, ZoneInfo(options.timezone)) for file in files]
    gains = ("Self-consumption saves", "Controller adds", "With a contract", "kVA", "Rows over", "With 2 kWh")
    print_heading("Home", "Days", *gains, "Self-consumption's share", "Controller's share")
    for home in homes:
        if is_there(home.file):
            print_row(*battery_row(home))
    if not options.timezone:
        print_heading("Home", "Days", "kVA", "Load left alone", "Load moved", "Rows over", "Failed days")
        for site_name, home in WITH_LOADS.items():
            if not is_there(home.file):
                continue
            for has_contract in (False, True):
                print_row(*load_row(site_name, home, has_contract))


if __name__ == "__main__":
    main()
