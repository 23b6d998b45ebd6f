"""Questions about an inverter that Home Assistant knows: which entities to read, and which to command."""

import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from controller.portal.jobs.entities import Entities
from controller.settings.interview import Answers, Choice, Question
from controller.settings.interview.parsers import one_of
from controller.settings.interview.question import never
from drivers.language import figure, mark, tr

KIND = "homeassistant"
STATES = ("charge", "discharge", "hold", "self_consumption")
_TERMS = re.compile(r"-?[a-z0-9_]+\.[a-z0-9_]+( -?[a-z0-9_]+\.[a-z0-9_]+)*")
_SIGNS = {
    "grid": (Choice("same", mark("Drawing from the grid")), Choice("reversed", mark("Feeding the grid"))),
    "battery": (Choice("same", mark("Charging")), Choice("reversed", mark("Discharging"))),
}
_WAYS = (
    Choice("entities", mark("With a mode and a power that I can set in Home Assistant")),
    Choice("scripts", mark("With four scripts of my own")),
)
_AS_BEFORE = Choice("as-before", mark("As before"))
_SCRIPTS = {
    "charge": mark("Which script makes the battery charge?"),
    "discharge": mark("Which script makes it discharge?"),
    "hold": mark("Which script makes it rest?"),
    "self_consumption": mark("Which script returns it to self-consumption?"),
}
_MODES = {
    "charge": mark("Which mode makes the battery charge?"),
    "discharge": mark("Which mode makes it discharge?"),
    "hold": mark("Which mode makes it rest?"),
    "self_consumption": mark("Which mode is its usual self-consumption?"),
}


def is_chosen(answers: Answers) -> bool:
    return answers.get("kind") == KIND


def sensor_questions(entities: Entities) -> list[Question]:
    def sign(flow: str, text: str) -> Question:
        return Question(f"sensor_{flow}_sign", text, one_of(_SIGNS[flow]), choices=_SIGNS[flow])

    def other_way(flow: str, text: str) -> Question:
        return replace(_entity(f"sensor_{flow}_other", text, entities["power"]), is_required=never)

    questions = [
        _entity("sensor_grid", mark("Which sensor gives the power at the grid meter?"), entities["power"]),
        sign("grid", mark("What does a positive value of the meter's sensor mean?")),
        other_way("grid", mark("If the meter's other direction has a sensor of its own, which?")),
        _entity("sensor_battery", mark("Which sensor gives the battery's power?"), entities["power"]),
        sign("battery", mark("What does a positive value of the battery's sensor mean?")),
        other_way("battery", mark("If the battery's other direction has a sensor of its own, which?")),
        _entity("sensor_soc", mark("Which sensor gives the battery's charge, in %?"), entities["percent"]),
        replace(_entity("sensor_pv", mark("Which sensor gives solar power?"), entities["power"]), is_required=never),
    ]
    return [replace(question, applies=is_chosen) for question in questions]


def sensors_of(answers: Answers) -> dict[str, Any]:
    """As `inverter.entities`."""
    sensors = {}
    for flow in ("grid", "pv", "battery", "soc"):
        terms = (answers.get(f"sensor_{flow}") or "").split()
        terms += _reversed((answers.get(f"sensor_{flow}_other") or "").split())
        terms = _reversed(terms) if answers.get(f"sensor_{flow}_sign") == "reversed" else terms
        if terms:
            sensors[flow] = terms[0] if len(terms) == 1 else terms
    return sensors


def typed_sensors(sensors: Mapping[str, Any]) -> dict[str, str]:
    """The other way round."""
    typed = {}
    for flow in ("grid", "pv", "battery", "soc"):
        given = sensors.get(flow) or ()
        terms = [str(term) for term in given] if isinstance(given, list | tuple) else [str(given)]
        if terms and flow in _SIGNS:
            is_reversed = terms[0].startswith("-")
            terms = _reversed(terms) if is_reversed else terms
            typed[f"sensor_{flow}_sign"] = "reversed" if is_reversed else "same"
            if len(terms) == 2 and terms[1].startswith("-"):
                typed[f"sensor_{flow}_other"] = terms.pop()[1:]
        if terms:
            typed[f"sensor_{flow}"] = " ".join(terms)
    return typed


