"""The [tariff] section of a site file."""

from collections.abc import Iterator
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
    PORTUGUESE_NAMES,
    check_daily_charge,
    check_price_unit,
    join_decimal_keys,
    name_prices,
)
from controller.settings.holidays import Holiday, holiday_dates
from controller.settings.percentages import not_a_fraction
from controller.settings.periods import PeriodSettings
from controller.settings.presets import BILLED_AS, CYCLES, Cycle, Option, load_map, load_preset, preset_names
from controller.settings.spelling import plainly, suggestion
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
    def _is_one_whole_tariff(self) -> Self:
        forms = [key for key in ("preset", "periods", "price") if getattr(self, key) not in (None, ())]
        if len(forms) > 1:
            raise ValueError(tr("has both {one} and {other}. Keep one of them.", one=forms[0], other=forms[1]))
        if not forms and not self.day_ahead:
            raise ValueError(
                tr('has no prices. Give a preset such as "madeira", periods, a price, or day_ahead = true.')
            )
        if self.preset:
            self._check_preset()
        elif self.option or self.cycle or self.prices:
            raise ValueError(
                tr(
                    "option, cycle and prices need a preset, one of {preset_names}.",
                    preset_names=", ".join(preset_names()),
                )
            )
        if not self.day_ahead and (key := self._first_changed("day_ahead_factor", "day_ahead_mean")):
            raise ValueError(tr("{key} does nothing without day_ahead = true. Add that, or remove it.", key=key))
        if self.holidays and not any(period.days for period in self.periods):
            raise ValueError(tr("holidays count as Sundays, so they need your own periods, with days. Add those."))
        if self.export_fee_per_kwh and not self.pays_for_export:
            raise ValueError(tr("export_fee_per_kwh does nothing without an export_price. Add one, or remove the fee."))
        if self.daily_charge is not None and self.daily_charges:
            raise ValueError(tr("has both daily_charge and daily_charges. Keep one of them."))
        return self

    @model_validator(mode="after")
    def _is_in_the_right_units(self) -> Self:
        for key, price in self._prices_per_kwh():
            if isinstance(price, float):
                check_price_unit(key, price, self.currency)
        check_daily_charge(max(self.daily_charges.values(), default=self.daily_charge or 0), self.currency)
        return self

    @model_validator(mode="after")
    def _is_taxed_once(self) -> Self:
        if self.taxes and self.tax_percent:
            raise ValueError(tr("has both taxes and tax_percent, which would tax the bill twice. Remove tax_percent."))
        if self.taxes and self.currency != "EUR":
            raise ValueError(
                tr(
                    "has Portugal's taxes, which are in euros, and prices in {currency}. Remove one.",
                    currency=self.currency,
                )
            )
        if not self.taxes and (key := self._first_changed("large_family", "social", "dgeg_fee", "broadcasting_fee")):
            raise ValueError(
                tr('{key} does nothing without taxes. Add taxes = "mainland", "madeira" or "azores".', key=key)
            )
        return self

    def _first_changed(self, *keys: str) -> str | None:
        return next((key for key in keys if getattr(self, key) != type(self).model_fields[key].default), None)

    def _check_preset(self) -> None:
        if self.option is None:
            raise ValueError(tr('needs the option on your bill: option = "simple", "bi" or "tri".'))
        if self.cycle is None and self.option != "simple":
            raise ValueError(tr('needs the cycle on your bill: cycle = "daily" (diário) or "weekly" (semanal).'))
        if self.day_ahead and not self.prices:
            raise ValueError(tr("with day_ahead, a preset needs prices: what your supplier adds in each period."))
        if self.option not in self._priced_options():
            names = dict.fromkeys(BILLED_AS[self.option].values())
            example = ", ".join(f"{PORTUGUESE_NAMES[name]} = ..." for name in names)
            raise ValueError(
                tr(
                    'option "{option}" needs these prices from your bill: prices = {{ {example} }}.',
                    option=self.option,
                    example=example,
                )
            )

    def _prices_per_kwh(self) -> Iterator[tuple[str, object]]:
        for key in ("price", "markup_per_kwh", "export_price", "export_fee_per_kwh"):
            yield key, getattr(self, key)
        for name, price in self.prices.items():
            yield tr("the {name} price ({on_bill})", name=name, on_bill=PORTUGUESE_NAMES[name]), price
        for number, period in enumerate(self.periods, 1):
            yield tr("the price of period {number}", number=number), period.price
            yield tr("the export_price of period {number}", number=number), period.export_price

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
            pairs = product(self._priced_options(), CYCLES)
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
            for kva in choice._charges().keys() or (contract_kva,)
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

    def _priced_options(self) -> list[Option]:
        return [option for option, names in BILLED_AS.items() if set(names.values()) <= set(self._energy_prices())]

    def _charges(self) -> dict[float, float]:
        """The daily charge for each step of contracted power, smallest first."""
        if self.daily_charges or self.daily_charge is not None or self.preset is None:
            return dict(sorted(self.daily_charges.items()))
        preset = load_preset(self.preset)
        return dict(zip(preset.steps_kva, preset.daily_charges.get(self.option or "simple", ()), strict=True))

    def _daily_charge(self, contract_kva: float | None) -> float:
        charges = self._charges()
        if not charges or contract_kva is None:
            return self.daily_charge or 0.0
        return charges[next((kva for kva in charges if kva >= contract_kva), max(charges))]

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
        added_per_kwh = self.markup_per_kwh - is_social * portugal.SOCIAL_DISCOUNT_PER_KWH
        discount_per_day = is_social * portugal.social_discount_per_day(contract_kva)
        power_per_day = max(self._daily_charge(contract_kva) - discount_per_day, 0.0)
        fixed_export = self.export_price if isinstance(self.export_price, float) else 0.0
        export_prices = np.array([fixed_export if price is None else price for price in own_export_prices])
        return RetailTariff(
            zone=zone,
            time_of_use=time_of_use,
            period_names=names,
            buying=Rate(np.array(prices) + added_per_kwh, self.day_ahead * self.day_ahead_factor, self.day_ahead_mean),
            selling=Rate(export_prices - self.export_fee_per_kwh, float(self.export_price == "day-ahead")),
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
