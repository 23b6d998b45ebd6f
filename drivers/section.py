"""Building blocks for the sections of a site file."""

from contextvars import ContextVar
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict

site_folder: ContextVar[Path] = ContextVar("site_folder")


def _beside_site_file(path: Path) -> Path:
    return site_folder.get(Path.cwd()) / path.expanduser()


SitePath = Annotated[Path, AfterValidator(_beside_site_file)]
"""A path that counts from the site file's folder."""


class Section(BaseModel):
    """A table of the site file. A validator's ValueError is shown after the key's name, so give the cure."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, hide_input_in_errors=True)
