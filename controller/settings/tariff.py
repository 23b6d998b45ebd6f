"""The [tariff] section of a site file."""

from dataclasses import dataclass
from datetime import datetime
from itertools import product
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import BeforeValidator, Field, NonNegativeFloat, PositiveFloat, field_validator, model_validator

from controller.core.tariff.retail import Rate, RetailTariff
from controller.core.tariff.taxes import Taxes
from controller.core.tariff.time_of_use import TimeOfUse
from controller.settings import taxes as portugal
from controller.settings.bill import (
    join_decimal_keys,
    name_prices,
)
from controller.settings.holidays import Holiday, holiday_dates
from controller.settings.periods import PeriodSettings
from controller.settings.presets import BILLED_AS, CYCLES, Cycle, Option, load_map, load_preset, preset_names
from controller.settings.slips import not_a_fraction
from controller.settings.spelling import plainly, suggestion
from controller.settings.tariff_checks import check_keys_agree
from drivers.language import tr
from drivers.section import Section

SPELLINGS = {
    **portugal.REGION_SPELLINGS,
    **dict.fromkeys(["simples", "single"], "simple"),
    **dict.fromkeys(["bi-horária", "bi-horaria", "bi-horário", "bi-horario"], "bi"),
    **dict.fromkeys(["tri-horária", "tri-horaria", "tri-horário", "tri-horario"], "tri"),
    **dict.fromkeys(["diário", "diario"], "daily"),
    "semanal": "weekly",
}


@dataclass(frozen=True, slots=True)
class Contract:
    """One thing that a household could sign."""

    option: str  # "simple", "bi", "tri", or "own" for a tariff without a preset
    cycle: str  # "daily", "weekly" or "own"
    contract_kva: float | None
    settings: "TariffSettings"
    tariff: RetailTariff
    is_current: bool  # it is what the site file describes


