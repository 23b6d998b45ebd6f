"""Numbers in MQTT payloads: bare, or at a path inside JSON."""

import json
import re

from drivers.language import tr

_LARGEST_PAYLOAD_BYTES = 65536
_LARGEST_NUMBER = 1e12
_LONGEST_NUMBER = 40  # in characters
_SHOWN_KEYS, _SHOWN_CHARACTERS = 8, 30  # of a message that is quoted in an error
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)


class NotThere(ValueError):
    """The message is about something else. Devices send several shapes on one topic."""


def steps_of(json_path: str) -> list[str]:
    """`a.b.0`, `a.b[0]` and `$.a.b[0]` are the same path."""
    return [step for step in re.split(r"[.\[\]]", json_path.strip().removeprefix("$")) if step]


def value_at(payload: bytes, json_path: str) -> object:
    """Raises ValueError with a phrase that follows "the message"."""
    if len(payload) > _LARGEST_PAYLOAD_BYTES:
        raise ValueError(tr("is too long"))
    text = payload.decode("utf-8-sig", "replace")
    try:
        node = json.loads(text)
    except (ValueError, RecursionError):
        if json_path:
            raise ValueError(tr("is not JSON, yet json_path is set")) from None
        return text
    steps = steps_of(json_path)
    while steps:
        node, steps = _descend(node, steps)
    return node


def numbers_in(value: object) -> tuple[float, ...]:
    """One number, or one for each phase or channel."""
    if isinstance(value, dict):
        raise ValueError(tr("holds {value} rather than a number; name one in json_path", value=_keys(value)))
    return tuple(map(_number, value if isinstance(value, list) and value else [value]))


def _descend(node: object, steps: list[str]) -> tuple[object, list[str]]:
    if isinstance(node, dict):
        for used in range(1, len(steps) + 1):  # a key may hold dots, as a smart meter's "16.7.0" does
            if (key := ".".join(steps[:used])) in node:
                return node[key], steps[used:]
        raise NotThere(tr('has no "{steps}", only {node}; check json_path', steps=steps[0], node=_keys(node)))
    if isinstance(node, list) and steps[0].isdecimal() and int(steps[0]) < len(node):
        return node[int(steps[0])], steps[1:]
    raise ValueError(tr('has no "{steps}"; check json_path', steps=steps[0]))


def _number(value: object) -> float:
    if isinstance(value, str) and len(value.strip()) <= _LONGEST_NUMBER and _NUMBER.fullmatch(value.strip()):
        value = float(value.strip())
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < _LARGEST_NUMBER:
        shown = json.dumps(value[:_SHOWN_CHARACTERS]) if isinstance(value, str) else tr("a value")
        raise ValueError(tr("holds {shown}, which is not a number", shown=shown))
    return float(value)


def _keys(node: dict[str, object]) -> str:
    return ", ".join(json.dumps(key[:_SHOWN_CHARACTERS]) for key in list(node)[:_SHOWN_KEYS]) or "nothing"
