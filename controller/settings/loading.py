"""From a site file to checked settings, or to one message that says what to change."""

import tomllib
from pathlib import Path

from pydantic import ValidationError

from controller.settings.model import Settings
from drivers.errors import InputError
from drivers.section import site_folder


def load_settings(path: Path | str) -> Settings:
    path = Path(path)
    token = site_folder.set(path.absolute().parent)
    try:
        return Settings(**tomllib.loads(path.read_text(encoding="utf-8-sig")))
    except (OSError, ValueError, ValidationError) as error:
        raise InputError(f"{path}: {error}") from None
    finally:
        site_folder.reset(token)
