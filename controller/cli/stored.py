"""What the commands that read the store share."""

from collections.abc import Iterable
from pathlib import Path

import click

from controller.daemon.records.store import FILE_NAME, Store, open_store_to_read
from controller.output_files import check_outputs, written_whole
from drivers.errors import InputError


def open_existing_store(state_dir: Path, if_missing: str) -> Store:
    """A command that only reads must not make a store. `if_missing` is its message where there is none."""
    try:
        (state_dir / FILE_NAME).stat()
    except FileNotFoundError:
        raise InputError(if_missing) from None
    except OSError as error:
        cure = "Check site.state_dir, or run this as the controller's user."
        raise InputError(f"{state_dir} cannot be read: {error.strerror}. {cure}") from None
    return open_store_to_read(state_dir)


def write_out(text: str, out: Path, inputs: Iterable[Path], may_replace: bool) -> None:
    """To a file, or to standard output if `out` is "-"."""
    if str(out) == "-":
        click.echo(text, nl=False)
        return
    check_outputs([out], inputs, may_replace)
    with written_whole(out) as file:
        file.write(text)
