"""The sections of a site file that describe the home itself."""

import os
import re
from datetime import datetime
from pathlib import Path
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Field, field_validator, model_validator

from controller.core.site import Battery
from controller.settings.slips import TOO_MANY_KW, not_a_fraction, not_watt_hours, not_watts, thousandfold
from controller.settings.zones import ZoneName
from drivers.language import tr
from drivers.rating import BatteryRating
from drivers.section import Section, SitePath


def _is_a_percentage(percent: float) -> float:
    return not_a_fraction(percent, least_likely=1)


def _is_an_efficiency(share: float) -> float:
    if 50 <= share <= 100:
        raise ValueError(
            tr(
                "is {share}. That looks like a percentage; did you mean {meant}?",
                share=f"{share:g}",
                meant=f"{share / 100:g}",
            )
        )
    if not 0.5 <= share <= 1:
        raise ValueError(tr("is {share:g}. Give a fraction from 0.5 to 1, such as 0.95.", share=share))
    return share


Percent = Annotated[float, Field(ge=0, le=100), AfterValidator(_is_a_percentage)]
CapacityKwh = Annotated[float, AfterValidator(not_watt_hours)]
PowerKw = Annotated[float, AfterValidator(not_watts)]
Efficiency = Annotated[float, AfterValidator(_is_an_efficiency)]


def user_state_dir() -> Path:
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state") / "madeira"


class SiteSettings(Section):
    timezone: ZoneName
    name: str = Field("Madeira", min_length=1, max_length=60)
    policy: Literal["mpc", "paper"] = "mpc"
    state_dir: SitePath = Field(default_factory=user_state_dir)
    dry_run: bool = False

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)


class BatterySettings(Section):
    capacity_kwh: CapacityKwh = Field(gt=0)
    charge_kw: PowerKw = Field(gt=0)
    discharge_kw: PowerKw = Field(gt=0)
    min_soc_percent: Percent = 10
    max_soc_percent: float = Field(100, ge=0, le=100)
    initial_soc_percent: float = Field(50, ge=0, le=100)
    charge_efficiency: Efficiency = 0.95
    discharge_efficiency: Efficiency = 0.95
    wear_per_kwh: float = Field(0, ge=0)
    ac_limit_kw: PowerKw | None = Field(None, gt=0)
    full_every_days: int | None = Field(None, ge=1, le=365)

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        if self.min_soc_percent >= self.max_soc_percent:
            raise ValueError(tr("min_soc_percent must be below max_soc_percent, or the battery can never be used."))
        if self.max_soc_percent <= 1:
            raise ValueError(tr("max_soc_percent looks like a fraction. Give a percentage, such as 100."))
        return self

    def build(self) -> Battery:
        return Battery(
            capacity_kwh=self.capacity_kwh,
            charge_kw=self.charge_kw,
            discharge_kw=self.discharge_kw,
            min_kwh=self.capacity_kwh * self.min_soc_percent / 100,
            max_kwh=self.capacity_kwh * self.max_soc_percent / 100,
            charge_efficiency=self.charge_efficiency,
            discharge_efficiency=self.discharge_efficiency,
            wear_per_kwh=self.wear_per_kwh,
            ac_limit_kw=self.ac_limit_kw or float("inf"),
        )

    def rating(self) -> BatteryRating:
        battery = self.build()
        efficiencies = battery.charge_efficiency, battery.discharge_efficiency
        return BatteryRating(battery.capacity_kwh, battery.ac_charge_kw, battery.ac_discharge_kw, *efficiencies)


class GridSettings(Section):
    contract_kva: float | None = Field(None, gt=0)
    margin_kw: float | None = Field(None, ge=0)
    export_limit_kw: float = Field(0, ge=0)
    guard_each_phase: bool = False
    breaker: Literal["strict", "e-redes"] = "strict"
    caution: Literal["none", "low", "normal", "high"] = "normal"

    @field_validator("contract_kva", "margin_kw", "export_limit_kw")
    @classmethod
    def _is_not_watts(cls, kw: float | None) -> float | None:
        if kw is not None and kw >= TOO_MANY_KW:
            raise thousandfold(kw, tr("W or VA"))
        return kw

    @model_validator(mode="after")
    def _leaves_power(self) -> Self:
        if self.import_limit_kw <= 0:
            raise ValueError(tr("margin_kw must be smaller than contract_kva."))
        return self

    @property
    def import_limit_kw(self) -> float:
        if self.contract_kva is None:
            return float("inf")
        # The breaker counts kVA and meters report kW: the default margin allows for a power factor of 0.95.
        margin_kw = 0.05 * self.contract_kva if self.margin_kw is None else self.margin_kw
        return self.contract_kva - margin_kw


class OutageSettings(Section):
    start: datetime
    soc_percent: Percent
    hold_hours: float = Field(0, ge=0, le=72)

    @field_validator("start")
    @classmethod
    def _is_not_a_run_of_digits(cls, start: datetime) -> datetime:
        if start.year == 1970:  # pydantic reads 20270105 as seconds since 1970
            raise ValueError(tr("Give a date and a time, such as 2027-01-05T06:00:00."))
        return start


class BackupSettings(Section):
    reserve_percent: Percent = 0
    weight: float = Field(0.001, ge=0)
    probability_file: SitePath | None = None
    outages: tuple[OutageSettings, ...] = ()


def _host_name(typed: str) -> str:
    """A name as a browser sends it. A pasted link is cut down to its name."""
    name = re.sub(r"^https?://|(:\d+)?(/.*)?$", "", typed.strip().lower()).removesuffix(".")
    if not re.fullmatch(r"[a-z0-9_-]+(\.[a-z0-9_-]+)*", name):
        raise ValueError(
            tr('must be one whole name in ASCII, such as "battery.example.org". An address needs no entry.')
        )
    return name


class WebSettings(Section):
    enabled: bool = True
    host: str = "127.0.0.1"
    port: int = Field(8377, ge=0, le=65535)
    allowed_hosts: tuple[Annotated[str, AfterValidator(_host_name)], ...] = ()
