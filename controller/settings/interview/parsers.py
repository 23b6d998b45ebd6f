"""Typed answers, each checked as the site file would check it."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

from pydantic import BaseModel, ValidationError

from controller.settings.bill import check_price_unit
from controller.settings.complaints import first_complaint
from controller.settings.interview.question import Choice, Parser
from controller.settings.spelling import plainly, suggestion
from controller.settings.tariff import SPELLINGS
from drivers.language import mark, tr

YES_OR_NO = (Choice(mark("yes"), mark("Yes")), Choice(mark("no"), mark("No")))
_HIGHEST_DAILY_CHARGE = 4  # euros; the largest household contract costs about 2
_YES_AND_NO = dict.fromkeys(["y", "sim", "s"], "yes") | dict.fromkeys(["n", "não", "nao"], "no")


def number(*units: str) -> Parser:
    """With a decimal point or comma, and perhaps one of its own units. Another unit is refused, never dropped."""
    unit = "|".join(map(re.escape, units))

    def parse(typed: str) -> float:
        text = "".join(typed.lower().split())
        found = re.fullmatch(
            rf"(?:{unit})?([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?)(?:{unit})?", text, re.IGNORECASE
        )
        if not found or not math.isfinite(value := float(found[1].replace(",", "."))):
            raise ValueError(tr("Give a number alone, such as 3.45."))
        return value

    return parse


def setting(model: type[BaseModel], name: str, convert: Parser = str) -> Parser:
    """A parser that holds one value, such as "battery.charge_kw", to its section's rules."""
    section, key = name.split(".")

    def parse(typed: str) -> Any:
        value = convert(typed)
        try:
            model.model_validate({key: value})
        except ValidationError as error:
            if about_key := [found for found in error.errors() if found["loc"][:1] == (key,)]:
                raise ValueError(first_complaint(about_key, [section])[1]) from None
        return value

    return parse


def one_of(choices: Iterable[Choice], spellings: Mapping[str, str] = SPELLINGS) -> Parser:
    values = [choice.value for choice in choices]

    def parse(typed: str) -> str:
        value = plainly(typed) if plainly(typed) in values else spellings.get(plainly(typed), "")
        if value not in values:
            raise ValueError(
                tr("Choose one of {values}.{hint}", values=", ".join(values), hint=suggestion(typed, values))
            )
        return value

    return parse


def yes_or_no(typed: str) -> bool:
    return bool(one_of(YES_OR_NO, _YES_AND_NO)(typed) == "yes")


def price_per_kwh(typed: str) -> float:
    price: float = number("€", "eur", "€/kWh", "eur/kWh")(typed)
    check_price_unit(tr("The price"), price, "EUR")
    return price


def charge_per_day(typed: str) -> float:
    charge: float = number("€", "eur", "€/day", "€/dia")(typed)
    if charge < 0:
        raise ValueError(tr("A daily charge cannot be negative."))
    if charge >= _HIGHEST_DAILY_CHARGE:
        raise ValueError(
            tr(
                "That is too much for one day. If it is for a month, give {from_month:.3g}; if it is in "
                "cents, give {from_cents:g}.",
                from_month=charge * 12 / 365,
                from_cents=charge / 100,
            )
        )
    return charge
