"""Figures that people copy from an electricity bill."""

import re
from collections.abc import Mapping
from typing import Any

from controller.settings.spelling import suggestion
from drivers.language import tr

PORTUGUESE_NAMES = {
    "single": "simples",
    "off_peak": "vazio",
    "standard": "fora_de_vazio",
    "shoulder": "cheias",
    "peak": "ponta",
}
_PRICE_NAMES = (
    {name: name for name in PORTUGUESE_NAMES}
    | {portuguese: name for name, portuguese in PORTUGUESE_NAMES.items()}
    | {"simple": "single", "cheia": "shoulder", "fora_vazio": "standard"}
)
# In these currencies no kWh costs 3 or more, so such a price is in cents or per MWh.
CURRENCIES_WITH_CENTS = {"EUR", "GBP", "USD", "CHF", "AUD", "NZD", "CAD"}
HIGHEST_PRICE = 1e6  # per kWh, in any currency


def name_prices(typed: Any) -> Any:
    """The table with English names, whether it was typed in English or Portuguese."""
    if not isinstance(typed, Mapping):
        return typed
    prices = {}
    for key, price in typed.items():
        name = _PRICE_NAMES.get(re.sub("[ -]", "_", str(key).strip().lower()))
        if name is None:
            hint = suggestion(str(key), _PRICE_NAMES) or tr(" Use {names}.", names=", ".join(PORTUGUESE_NAMES.values()))
            raise ValueError(tr('"{key}" is not the name of a price.{hint}', key=key, hint=hint))
        if name in prices:
            raise ValueError(
                tr("{name} and {on_bill} are the same price. Give it once.", name=name, on_bill=PORTUGUESE_NAMES[name])
            )
        prices[name] = price
    return prices


def join_decimal_keys(typed: Any) -> Any:
    """TOML reads the unquoted key 3.45 as a table "3" with a key "45"."""
    if not isinstance(typed, Mapping):
        return typed
    charges = {}
    for whole, value in typed.items():
        if isinstance(value, Mapping):
            charges.update({f"{whole}.{decimals}": charge for decimals, charge in value.items()})
        else:
            charges[str(whole).replace(",", ".")] = value
    return charges


def check_daily_charge(charge: float, currency: str) -> None:
    if currency in CURRENCIES_WITH_CENTS and charge >= 10:
        raise ValueError(
            tr(
                "has a daily charge of {charge:g} {currency}. If that is in cents, give {from_cents:g}; if "
                "it is for a month, give {from_month:.3g}.",
                charge=charge,
                currency=currency,
                from_cents=charge / 100,
                from_month=charge * 12 / 365,
            )
        )


def check_price_unit(key: str, price: float, currency: str) -> None:
    if abs(price) > HIGHEST_PRICE:
        raise ValueError(
            tr("{key} is {price:g}, which no kWh costs. Copy the price from your bill.", key=key, price=price)
        )
    if currency in CURRENCIES_WITH_CENTS and abs(price) >= 3:
        raise ValueError(
            tr(
                "{key} is {price} {currency} per kWh. That looks like cents; did you mean {meant}? If it is "
                "another currency, set tariff.currency.",
                key=key,
                price=f"{price:g}",
                currency=currency,
                meant=f"{price / 100:g}",
            )
        )
