"""The [homeassistant] section of a site file, and the keys that name its entities."""

import re
from typing import Annotated, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, SecretStr, field_validator, model_validator

from drivers.addresses import host_and_port
from drivers.language import tr
from drivers.section import Section, as_list

POWERS = {"{power}": 1, "-{power}": -1}  # what may stand for the commanded power, with its sign
NUMBERS, SELECTS = ("number", "input_number"), ("select", "input_select")
TOGGLES = ("switch", "input_boolean")
# The domains that are run rather than set, and the service that runs each.
RUN_BY = {"script": "turn_on", "scene": "turn_on", "button": "press", "input_button": "press"}

_ENTITY_ID = re.compile(r"[a-z0-9_]{1,64}\.[a-z0-9_]{1,190}")
_ONE_ASCII_WORD = re.compile(r"[!-~]+")


def domain_of(entity: str) -> str:
    return entity.partition(".")[0]


def _checked_entity(text: str) -> str:
    entity = text.strip().lower()
    if not _ENTITY_ID.fullmatch(entity):
        raise ValueError(tr('must be an entity id, such as "sensor.grid_power", and not its name.'))
    return entity


def _checked_term(text: str) -> str:
    term = text.strip()
    return f"-{_checked_entity(term[1:])}" if term.startswith(("-", "−")) else _checked_entity(term)


def _without_repeats(terms: tuple[str, ...]) -> tuple[str, ...]:
    if len({term.lstrip("-") for term in terms}) < len(terms):
        raise ValueError(tr("names an entity twice. Remove one."))
    return terms


EntityId = Annotated[str, AfterValidator(_checked_entity)]
EntityIds = Annotated[tuple[EntityId, ...], BeforeValidator(as_list), AfterValidator(_without_repeats)]
Sum = Annotated[
    tuple[Annotated[str, AfterValidator(_checked_term)], ...],
    BeforeValidator(as_list),
    AfterValidator(_without_repeats),
]
"""One entity, or a list that is added up. A minus before an entity reverses it."""


class HomeAssistantSettings(Section):
    url: str
    token: SecretStr

    @field_validator("url")
    @classmethod
    def _is_a_web_address(cls, typed: str) -> str:
        url = typed.strip().rstrip("/")
        try:
            parts = urlsplit(url)
            host = (parts.hostname or "").encode("idna")
            is_whole = parts.scheme in ("http", "https") and parts.port != 0 and bool(host)
        except ValueError:
            is_whole = False
        has_login_or_query = re.search("[@?#]", url)
        if not is_whole or not _ONE_ASCII_WORD.fullmatch(url) or has_login_or_query:
            raise ValueError(tr('must be the address of Home Assistant alone, such as "http://192.168.1.10:8123".'))
        return url

    @field_validator("token")
    @classmethod
    def _is_one_word(cls, typed: SecretStr) -> SecretStr:
        token = typed.get_secret_value().strip()
        if not _ONE_ASCII_WORD.fullmatch(token):
            raise ValueError(
                tr("must be a long-lived access token, on one line. Make one in your profile, under Security.")
            )
        return SecretStr(token)

    @property
    def uses_tls(self) -> bool:
        return urlsplit(self.url).scheme == "https"

    @property
    def host(self) -> str:
        return urlsplit(self.url).hostname or ""

    @property
    def tcp_port(self) -> int:
        return urlsplit(self.url).port or (443 if self.uses_tls else 80)

    @property
    def address(self) -> str:
        return host_and_port(self.host, self.tcp_port)


class InverterEntities(Section):
    grid: Sum = ()  # positive on import
    pv: Sum = ()
    battery: Sum  # positive on charge
    soc: EntityId
    grid_up: EntityId | None = None

    @field_validator("battery")
    @classmethod
    def _is_given(cls, terms: tuple[str, ...]) -> tuple[str, ...]:
        if not terms:
            raise ValueError(tr('needs an entity, such as "sensor.battery_power".'))
        return terms


class ActionStep(Section):
    """Run a script, press a button, or give an entity a value."""

    entity: EntityId
    value: bool | float | str | None = None

    @model_validator(mode="before")
    @classmethod
    def _may_be_an_entity_alone(cls, given: object) -> object:
        return {"entity": given} if isinstance(given, str) else given

    @model_validator(mode="after")
    def _has_a_value_that_suits(self) -> Self:
        domain, value = domain_of(self.entity), self.value
        if domain in RUN_BY:
            suits, wanted = value is None, tr("no value")
        elif domain in NUMBERS:
            suits = type(value) is float or value in POWERS
            wanted = tr('a number, "{power}" or "-{power}" as its value')
        elif domain in SELECTS:
            suits, wanted = isinstance(value, str), tr("one of its options as its value, between quotes")
        elif domain in TOGGLES:
            suits, wanted = isinstance(value, bool), tr("value = true or value = false")
        else:
            raise ValueError(
                tr(
                    "names {entity}, which cannot be set from here. Set it in a script, and name that.",
                    entity=self.entity,
                )
            )
        if not suits:
            raise ValueError(tr("names {entity}, which takes {wanted}.", entity=self.entity, wanted=wanted))
        return self


Action = Annotated[tuple[ActionStep, ...], BeforeValidator(as_list)]


class InverterActions(Section):
    """Each must bring the inverter into its state from any other, so there is nothing to undo."""

    charge: Action
    discharge: Action
    hold: Action
    self_consumption: Action

    @model_validator(mode="after")
    def _can_be_carried_out(self) -> Self:
        for state, steps in self:
            if not steps:
                raise ValueError(tr('needs a step under {state}, such as "script.battery_{state}".', state=state))
            if state in ("hold", "self_consumption") and any(step.value in POWERS for step in steps):
                raise ValueError(tr('has "{{power}}" under {state}, which has no power. Give a number.', state=state))
        if not any(step.value in POWERS or domain_of(step.entity) == "script" for step in self.charge):
            raise ValueError(
                tr(
                    "must pass the power on under charge, or the contract cannot be kept. Add a number with "
                    'value = "{power}", or a script.'
                )
            )
        if self.self_consumption == self.charge:
            raise ValueError(tr("has the same steps for charge and self_consumption. Give each its own."))
        return self
