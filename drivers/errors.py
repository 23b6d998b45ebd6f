"""The two kinds of failure that are shown to users without a traceback."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(Exception):
    """Something that the user gave is wrong. The message names the file, the place and the cure."""


class MissingSection(InputError):
    """The site file lacks a section that a device needs. A driver cannot name the file; `naming_site_file` does."""


class DeviceError(Exception):
    """A device did not answer, refused a request or answered nonsense. Trying again later may work."""


@contextmanager
def naming_site_file(path: object) -> Iterator[None]:
    try:
        yield
    except MissingSection as error:
        raise InputError(f"{path}: {error}") from None