def command_questions(entities: Entities, typed: Mapping[str, str], has_actions: bool) -> list[Question]:
    def by(way: str) -> Callable[[Answers], bool]:
        return lambda answers: answers.get("way") == way

    options = {entity["id"]: entity["options"] for entity in entities["select"]}
    modes = tuple(Choice(option, option) for option in options.get(typed.get("mode"), ()))
    scripts = [_entity(f"script_{state}", text, entities["script"]) for state, text in _SCRIPTS.items()]
    scripts[0] = replace(scripts[0], hint=mark("It is given power_w and power_kw, and must keep to that power."))
    settable = [
        _entity("mode", mark("Which entity sets the inverter's mode?"), entities["select"]),
        *(Question(f"mode_{state}", text, _exactly(modes), choices=modes) for state, text in _MODES.items() if modes),
        replace(
            _entity("power_charge", mark("Which entity sets the charging power?"), entities["number"]),
            hint=mark("If it also limits self-consumption, or needs a sign or a button after it, use scripts."),
        ),
        _entity("power_discharge", mark("Which entity sets the discharging power?"), entities["number"]),
    ]
    ways, usual = ((_AS_BEFORE, *_WAYS), _AS_BEFORE.value) if has_actions else (_WAYS, None)
    return [
        Question("way", mark("How is the inverter commanded?"), one_of(ways), choices=ways, default=lambda _: usual),
        *(replace(question, applies=by("scripts")) for question in scripts),
        *(replace(question, applies=by("entities")) for question in settable),
    ]


def actions_of(answers: Answers) -> dict[str, Any]:
    """As `inverter.actions`. The power goes first, so that a mode never starts at an earlier power."""
    if answers["way"] == "scripts":
        return {state: answers[f"script_{state}"] for state in STATES}
    modes = {state: answers.get(f"mode_{state}") for state in STATES}
    actions: dict[str, Any] = {state: [{"entity": answers["mode"], "value": modes[state]}] for state in STATES}
    for state in ("charge", "discharge"):
        actions[state].insert(0, {"entity": answers[f"power_{state}"], "value": "{power}"})
        if modes["hold"] == modes[state]:
            actions["hold"].insert(0, {"entity": answers[f"power_{state}"], "value": 0.0})
    return actions


def mix_up_in(answers: Answers) -> str | None:
    """One action for two opposite states would move the battery the wrong way, or never hand it back."""
    kind = "script" if answers["way"] == "scripts" else "mode"
    if len({answers.get(f"{kind}_{state}") for state in ("charge", "discharge", "self_consumption")}) < 3:
        return tr("Charging, discharging and self-consumption each need a mode or a script of their own.")
    return None


def _entity(key: str, text: str, entities: Iterable[dict[str, Any]]) -> Question:
    def parse(typed: str) -> str:
        if not _TERMS.fullmatch(typed):
            raise ValueError(tr("Choose an entity from the list."))
        return typed

    return Question(key, text, parse, choices=tuple(Choice(entity["id"], _label(entity)) for entity in entities))


def _exactly(choices: Iterable[Choice]) -> Callable[[str], str]:
    def parse(typed: str) -> str:
        for choice in choices:
            if choice.value.strip() == typed:
                return choice.value
        raise ValueError(tr("Choose one from the list."))

    return parse


def _label(entity: dict[str, Any]) -> str:
    with suppress(ValueError):
        return f"{entity['name']}: {figure(float(entity['state']), '.4g')} {entity['unit']} ({entity['id']})"
    return entity["id"] if entity["name"] == entity["id"] else f"{entity['name']} ({entity['id']})"


def _reversed(terms: list[str]) -> list[str]:
    return [term[1:] if term.startswith("-") else f"-{term}" for term in terms]
