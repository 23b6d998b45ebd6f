"""From a site file to checked settings, or to one message that says what to change."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_settings import SettingsError

from controller.settings.complaints import KEY_NAMES, KNOWN_KEYS, SECRET, dotted, first_complaint, unknown_key
from controller.settings.model import Settings
from controller.settings.site_text import Place, line_of, parse_toml
from controller.settings.spelling import closest
from controller.text import decode
from drivers.errors import InputError
from drivers.language import tr
from drivers.section import site_folder

MAX_BYTES = 1_000_000
_PREFIX = "MADEIRA_"
_NOT_A_SETTING = "MADEIRA_CONFIG"


def load_settings(path: Path | str) -> Settings:
    path = Path(path)
    return parse_settings(read_site_text(path), path)


def read_site_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise InputError(
            tr("{path}: there is no such file. Name it with --config, or run `madeira init`.", path=path)
        ) from None
    except OSError as error:
        raise InputError(
            tr(
                "{path}: cannot be read ({strerror}). Name the site file with --config.",
                path=path,
                strerror=error.strerror,
            )
        ) from None
    text = decode(data)
    if len(data) > MAX_BYTES or "\0" in text or text.startswith("{\\rtf"):
        raise InputError(
            tr(
                "{path}: this is not a site file, which is plain text of at most 1 MB. Save it as plain text.",
                path=path,
            )
        )
    return text


def parse_settings(text: str, path: Path) -> Settings:
    """The environment overrides the text. `path` is for messages, and for paths that count from the file."""
    values = parse_toml(path, text, KEY_NAMES)
    variables = _variables()

    def refusal(place: Place, sentence: str) -> InputError:
        sentence = without_secrets(sentence, values)
        for name, key in variables.items():
            if list(place[: len(key)]) == key:
                return InputError(tr("{name} in the environment: {sentence}", name=name, sentence=sentence))
        line = line_of(text, place)
        overrides = [name for name, key in variables.items() if key[: len(place)] == list(place)]
        where = ", ".join([tr("line {line}", line=line), *overrides] if line else overrides)
        return InputError(f"{path}: {sentence}" + (f" ({where})" if where else ""))

    if not values and not variables:
        raise InputError(tr("{path}: the file is empty. `madeira init --force` writes one.", path=path))
    for name, value in values.items():  # before pydantic-settings, which has keywords of its own
        if name not in Settings.model_fields:
            raise refusal([name], unknown_key([name], is_section=isinstance(value, dict)))
    token = site_folder.set(path.absolute().parent)
    try:
        settings = Settings(**values)
    except ValidationError as error:
        raise refusal(*first_complaint(error.errors())) from None
    except SettingsError:
        raise InputError(
            tr(
                "One of {variables} in the environment stands for a list or a section, but is not JSON. Set "
                "single keys, like MADEIRA_GRID__CONTRACT_KVA=6.9.",
                variables=", ".join(variables),
            )
        ) from None
    except RuntimeError:  # from Path.expanduser
        raise InputError(
            tr('{path}: a path starts with "~" and no known user. Write the whole path.', path=path)
        ) from None
    finally:
        site_folder.reset(token)
    if place := next(_truths_taken_for_numbers(values, settings, ()), None):
        raise refusal(place, tr("{place} is true or false. Give a number.", place=dotted(place)))
    return settings


def state_dir_from_environment() -> Path | None:
    given = Path(os.environ.get(f"{_PREFIX}SITE__STATE_DIR", ""))
    return given if given.is_absolute() else None


def _variables() -> dict[str, list[str]]:
    """The environment's overrides, with the key of each. A misspelt one would otherwise do nothing, silently."""
    names = [name for name in os.environ if name.upper().startswith(_PREFIX) and name != _NOT_A_SETTING]
    variables = {name: name[len(_PREFIX) :].lower().split("__") for name in names}
    for name, key in variables.items():
        if tuple(key[:2]) not in KNOWN_KEYS:
            hint = _variable_meant(name, key) or tr(" The form is MADEIRA_SECTION__KEY.")
            raise InputError(tr("{name} in the environment is not a setting.{hint}", name=name, hint=hint))
    return variables


def _variable_meant(name: str, key: list[str]) -> str:
    """A sentence that suggests a variable, or nothing. The prefix is left out, since it makes all names look alike."""
    known = ["__".join(other).upper() for other in KNOWN_KEYS if len(other) == 2]
    same_key = [other for other in known if other.endswith(f"__{key[-1].upper()}")]
    meant = closest(name[len(_PREFIX) :], same_key or [*known, _NOT_A_SETTING.removeprefix(_PREFIX)])
    meant = meant or next(iter(same_key), None)
    return tr(' Did you mean "{close}"?', close=_PREFIX + meant) if meant else ""


def _leaves(value: Any, place: tuple[str | int, ...]) -> Iterator[tuple[Place, Any]]:
    if isinstance(value, dict | list):
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _leaves(inner, (*place, key))
    else:
        yield place, value


def without_secrets(sentence: str, values: dict[str, Any]) -> str:
    """Validators quote what they were given, and a password may have been typed where it does not belong."""
    secrets = [str(value) for place, value in _leaves(values, ()) if SECRET.search(str(place[-1]))]
    secrets += [value for name, value in os.environ.items() if name.upper().startswith(_PREFIX) and SECRET.search(name)]
    for secret in secrets:
        sentence = sentence.replace(f'"{secret}"', '"..."') if secret else sentence
    sentence = re.sub(r'(?<=")[^"]*:[^"]*@', "...@", sentence)  # user:password@host
    return "".join(letter if letter.isprintable() else "?" for letter in sentence)


def _truths_taken_for_numbers(given: Any, checked: Any, place: tuple[str | int, ...]) -> Iterator[Place]:
    """Pydantic reads `capacity_kwh = true` as 1."""
    if isinstance(given, bool) and type(checked) in (int, float):
        yield place
    elif isinstance(given, dict) and isinstance(checked, BaseModel):
        for key, value in given.items():
            yield from _truths_taken_for_numbers(value, getattr(checked, key, None), (*place, key))
    elif isinstance(given, dict) and isinstance(checked, dict) and all(type(one) is float for one in checked.values()):
        yield from (inner for inner, value in _leaves(given, place) if isinstance(value, bool))
    elif isinstance(given, list) and isinstance(checked, tuple):
        for index, pair in enumerate(zip(given, checked, strict=False)):
            yield from _truths_taken_for_numbers(*pair, (*place, index))
