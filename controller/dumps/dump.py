"""One file that holds all that a plan depends on, and nothing secret."""

import json
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from controller.core.plan import Situation
from controller.core.planning.situation_json import situation_from_json
from controller.core.site import Site
from controller.settings import Settings
from controller.settings.home import BackupSettings, BatterySettings, GridSettings, SiteSettings
from controller.settings.loads import LoadSettings
from controller.settings.tariff import TariffSettings
from controller.text import decode
from drivers.errors import InputError
from drivers.section import Section

_FORMAT = 1
_MOST_BYTES = 20_000_000
# Only what is named here is dumped, so that no address, path, password or location ever is.
# Each section has its class and its keys, or None for all of them.
_SECTIONS: dict[str, tuple[type[Section], set[str] | None]] = {
    "site": (SiteSettings, {"timezone", "policy"}),
    "battery": (BatterySettings, None),
    "grid": (GridSettings, None),
    "tariff": (TariffSettings, None),
    "backup": (BackupSettings, {"weight"}),
}


@dataclass(frozen=True, slots=True)
class Dump:
    site: Site
    situation: Situation
    recorded: dict[str, float]  # the Dispatch that the daemon made of them


def dump_text(settings: Settings, situation_json: str, dispatch_json: str) -> str:
    sections: dict[str, Any] = {
        name: getattr(settings, name).model_dump(mode="json", by_alias=True, include=keys, exclude_unset=True)
        for name, (_, keys) in _SECTIONS.items()
    }
    if settings.loads:
        sections["loads"] = [_without_switch(load) for load in settings.loads]
    heading = {"format": _FORMAT, "version": version("madeira-controller"), "settings": sections}
    return json.dumps(heading | {"dispatch": json.loads(dispatch_json), "situation": json.loads(situation_json)}) + "\n"


def _without_switch(load: LoadSettings) -> dict[str, Any]:
    """The kind of switch sets a car's least power, so that is written out."""
    keys = load.model_dump(mode="json", exclude={"switch", "column"}, exclude_unset=True)
    return keys | {"min_kw": load.build().least_kw} if load.kind == "car" else keys


def read_dump(path: Path) -> Dump:
    try:
        with path.open("rb") as file:
            document = json.loads(decode(file.read(_MOST_BYTES)))
        if document["format"] != _FORMAT:
            raise InputError(f"{path} was written by another version of the controller. Explain it with that one.")
        return _dump(document)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Name a file from `madeira dump`.") from None
    except ValidationError as error:
        first = error.errors()[0]
        fault = f"{error.title} {'.'.join(map(str, first['loc']))!r}: {first['msg']!r}"
    except KeyError as error:
        fault = f"{error} is missing"
    except (ValueError, TypeError, AttributeError, OverflowError, RecursionError) as error:
        fault = ascii(str(error)[:200]).strip("'\"")
    raise InputError(f"{path} is not a whole dump ({fault}). Make a new one with `madeira dump`.")


def _dump(document: dict[str, Any]) -> Dump:
    sections: dict[str, Any] = {
        name: section.model_validate(document["settings"][name]) for name, (section, _) in _SECTIONS.items()
    }
    sections["loads"] = tuple(map(LoadSettings.model_validate, document["settings"].get("loads", ())))
    # Put together unchecked, since checking would lay this machine's MADEIRA_ variables over the dump.
    site = Settings.model_construct(**sections).to_site()
    recorded = {name: float(value) for name, value in document["dispatch"].items()}
    return Dump(site, situation_from_json(json.dumps(document["situation"])), recorded)
