"""The measured homes that the benchmarks replay. They belong to other people, so they come from a folder: --data."""

import argparse
import sys
import tomllib
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from controller.core.series import Samples
from controller.history import read_history
from controller.settings import Settings
from controller.studies.backtest import Replay
from drivers.errors import InputError

SITES = Path(__file__).resolve().with_name("sites")
_options = argparse.Namespace(data=SITES.parents[2] / "shared" / "data")
_left_out: set[str] = set()
_CURE = "`python -m benchmarks.datasets SOURCES DATA` fills a folder, which you then name with --data."


class Home(NamedTuple):
    file: str
    timezone: str
    scored_from: str

    @property
    def name(self) -> str:
        return Path(self.file).stem

    @property
    def from_s(self) -> float:
        return datetime.fromisoformat(self.scored_from).replace(tzinfo=ZoneInfo(self.timezone)).timestamp()


HOMES = (  # those on which the constants of the forecast were chosen
    Home("homes/fr_enphase.csv", "Europe/Paris", "2024-09-29"),
    Home("homes/fr_emhass.csv", "Europe/Paris", "2024-03-29"),
    Home("homes/au_ausgrid12.csv", "Australia/Sydney", "2011-07-29"),
)
AUSTIN = Home("homes/us_austin661.csv", "America/Chicago", "2018-02-01")
IRELAND = Home("homes/ie_solarman.csv", "Europe/Dublin", "2023-06-16")
VERMONT = Home("homes/us_vermont.csv", "America/New_York", "2021-06-29")
PENNSYLVANIA = Home("homes/us_pennsylvania.csv", "America/New_York", "2023-07-08")
SOLAR_HOME = Home("solarhome.csv", "Australia/Sydney", "2011-11-29")


def read_options(parser: argparse.ArgumentParser) -> argparse.Namespace:
    """The command line, with --data added to it. `data_file` looks in that folder from then on."""
    parser.add_argument("--data", type=Path, metavar="FOLDER", help="the measurements; see docs/benchmarks.md")
    options = parser.parse_args(namespace=_options)
    if not options.data.is_dir():
        sys.exit(f"This benchmark needs measurements, and {options.data} is not a folder. {_CURE}")
    return options


def is_there(name: str) -> bool:
    """For a benchmark that can do without this file. It says once that the file is missing."""
    path = Path(_options.data, name)
    if not path.is_file() and name not in _left_out:
        _left_out.add(name)
        print(f"{path} is missing, so its rows are left out. {_CURE}", file=sys.stderr)
    return path.is_file()


def data_file(name: str) -> Path:
    path = Path(_options.data, name).absolute()
    if not path.is_file():
        sys.exit(f"This benchmark needs {path}. {_CURE}")
    return path


@cache
def samples_of(home: Home) -> Samples:
    try:
        return read_history(data_file(home.file), ZoneInfo(home.timezone)).samples
    except InputError as error:
        sys.exit(str(error))


def settings_of(site: str, home: Home, **changes: dict[str, Any]) -> Settings:
    """A file from benchmarks/sites in the home's zone, with these keys laid over it."""
    sections = tomllib.loads((SITES / f"{site}.toml").read_text())
    for name, keys in {"site": {"timezone": home.timezone}, **changes}.items():
        sections[name] = sections.get(name, {}) | keys
    return Settings(**sections)


def loss_percent(replay: Replay, none: Replay, perfect: Replay) -> float:
    return 100 * (replay.energy_cost - perfect.energy_cost) / (none.energy_cost - perfect.energy_cost)


def print_heading(*names: str) -> None:
    print()
    print_row(*names)
    print_row(*["---"] * len(names))


def print_row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def finish(targets: dict[str, bool]) -> None:
    print()
    for target, is_met in targets.items():
        print(f"{'met' if is_met else 'MISSED'}: {target}")
    if _left_out:
        print(f"NOT JUDGED: the targets that need {', '.join(sorted(_left_out))}")
    sys.exit(bool(_left_out) or not all(targets.values()))
