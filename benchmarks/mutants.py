"""Do the tests notice small faults? python -m benchmarks.mutants [AREA ...] [--each N] [--seed N]

mutmut works on a copy for each area, in build/mutants/AREA, where `survivors.diff` shows what no test noticed.
"""

import argparse
import configparser
import contextlib
import random
import re
import shutil
import subprocess
import sys
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from mutmut.configuration import reset_config
from mutmut.mutation.data import SourceFileMutationData
from mutmut.mutation.diff_apply import get_diff_for_mutant
from mutmut.mutation.file_mutation import mutate_file_contents
from mutmut.stats import status_by_exit_code
from mutmut.utils.format_utils import get_mutant_name

ROOT = Path(__file__).resolve().parents[1]
COPIED = ("controller", "drivers", "simulator", "config", "tests")
PROPERTY = re.compile(r"    @property\n(    def (\w+)\(.*\n(?:\n* {8}.*\n)+)")
# Each simulates hours, and every survivor would have to sit through it.
SLOW_TESTS = ("first_run_to_its_thermostat", "relay_has_no_meter", "respected_for_two_hours", "write_cap_hands_back")


@dataclass(frozen=True)
class Area:
    modules: str  # under controller/
    tests: str  # under tests/

    @property
    def paths(self) -> list[Path]:
        return [Path("controller", name) for name in self.modules.split()]


AREAS = {
    "follower": Area("core/follower.py core/room.py core/plan_window.py", "core/test_follower.py core/test_windows.py"),
    "bill": Area(
        "core/tariff/taxes.py core/tariff/statement.py",
        "core/tariff/test_monthly_fees.py core/tariff/test_statement.py settings/test_tariff_taxes.py",
    ),
    "hand-back": Area(
        "daemon/hand_back.py",
        "daemon/test_hand_back_note.py cli/test_hand_back.py"
        " loads/test_users.py::test_hand_back_frees_a_paused_load_and_leaves_one_that_is_switched_off",
    ),
    "caps": Area(
        "daemon/fast/charge_cap.py daemon/fast/curtailing.py",
        "daemon/test_caps.py daemon/test_curtailment.py"
        " daemon/test_control.py::test_a_weak_failsafe_needs_an_opt_in_and_charges_modestly"
        " daemon/test_device_failures.py::test_a_slow_meter_keeps_grid_charging_under_the_homes_usual_peaks",
    ),
    "savings": Area(
        "daemon/records/savings.py daemon/records/ledger.py",
        "daemon/test_ledger.py daemon/test_savings_range.py daemon/test_records.py",
    ),
    "commander": Area(
        "daemon/fast/commander.py",
        "daemon/test_commander.py daemon/test_hand_back.py daemon/test_control.py daemon/test_device_failures.py",
    ),
    "loads": Area("daemon/loads/switched.py daemon/loads/control.py", "loads/test_turns.py loads/test_live.py"),
}


def copy_project(area: Area, folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    for name in COPIED:
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "pyproject.toml", folder)
    for path in area.paths:  # mutmut passes over decorated functions, and a bill is made of properties
        (folder / path).write_text(PROPERTY.sub(r"\1\n    \2 = property(\2)\n", (ROOT / path).read_text()))
    quick_only = " and ".join(f"not {name}" for name in SLOW_TESTS)
    lists = {
        "source_paths": ["controller"],
        "only_mutate": map(str, area.paths),
        "also_copy": ["drivers", "simulator", "config"],
        "pytest_add_cli_args_test_selection": [f"tests/{name}" for name in area.tests.split()],
        "pytest_add_cli_args": ["-pno:xdist", "-pno:cacheprovider", "--tb=no", f"-k={quick_only}"],
        "disable_mutation_types": ["string.lower", "string.upper"],  # a third kind already spoils each string
    }
    settings = configparser.ConfigParser()
    settings["mutmut"] = {key: "\n".join(values) for key, values in lists.items()}
    settings["mutmut"].update(timeout_multiplier="3", timeout_constant="6", use_git_change_detection="false")
    with (folder / "setup.cfg").open("w") as file:
        settings.write(file)


def mutants_of(area: Area) -> dict[str, Path]:
    return {
        get_mutant_name(path, name): path
        for path in area.paths
        for name in mutate_file_contents(str(path), path.read_text()).mutant_names
    }


def outcome_of(name: str, path: Path) -> str:
    results = SourceFileMutationData(path=path)
    results.load()
    return status_by_exit_code[results.exit_code_by_key[name]]


def try_sample(area: Area, size: int, seed: int) -> str:
    """In the area's copy. A larger sample holds every smaller one of the same seed."""
    reset_config()
    mutants = mutants_of(area)
    sample = sorted(mutants, key=lambda name: random.Random(f"{seed} {name}").random())[:size]
    with Path("mutmut.log").open("w") as log:
        command = [sys.executable, "-m", "mutmut", "run", "--max-children", "1", *sample]
        if subprocess.run(command, stdout=log, stderr=log).returncode:
            sys.exit(f"mutmut failed; see {Path('mutmut.log').resolve()}")
    outcomes = {name: outcome_of(name, mutants[name]) for name in sorted(sample)}
    Path("survivors.diff").write_text(
        "".join(
            f"# {name}: {outcome}\n{get_diff_for_mutant(name, path=mutants[name])}\n"
            for name, outcome in outcomes.items()
            if outcome != "killed"
        )
    )
    counts = ", ".join(f"{count} {outcome}" for outcome, count in Counter(outcomes.values()).most_common())
    return f"{len(sample)} tried of {len(mutants)}: {counts}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("areas", nargs="*", metavar="AREA", help=", ".join(AREAS))
    parser.add_argument("--each", type=int, default=80, help="how many mutants to try in each area")
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args()
    if given.each < 1 or not set(given.areas) <= AREAS.keys():
        parser.error(f"--each is 1 or more, and the areas are: {', '.join(AREAS)}")
    for name in given.areas or AREAS:
        folder = ROOT / "build" / "mutants" / name
        copy_project(AREAS[name], folder)
        with contextlib.chdir(folder):
            print(f"{name:10} {try_sample(AREAS[name], given.each, given.seed)}", flush=True)


if __name__ == "__main__":
    main()
