"""Files that the program writes: checked before the work starts, and never left half written."""

import itertools
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryFile
from typing import TextIO

from drivers.errors import InputError
from drivers.language import tr

_draft_numbers = itertools.count()  # several threads may write into one folder at once


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path | None], may_replace: bool = True) -> None:
    """Raise InputError for an output that cannot be written, or that would replace an input or another output."""
    taken = [path for path in inputs if path]
    for path in filter(None, outputs):
        try:
            if any(_is_same(path, other) for other in taken):
                raise InputError(
                    tr("{path} is already used by this command, and would be lost. Give another name.", path=path)
                )
            if path.is_dir():
                raise InputError(tr("{path} is a folder. Give the name of a file.", path=path))
            if path.is_file() and not may_replace:
                raise InputError(
                    tr("{path} exists already. Name another file, or give --force to replace it.", path=path)
                )
            if path.exists() and not os.access(path, os.W_OK):
                raise InputError(tr("{path} is read-only. Give another name.", path=path))
            if not _is_stream(path):
                TemporaryFile(dir=path.resolve().parent).close()
        except OSError as error:
            raise _unwritable(path, error) from None
        taken.append(path)


@contextmanager
def written_whole(path: Path) -> Iterator[TextIO]:
    """The file appears under its name only once it is complete. It keeps the permissions of one that it replaces."""
    try:
        with _opened(path) if _is_stream(path) else _draft_of(path.resolve()) as file:
            yield file
    except OSError as error:
        raise _unwritable(path, error) from None


@contextmanager
def _draft_of(target: Path) -> Iterator[TextIO]:
    draft = target.with_name(f".madeira-{os.getpid()}-{next(_draft_numbers)}.part")
    try:
        with _opened(draft) as file:
            with suppress(OSError):  # there may be no earlier file, and a FAT disk has no permissions
                shutil.copymode(target, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        with suppress(OSError):
            draft.unlink()


def _opened(path: Path) -> TextIO:
    return path.open("w", encoding="utf-8", errors="replace", newline="")


def _is_stream(path: Path) -> bool:
    """A pipe or a device, such as /dev/stdout, is written to directly."""
    return path.exists() and not path.is_file()


def _is_same(one: Path, other: Path) -> bool:
    return one.samefile(other) if one.exists() and other.exists() else one.resolve() == other.resolve()


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(
        tr(
            "{path} cannot be written: {strerror}. Give a file in a folder that you can write to.",
            path=path,
            strerror=error.strerror,
        )
    )
