"""A week on a battery that differs from its site file and does not say so, beside one whose file is true.

    python -m benchmarks.real_battery [CASE ...]

Both runs are `madeira demo --trace` on the same hardware. Exits with 1 if the misinformed run has two trips more,
if its bill from the third day is more than 1.5 % dearer, or if a true file raises `battery_differs`.
"""

import argparse
import csv
import json
import subprocess
import sys
import tempfile
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.homes import data_file, is_there, print_heading, print_row, read_options
from controller.settings import load_settings

MADEIRA = Path(sys.executable).with_name("madeira")
DAYS, LEARNING_DAYS = 7, 2
MOST_EXTRA_TRIPS, MOST_EXTRA_BILL = 1, 0.015
SITE = """
[site]
timezone = "{zone}"
[tariff]
preset = "madeira-2018"
option = "tri"
cycle = "daily"
[grid]
contract_kva = {contract_kva}
[web]
enabled = false
"""


class SetUp(NamedTuple):
    home: str  # its file's name
    zone: str
    first_day: str
    contract_kva: float
    capacity_kwh: float
    power_kw: float


PT = SetUp("pt_1min", "Europe/Lisbon", "2021-01-12", 3.45, 4, 2)
FR = SetUp("fr_emhass", "Europe/Paris", "2024-11-04", 5.75, 10, 5)
AU = SetUp("au_ausgrid12", "Australia/Sydney", "2011-10-03", 3.45, 6, 3)
US = SetUp("us_austin661", "America/Chicago", "2018-05-07", 6.9, 10, 5)
CASES = {
    "floor-15": (PT, {"min_soc_percent": 15}),
    "floor-27": (PT, {"min_soc_percent": 27}),
    "floor-35": (US, {"min_soc_percent": 35}),
    "half": (FR, {"capacity_kwh": 5}),
    "double": (AU, {"capacity_kwh": 12}),
    "third-of-the-power": (AU, {"charge_kw": 1}),
    "taper-and-standby": (FR, {"taper_from_percent": 70, "standby_kw": 0.06, "min_soc_percent": 20}),
    "all": (
        PT,
        {"min_soc_percent": 22, "capacity_kwh": 6, "charge_kw": 0.7, "taper_from_percent": 85, "standby_kw": 0.03},
    ),
}
NOT_IN_A_SITE_FILE = ("taper_from_percent", "standby_kw")


class Week(NamedTuple):
    bill: float  # from the third day
    trips: int
    problems: list[str]


def run_week(set_up: SetUp, hardware: dict, is_informed: bool, folder: Path) -> Week:
    battery = {"capacity_kwh": set_up.capacity_kwh, "charge_kw": set_up.power_kw, "discharge_kw": set_up.power_kw}
    if is_informed:
        battery |= {key: value for key, value in hardware.items() if key not in NOT_IN_A_SITE_FILE}
    sections = {"battery": battery, "simulator": hardware | {"reports_limits": False}}
    tables = (
        f"[{name}]\n" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items())
        for name, keys in sections.items()
    )
    site_file, trace = folder / f"{is_informed}.toml", folder / f"{is_informed}.csv"
    site_file.write_text(SITE.format(**set_up._asdict()) + "".join(tables))
    data = data_file(f"homes/{set_up.home}.csv")
    flags = ["--config", site_file, "--data", data, "--from", set_up.first_day, "--days", DAYS, "--trace", trace]
    command = [MADEIRA, "demo", "--json", "--no-socket", *map(str, flags)]
    result = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    with trace.open() as file:
        minutes = list(csv.DictReader(file))[LEARNING_DAYS * 24 * 60 :]
    starts_s = np.array([datetime.fromisoformat(minute["timestamp"]).timestamp() for minute in minutes])
    bought_kwh = np.array([max(0.0, float(minute["grid_kw"])) / 60 for minute in minutes])
    prices = load_settings(site_file).to_site().tariff.buy(starts_s)
    return Week(float(bought_kwh @ prices), result["breaker_trips"], result["problems"])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"any of {', '.join(CASES)}; all by default")
    names, misses = read_options(parser).cases or CASES, 0
    if unknown := set(names) - CASES.keys():
        parser.error(f"There is no case {min(unknown)}. The cases are: {', '.join(CASES)}")
    print_heading("Case", "Home", "Trips, true file", "Trips", "Bill, true file", "Bill", "`battery_differs`")
    for name in names:
        set_up, hardware = CASES[name]
        if not is_there(f"homes/{set_up.home}.csv"):
            misses += 1  # a case that was not run has not passed
            continue
        with tempfile.TemporaryDirectory() as folder:
            true, wrong = (run_week(set_up, hardware, is_informed, Path(folder)) for is_informed in (True, False))
        extra = wrong.bill / true.bill - 1
        raised = [label for label, week in (("true", true), ("wrong", wrong)) if "battery_differs" in week.problems]
        bills = f"{true.bill:.2f}", f"{extra:+.1%}"
        print_row(name, f"`{set_up.home}`", true.trips, wrong.trips, *bills, " and ".join(raised) or "never")
        print(true.problems, wrong.problems, file=sys.stderr)
        misses += wrong.trips > true.trips + MOST_EXTRA_TRIPS or extra > MOST_EXTRA_BILL or "true" in raised
    return int(misses > 0)


if __name__ == "__main__":
    sys.exit(main())
