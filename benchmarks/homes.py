"""The measured homes that the savings benchmarks replay. They belong to other people, so they live in ../shared."""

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
from drivers.section import site_folder

SHARED = Path(__file__).resolve().parents[2] / "shared"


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


HOMES = (
    Home("homes/fr_enphase.csv", "Europe/Paris", "2024-09-29"),
    Home("homes/fr_emhass.csv", "Europe/Paris", "2024-03-29"),
    Home("homes/au_ausgrid12.csv", "Australia/Sydney", "2011-07-29"),
)


def shared_file(name: str) -> Path:
    if not (SHARED / name).is_file():
        sys.exit(f"This benchmark needs {SHARED / name}. docs/benchmarks.md says where the data comes from.")
    return SHARED / name


@cache
def samples_of(home: Home) -> Samples:
    return read_history(shared_file(f"data/{home.file}"), ZoneInfo(home.timezone)).samples


def settings_of(site: str, home: Home, **changes: dict[str, Any]) -> Settings:
    """A shared site file in the home's zone, with these keys laid over it."""
    sections = tomllib.loads(shared_file(f"sites/{site}.toml").read_text())
    for name, keys in {"site": {"timezone": home.timezone}, **changes}.items():
        sections[name] = sections.get(name, {}) | keys
    site_folder.set(SHARED / "sites")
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
    sys.exit(not all(targets.values()))
