"""The questions of `init` as the set-up page puts them, with those about Home Assistant among them."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from pydantic import ValidationError

from controller.portal import entity_questions
from controller.portal.forms import Typed
from controller.portal.jobs.entities import Entities
from controller.portal.site_editor import Changes
from controller.settings.bill import check_price_unit
from controller.settings.interview import SET_UP, Answers, Choice, Question, set_up_sections
from controller.settings.interview.parsers import YES_OR_NO, number, one_of, setting, yes_or_no
from controller.settings.interview.question import never
from controller.settings.one_section import S, section_in_environment
from drivers.errors import InputError
from drivers.homeassistant.settings import HomeAssistantSettings
from drivers.language import mark, tr
from drivers.mqtt.settings import MqttSettings

GROUPS = {  # by how a key starts. The rest is the bill
    "inverter": ("kind", "host", "port", "unit_id", "homeassistant_url", "homeassistant_token"),
    "sensors": ("sensor_",),
    "battery": ("capacity_kwh", "charge_kw", "discharge_kw"),
    "home": ("name", "mqtt_"),
}
_NOT_THE_TARIFF = (*(key for keys in GROUPS.values() for key in keys), "contract_kva", "export_limit_kw")
_NOT_FOR_PAGES = "mqtt_password_file"  # it would send any file of this computer to any broker
_THROUGH_HOME_ASSISTANT = Choice(entity_questions.KIND, mark("One that Home Assistant already shows"))
_HALF_HINT = mark("Left empty, it is taken as half of the capacity. The controller learns if the battery gives less.")
_IN_OTHER_MONEY = {
    "price": mark("What does a kWh cost, in your currency?"),
    "export_price": mark("What are you paid for a kWh that you feed to the grid, in your currency?"),
    "daily_charge": mark("What does your contracted power cost a day, in your currency?"),
}


class SetUpQuestions:
    """`values` are the site file's. What it or the environment says in ways that no question can is not asked."""

    def __init__(self, values: dict[str, Any], entities: Entities | None) -> None:
        self.entities = entities
        self._sections = defaultdict(dict, {name: keys for name, keys in values.items() if isinstance(keys, dict)})
        self._given_connection = self.known_connection = _in_environment("homeassistant", HomeAssistantSettings)
        with suppress(ValidationError):
            self.known_connection = self.known_connection or HomeAssistantSettings(**self._sections["homeassistant"])

    def questions(self, typed: Typed) -> Iterator[Question]:
        left_out = self._left_out()
        return (question for question in self._all(typed) if not left_out(question.key))

    def connection(self, answers: Answers) -> HomeAssistantSettings:
        if answers.get("homeassistant_token") or self.known_connection is None:
            return HomeAssistantSettings(url=answers["homeassistant_url"], token=answers["homeassistant_token"])
        return self.known_connection

    def _left_out(self) -> Callable[[str], bool]:
        tariff, prefixes = self._sections["tariff"], [_NOT_FOR_PAGES]
        if self._sections["inverter"].get("kind") in ("mqtt", "map"):
            prefixes += GROUPS["inverter"]
        if self._given_connection:
            prefixes.append("homeassistant_")
        if self._sections["meter"]:
            prefixes.append("sensor_grid")
        if _in_environment("mqtt", MqttSettings):
            prefixes.append("mqtt_")
        has_own_tariff = bool(tariff.get("periods") or tariff.get("day_ahead"))
        return lambda key: key.startswith(tuple(prefixes)) or (has_own_tariff and not key.startswith(_NOT_THE_TARIFF))

    def _all(self, typed: Typed) -> Iterator[Question]:
        currency = typed.get("currency", "").strip().upper() if typed.get("tariff") == "flat" else ""
        for question in SET_UP:
            if question.key == "kind":
                kinds = (_THROUGH_HOME_ASSISTANT, *(choice for choice in question.choices if choice.value != "none"))
                yield replace(question, choices=kinds, parse=one_of(kinds))
                yield from self._connection_questions()
                yield from entity_questions.sensor_questions(self.entities or defaultdict(list))
            elif question.key == "charge_kw" and entity_questions.is_chosen(typed):
                yield replace(question, hint=_HALF_HINT, default=_half_the_capacity, is_required=never)
            elif question.key in _IN_OTHER_MONEY and currency not in ("", "EUR"):
                yield _in_other_money(question, currency)
            else:
                yield question
        yield Question(
            "sensor_forecast",
            mark("Should the Energy dashboard's solar forecast be used?"),
            yes_or_no,
            choices=YES_OR_NO,
            applies=lambda answers: entity_questions.is_chosen(answers) and not self._sections["weather"],
            default=lambda answers: "no",
        )
        yield Question(
            "currency",
            mark("What is your currency?"),
            _currency,
            applies=lambda answers: answers.get("tariff") == "flat",
            default=lambda answers: "EUR",
        )

    def _connection_questions(self) -> Iterator[Question]:
        known = self.known_connection
        yield Question(
            "homeassistant_url",
            mark("What is Home Assistant's address?"),
            lambda typed: setting(HomeAssistantSettings, "homeassistant.url")(typed).rstrip("/"),
            hint=mark("It looks like http://192.168.1.10:8123."),
            applies=entity_questions.is_chosen,
        )
        yield Question(
            "homeassistant_token",
            mark("What is your access token?"),
            setting(HomeAssistantSettings, "homeassistant.token", str.strip),
            hint=mark("Make a long-lived one in your Home Assistant profile, under Security, as an administrator."),
            applies=entity_questions.is_chosen,
            # A stored token goes to no other address.
            is_required=lambda answers: known is None or answers.get("homeassistant_url") != known.url,
            is_secret=True,
        )


def sections_of(answers: Answers) -> Changes:
    """Also of a form that is half filled in."""
    known: dict[str, Any] = dict.fromkeys(question.key for question in SET_UP) | dict(answers)
    sections = set_up_sections(known if known["kind"] and known["host"] else known | {"kind": "none"})
    sections["tariff"]["currency"] = None if known.get("currency") == "EUR" else known.get("currency")
    sections["homeassistant"] = {key: known.get(f"homeassistant_{key}") for key in ("url", "token")}
    sections["weather"] = {"integration": "energy" if known.get("sensor_forecast") else None}
    if entity_questions.is_chosen(known):
        sections["inverter"] = {"kind": known["kind"], "entities": entity_questions.sensors_of(known)}
    return sections


def _in_environment(name: str, model: type[S]) -> S | None:
    with suppress(InputError):  # as with a password alone
        return section_in_environment(name, model)
    return None


def _half_the_capacity(answers: Answers) -> str | None:
    """Home Assistant has no place for a battery's rating. Most home batteries fill in two hours."""
    return f"{answers['capacity_kwh'] / 2:g}" if answers.get("capacity_kwh") else None


def _currency(typed: str) -> str:
    if not re.fullmatch("[A-Za-z]{3}", typed):
        raise ValueError(tr("Give its three letters, such as GBP."))
    return typed.upper()


def _in_other_money(question: Question, currency: str) -> Question:
    def parse(typed: str) -> float:
        amount: float = number(currency)(typed)
        if question.key != "daily_charge":
            check_price_unit(tr("The price"), amount, currency)
        return amount

    return replace(question, text=_IN_OTHER_MONEY[question.key], hint="", parse=parse)