class TariffSettings(Section):
    preset: str | None = None
    option: Option | None = None
    cycle: Cycle | None = None
    prices: Annotated[dict[str, float], BeforeValidator(name_prices)] = Field(default_factory=dict)
    periods: tuple[PeriodSettings, ...] = Field((), max_length=1000)
    holidays: tuple[Holiday, ...] = Field((), max_length=200)
    price: float | None = None
    day_ahead: bool = False
    day_ahead_factor: float = Field(1, gt=0, le=3)
    day_ahead_mean: bool = False
    markup_per_kwh: float = 0
    export_price: float | Literal["day-ahead"] | None = None
    export_fee_per_kwh: float = Field(0, ge=0)
    daily_charge: float | None = Field(None, ge=0)
    daily_charges: Annotated[dict[PositiveFloat, NonNegativeFloat], BeforeValidator(join_decimal_keys)] = Field(
        default_factory=dict
    )
    tax_percent: float = Field(0, ge=0, le=100)
    taxes: portugal.Region | None = None
    large_family: bool = False
    social: bool = False
    dgeg_fee: float = Field(portugal.DGEG_FEE, ge=0, le=5)
    broadcasting_fee: float = Field(portugal.BROADCASTING_FEE, ge=0, le=20)
    currency: str = "EUR"

    @field_validator("preset", "option", "cycle", "taxes", mode="before")
    @classmethod
    def _as_on_the_bill(cls, typed: Any) -> Any:
        return SPELLINGS.get(plainly(typed), plainly(typed)) if isinstance(typed, str) else typed

    @field_validator("preset")
    @classmethod
    def _is_shipped(cls, name: str | None) -> str | None:
        names = preset_names()
        if name is not None and name not in names:
            raise ValueError(
                tr(
                    '"{name}" is not a preset.{hint} The presets are {names}.',
                    name=name,
                    hint=suggestion(name, names),
                    names=", ".join(names),
                )
            )
        return name

    @field_validator("periods")
    @classmethod
    def _cover_the_year(cls, periods: tuple[PeriodSettings, ...]) -> tuple[PeriodSettings, ...]:
        if any(period.season for period in periods) and any(period.months for period in periods):
            raise ValueError(tr("some periods have a season and some have months. Use one or the other throughout."))
        if periods:
            TimeOfUse([period.hours() for period in periods])
        return periods

    @field_validator("export_price", mode="before")
    @classmethod
    def _is_a_price_or_the_market(cls, typed: Any) -> Any:
        if not isinstance(typed, str | bool):
            return typed
        typed = str(typed).lower()
        if typed.strip().replace("_", "-") == "day-ahead":
            return "day-ahead"
        try:
            return float(typed)
        except ValueError:
            raise ValueError(
                tr('is "{typed}". Give a price per kWh, such as 0.05, or "day-ahead".', typed=typed)
            ) from None

    @field_validator("tax_percent")
    @classmethod
    def _is_a_percentage(cls, percent: float) -> float:
        return not_a_fraction(percent, least_likely=0.5)

    @field_validator("currency")
    @classmethod
    def _is_a_code(cls, typed: str) -> str:
        code = typed.strip().upper().replace("€", "EUR")
        if not (len(code) == 3 and code.isascii() and code.isalpha()):
            raise ValueError(tr('is "{typed}". Give a code of three letters, such as "EUR".', typed=typed))
        return code

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        check_keys_agree(self)
        return self

    @property
    def uses_day_ahead(self) -> bool:
        return self.day_ahead or self.export_price == "day-ahead"

    @property
    def pays_for_export(self) -> bool:
        return bool(self.export_price) or any(period.export_price for period in self.periods)

    def contracts(self, zone: ZoneInfo, contract_kva: float | None) -> list[Contract]:
        """Every contract whose prices and daily charge are known. Without such a list, only the home's own."""
        choices = [self]
        if self.preset:
            pairs = product(self.priced_options(), CYCLES)
            choices = [self.model_copy(update={"option": option, "cycle": cycle}) for option, cycle in pairs]
        current = (self.option, self.cycle or "daily", contract_kva)
        return [
            Contract(
                option=choice.option or "own",
                cycle=choice.cycle or "own",
                contract_kva=kva,
                settings=choice,
                tariff=choice.build(zone, kva),
                is_current=(choice.option, choice.cycle or "daily", kva) == current,
            )
            for choice in choices
            for kva in choice._charge_by_kva().keys() or (contract_kva,)
        ]

    def notes(self, zone: ZoneInfo, now_s: float) -> list[str]:
        """What to tell anyone who reads figures made with this tariff."""
        if self.preset is None:
            return []
        preset, year = load_preset(self.preset), datetime.fromtimestamp(now_s, zone).year
        notes = [preset.zone_note(zone, year)]
        if not self.prices:
            notes.insert(0, preset.age_note(year, tr("prices"), "tariff.prices"))
        elif not self.daily_charges and self.daily_charge is None:
            notes.insert(0, preset.age_note(year, tr("daily charges"), "tariff.daily_charge"))
        if preset.taxes and not (self.prices or self.taxes or self.tax_percent):
            notes.append(
                tr('These prices are before VAT. For the whole bill, set tariff.taxes = "{taxes}".', taxes=preset.taxes)
            )
        return [note for note in notes if note]

    def _energy_prices(self) -> dict[str, float]:
        # Never a mix: a preset's old price beside a bill's new one would mislead plans and advice.
        return self.prices or (load_preset(self.preset).prices if self.preset else {})

    def priced_options(self) -> list[Option]:
        """The options for which every price is known."""
        return [option for option, names in BILLED_AS.items() if set(names.values()) <= set(self._energy_prices())]

    def _charge_by_kva(self) -> dict[float, float]:
        """The daily charge for each step of contracted power, smallest first."""
        if self.daily_charges or self.daily_charge is not None or self.preset is None:
            return dict(sorted(self.daily_charges.items()))
        preset = load_preset(self.preset)
        return dict(zip(preset.steps_kva, preset.daily_charges.get(self.option or "simple", ()), strict=True))

    def _daily_charge(self, contract_kva: float | None) -> float:
        charges = self._charge_by_kva()
        if not charges or contract_kva is None:
            return self.daily_charge or 0.0
        step_kva = next((kva for kva in charges if kva >= contract_kva), max(charges))
        return charges[step_kva]

    def build(self, zone: ZoneInfo, contract_kva: float | None) -> RetailTariff:
        own_export_prices: list[float | None]
        if self.preset:
            time_of_use, map_periods = load_map(load_preset(self.preset).map, self.cycle or "daily")
            names = tuple(BILLED_AS[self.option or "simple"][period] for period in map_periods)
            prices = [self._energy_prices()[name] for name in names]
            own_export_prices = [None] * len(names)
        else:
            periods = self.periods or (PeriodSettings.model_validate({"price": self.price or 0.0}),)
            time_of_use = TimeOfUse([period.hours() for period in periods], holiday_dates(self.holidays))
            prices = [period.price for period in periods]
            names = tuple(self._name_by_rank(price, prices) for price in prices)
            own_export_prices = [period.export_price for period in periods]

        is_social = self.social and portugal.has_relief(contract_kva)
        discount_per_kwh = portugal.SOCIAL_DISCOUNT_PER_KWH if is_social else 0.0
        discount_per_day = portugal.social_discount_per_day(contract_kva) if is_social else 0.0
        added_per_kwh = self.markup_per_kwh - discount_per_kwh
        power_per_day = max(self._daily_charge(contract_kva) - discount_per_day, 0.0)
        fixed_export = self.export_price if isinstance(self.export_price, float) else 0.0
        export_prices = np.array([fixed_export if price is None else price for price in own_export_prices])
        buying_factor = self.day_ahead_factor if self.day_ahead else 0.0  # what the day-ahead price is multiplied by
        selling_factor = 1.0 if self.export_price == "day-ahead" else 0.0
        return RetailTariff(
            zone=zone,
            time_of_use=time_of_use,
            period_names=names,
            buying=Rate(np.array(prices) + added_per_kwh, buying_factor, self.day_ahead_mean),
            selling=Rate(export_prices - self.export_fee_per_kwh, selling_factor),
            power_per_day=power_per_day,
            currency=self.currency,
            taxes=self._taxes(contract_kva, power_per_day, is_social),
        )

    def _taxes(self, contract_kva: float | None, power_per_day: float, is_social: bool) -> Taxes:
        if self.taxes is None:
            return Taxes(normal_vat=self.tax_percent / 100)
        return portugal.portuguese_taxes(
            self.taxes,
            contract_kva,
            power_per_day,
            is_large_family=self.large_family,
            is_social=is_social,
            dgeg_fee=self.dgeg_fee,
            broadcasting_fee=self.broadcasting_fee,
        )

    def _name_by_rank(self, price: float, prices: list[float]) -> str:
        if min(prices) == max(prices):
            return "day_ahead" if self.day_ahead else "single"
        return {min(prices): "off_peak", max(prices): "peak"}.get(price, "shoulder")
