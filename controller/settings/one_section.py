"""One section of a site file, read whatever is wrong with the others."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError, create_model
from pydantic_settings import BaseSettings, SettingsError

from controller.settings.complaints import KEY_NAMES, first_complaint
from controller.settings.home import SiteSettings
from controller.settings.loading import read_site_text, without_secrets
from controller.settings.model import Settings
from controller.settings.site_text import parse_toml
from drivers.errors import InputError
from drivers.language import tr
from drivers.section import SitePath, site_folder

S = TypeVar("S", bound=BaseModel)

_HEADING = re.compile(r"""\s*\[+\s*["'“]?([A-Za-z_]\w*)""")  # also one that lacks its closing bracket
_KEY = re.compile(r"\s*(\w+)\s*[.=]")


class _Lenient(BaseSettings):
    model_config = Settings.model_config | {"extra": "ignore"}

    @classmethod
    def settings_customise_sources(cls, *arguments: Any, **sources: Any) -> Any:
        return Settings.settings_customise_sources(*arguments, **sources)


def load_section(path: Path, name: str, model: type[S]) -> S | None:
    """None if the file has no such section. The environment overrides the file, as it does for the whole."""
    text = read_site_text(path)
    try:
        values = parse_toml(path, text, KEY_NAMES)
    except InputError:
        values = parse_toml(path, _only_section(text, name), KEY_NAMES)
    return _section(path, values, name, model)


def section_in_environment(name: str, model: type[S]) -> S | None:
    """For the time before there is a site file."""
    return _section(Path(tr("The environment")), {}, name, model)


def _section(path: Path, values: dict[str, Any], name: str, model: type[S]) -> S | None:
    holder = create_model(name, __base__=_Lenient, **{name: (model | None, None)})  # type: ignore[call-overload]
    token = site_folder.set(path.absolute().parent)
    try:
        section: S | None = getattr(holder(**{key: value for key, value in values.items() if key == name}), name)
    except ValidationError as error:
        raise InputError(f"{path}: {without_secrets(first_complaint(error.errors())[1], values)}") from None
    except (SettingsError, RuntimeError):
        raise InputError(
            tr("{path}: [{name}] cannot be read. `madeira check` says why.", path=path, name=name)
        ) from None
    finally:
        site_folder.reset(token)
    return section


class _StateFolder(BaseModel):
    state_dir: SitePath = SiteSettings.model_fields["state_dir"]  # type: ignore[assignment]


def load_state_dir(path: Path) -> Path | None:
    """`site.state_dir`, whatever is wrong with the other keys of [site]. None if even this key cannot be read."""
    with suppress(InputError):
        if site := load_section(path, "site", _StateFolder):
            return site.state_dir
    return None


def _only_section(text: str, name: str) -> str:
    """Other lines are left blank, so that line numbers in messages stay true."""
    lines, section = [], None
    for line in text.split("\n"):
        if heading := _HEADING.match(line):
            section = heading[1]
        top_level_key = _KEY.match(line)
        owner = section or (top_level_key and top_level_key[1])
        lines.append(line if owner == name else "")
    return "\n".join(lines)
