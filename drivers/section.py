"""Building blocks for the sections of a site file."""

from collections.abc import Collection, Iterable
from contextvars import ContextVar
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict

from drivers.language import tr

site_folder: ContextVar[Path] = ContextVar("site_folder")


def _beside_site_file(path: Path) -> Path:
    return site_folder.get(Path.cwd()) / path.expanduser()


SitePath = Annotated[Path, AfterValidator(_beside_site_file)]
"""A path that counts from the site file's folder."""


class Section(BaseModel):
    """A table of the site file. A validator's ValueError is shown after the key's name, so give the cure."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, hide_input_in_errors=True)


def as_list(given: object) -> object:
    """For a key that takes one value or a list of them."""
    return given if isinstance(given, list | tuple) else [given]


def known_kind(typed: str, kinds: Collection[str]) -> str:
    kind = typed.strip().lower()
    if kind not in kinds:
        close = get_close_matches(kind, kinds, n=1)
        hint = tr(' Did you mean "{close}"?', close=close[0]) if close else ""
        raise ValueError(
            tr(
                'is "{typed}", which is not known.{hint} The kinds are {kinds}.',
                typed=typed,
                hint=hint,
                kinds=", ".join(kinds),
            )
        )
    return kind


def refuse_unused_keys(section: Section, kind: str, unused: Iterable[str]) -> None:
    """A key that did nothing would let the user believe that a unit or a sign had been put right."""
    for key in unused:
        field = type(section).model_fields.get(key)
        if field and getattr(section, key) != field.get_default(call_default_factory=True):
            raise ValueError(
                tr('kind "{kind}" does not use {key}. Remove that key, or change the kind.', kind=kind, key=key)
            )
