"""Convert the benchmarks' data sets from their sources, and compare them with those behind the published figures.

    python -m benchmarks.datasets SOURCES DATA

It fetches nothing, but prints the commands that do. It exits with 1 if a file differs or cannot be read or written.
"""

import argparse
import shlex
import shutil
import sys
from pathlib import Path

from benchmarks.datasets.catalogue import DATA_SETS, DataSet
from benchmarks.datasets.summary import differences, summarise
from controller.output_files import written_whole
from drivers.errors import InputError

MANUAL = '"The data" in docs/benchmarks.md'
RIGHT_VERSION = "To get the version of the source that was used, run:"


def commands_to_fetch(data_set: DataSet, clone: Path) -> list[str]:
    commands = [] if clone.is_dir() else [["git", "clone", f"https://github.com/{data_set.repository}", clone]]
    commands.append(["git", "-C", clone, "checkout", data_set.commit])
    if data_set.archive:
        archive, folder = data_set.archive
        commands.append(["python3", "-m", "zipfile", "-e", clone / archive, clone / folder])
    return [shlex.join(map(str, command)) for command in commands]


def source_files(data_set: DataSet, clone: Path) -> list[Path]:
    files = []
    for pattern in data_set.files:
        # An archive that was made on a Mac has a hidden twin of each file.
        found = sorted(path for path in clone.glob(pattern) if not path.name.startswith("."))
        if not found:
            raise InputError(f"{clone} has no {pattern}.")
        files += found
    return files


def write(data_set: DataSet, clone: Path, target: Path) -> None:
    files = source_files(data_set, clone)
    target.parent.mkdir(parents=True, exist_ok=True)
    if data_set.convert is None:
        shutil.copyfile(files[0], target)
        return
    first_day, last_day = (stamp[:10] for stamp in (data_set.reference.first, data_set.reference.last))
    rows = [row for row in data_set.convert(*files) if first_day <= row[0].date().isoformat() <= last_day]
    if not rows:
        raise InputError(f"{clone} has no readings from {first_day} to {last_day}.")
    with written_whole(target) as file:
        print("timestamp", *data_set.reference.means, sep=",", file=file)
        for start, values in rows:
            print(start.isoformat(), *(f"{value:z.{data_set.decimals}f}" for value in values), sep=",", file=file)


def prepare(data_set: DataSet, sources: Path, data: Path) -> bool:
    """Say what became of it. False if something is wrong, which a file that is merely absent is not."""
    clone, target = sources / data_set.repository.partition("/")[2], data / data_set.name
    commands = commands_to_fetch(data_set, clone)

    def say(verdict: str, *details: str) -> None:
        print(f"{data_set.name}: {verdict}", *details, sep="\n    ", flush=True)

    if clone.is_dir() and not data_set.is_by_hand:
        try:
            write(data_set, clone, target)
        except InputError as error:
            say("not written", str(error), RIGHT_VERSION, *commands)
            return False
    if not target.exists():
        by_hand = [f"Then convert it yourself, as {MANUAL} describes."] if data_set.is_by_hand else []
        say("missing", *commands, *by_hand)
        return True
    try:
        found = differences(summarise(target, data_set.reference.means), data_set.reference)
    except InputError as error:
        say("cannot be read", str(error))
        return False
    if not found:
        say("matches")
    elif data_set.is_by_hand:
        say("differs", *found, f"See {MANUAL}.")
    else:
        say("differs", *found, RIGHT_VERSION, *commands)
    return not found


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        "python -m benchmarks.datasets", description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("sources", type=Path, metavar="SOURCES", help="the folder that the repositories are cloned in")
    parser.add_argument("data", type=Path, metavar="DATA", help="the folder to fill, and then to give as --data")
    options = parser.parse_args(arguments)
    try:
        are_sound = [prepare(data_set, options.sources, options.data) for data_set in DATA_SETS]
    except OSError as error:
        sys.exit(f"{error.filename}: {error.strerror}. SOURCES must be a folder to read, and DATA one to write in.")
    return int(not all(are_sound))


if __name__ == "__main__":
    sys.exit(main())
