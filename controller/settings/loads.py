"""The [[loads]] of a site file: a water heater, a car, or a load that needs so many hours a day."""

import re
import unicodedata
from collections.abc import Sequence
from datetime import time
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from controller.core.loads.load import Load, LoadKind
from controller.settings.home import CapacityKwh, PowerKw
from controller.settings.periods import minute_of_day
from drivers.language import mark, tr
from drivers.section import Section
from drivers.switches.settings import SwitchSettings

# A charger gives at least 6 A at 230 V, and one phase carries at most 32 A.
_LEAST_KW_ON_ONE_PHASE, _LEAST_KW_ON_THREE, _MOST_KW_ON_ONE_PHASE = 1.4, 4.2, 7.4
_ASSUMED_CHARGE_H = 5.0  # of a car that does not say what it needs: more starts sooner and dearer, less risks lateness
_TAKEN_NAMES = ("load", "pv", "battery", "grid", "curtailed", "other_battery")  # a trace has columns of these names
_NEEDS = {  # the key that each kind must have, and an example of it
    "water-heater": ("store_kwh", mark("store_kwh = 4, which suits a tank of 100 litres")),
    "car": ("ready_by", 'ready_by = "07:00"'),
    "timed": ("hours_per_day", "hours_per_day = 6"),
}
_KINDS_WITH = {
    "store_kwh": ("water-heater",),
    "ready_by": ("car", "timed"),
    "hours_per_day": ("timed",),
    "min_kw": ("car",),
    "need_kwh": ("car",),
}


class LoadSettings(Section):
    name: str
    kind: Literal["water-heater", "car", "timed"]
    power_kw: PowerKw = Field(ge=0.02)
    store_kwh: CapacityKwh | None = Field(None, ge=0.1)
    ready_by: time | None = None
    hours_per_day: float | None = Field(None, gt=0, le=24)
    min_kw: PowerKw | None = Field(None, ge=0.02)
    need_kwh: CapacityKwh | None = Field(None, gt=0)
    min_on_minutes: float = Field(5, ge=0, le=720)
    min_off_minutes: float = Field(5, ge=0, le=720)
    column: str | None = Field(None, min_length=1)
    switch: SwitchSettings | None = None

    @field_validator("name")
    @classmethod
    def _is_a_plain_name(cls, typed: str) -> str:
        name = unicodedata.normalize("NFC", typed.strip())
        if not re.fullmatch(r"[^\W\d_][\w -]{0,29}", name):
            raise ValueError(
                tr('must start with a letter, and hold at most 30 letters, digits and spaces, like "heater".')
            )
        if not key_of(name):
            raise ValueError(tr('needs a letter from a to z, or a digit, to make its ids from. Add one, such as "1".'))
        if key_of(name) in _TAKEN_NAMES:
            raise ValueError(
                tr('is "{name}", which already names a part of the home. Choose another, like "heater".', name=name)
            )
        return name

    @field_validator("ready_by", mode="before")
    @classmethod
    def _is_a_time_of_day(cls, typed: object) -> time | None:
        if typed is None or (isinstance(typed, time) and typed.tzinfo is None):
            return typed
        try:
            minute = minute_of_day(str(typed))
        except ValueError:
            raise ValueError(tr('must be a time on the 24-hour clock, such as "07:00".')) from None
        return time(minute // 60 % 24, minute % 60)

    @model_validator(mode="after")
    def _has_the_keys_of_its_kind(self) -> Self:
        key, example = _NEEDS[self.kind]
        if getattr(self, key) is None:
            raise ValueError(
                tr(
                    'needs {key} for kind "{kind}". Add a line such as {example}.',
                    key=key,
                    kind=self.kind,
                    example=tr(example),
                )
            )
        for key, kinds in _KINDS_WITH.items():
            if getattr(self, key) is not None and self.kind not in kinds:
                raise ValueError(
                    tr('has {key}, which kind "{kind}" does not use. Remove that key.', key=key, kind=self.kind)
                )
        if (self.min_kw or 0.0) > self.power_kw:
            raise ValueError(tr("has a min_kw above its power_kw. Give the least power that the charger can hold."))
        if self.switch and self.switch.spec.is_charger and self.kind != "car":
            raise ValueError(
                tr('has a switch of kind "{kind}", which is only for kind = "car".', kind=self.switch.kind)
            )
        if self.switch and not self.switch.spec.is_charger and (self.min_kw or self.power_kw) < self.power_kw:
            raise ValueError(tr("has a min_kw, but its switch is either on or off. Remove min_kw."))
        return self

    @property
    def key(self) -> str:
        return key_of(self.name)

    def build(self) -> Load:
        return Load(
            name=self.name,
            kind=LoadKind(self.kind),
            power_kw=self.power_kw,
            least_kw=self._least_kw(),
            store_kwh=self.store_kwh or 0.0,
            ready_by=self.ready_by or time(),
            need_kwh=self.need_kwh or self.power_kw * (self.hours_per_day or _ASSUMED_CHARGE_H),
            least_on_s=60 * self.min_on_minutes,
            least_off_s=60 * self.min_off_minutes,
        )

    def _least_kw(self) -> float:
        if self.kind != "car" or (self.switch and not self.switch.spec.is_charger):
            return self.power_kw
        usual_kw = _LEAST_KW_ON_ONE_PHASE if self.power_kw <= _MOST_KW_ON_ONE_PHASE else _LEAST_KW_ON_THREE
        return self.min_kw or min(self.power_kw, usual_kw)


def key_of(name: str) -> str:
    """A load's name as topics, entity ids and commands have it."""
    unaccented = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    return "_".join(re.findall("[a-z0-9]+", unaccented.lower()))


def check_loads_differ(loads: Sequence[LoadSettings]) -> None:
    for number, load in enumerate(loads):
        for other in loads[:number]:
            if other.key == load.key:
                raise ValueError(tr('Two [[loads]] are named "{name}". Give each a name of its own.', name=load.name))
            if load.column and other.column == load.column:
                raise ValueError(
                    tr(
                        'The loads "{name}" and "{other}" have one column. Give each its own.',
                        name=other.name,
                        other=load.name,
                    )
                )
            if load.switch and other.switch and _outlet(load.switch) & _outlet(other.switch):
                raise ValueError(
                    tr(
                        'The loads "{name}" and "{other}" have one switch. Give each its own.',
                        name=other.name,
                        other=load.name,
                    )
                )


def released_excess_kw(loads: Sequence[LoadSettings], contract_kva: float | None) -> float:
    """How far the switched loads alone would pass the contract if all ran at once, as they may with no controller."""
    switched_kw = sum(load.power_kw for load in loads if load.switch)
    return max(0.0, switched_kw - contract_kva) if contract_kva else 0.0


def _outlet(switch: SwitchSettings) -> set[object]:
    """Each way in which the settings identify the thing that is switched."""
    by_host = (switch.address, switch.channel, switch.loadpoint) if switch.host else None
    by_topic = (switch.topic, switch.on) if switch.topic else None
    return {outlet for outlet in (by_host, by_topic, switch.entity) if outlet}
