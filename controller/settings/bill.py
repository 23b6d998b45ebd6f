"""Figures that people copy from an electricity bill."""

import re
from collections.abc import Mapping
from typing import Any

from controller.settings.spelling import suggestion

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
            hint = suggestion(str(key), _PRICE_NAMES) or f" Use {', '.join(PORTUGUESE_NAMES.values())}."
            raise ValueError(f'"{key}" is not the name of a price.{hint}')
        if name in prices:
            raise ValueError(f"{name} and {PORTUGUESE_NAMES[name]} are the same price. Give it once.")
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
            f"has a daily charge of {charge:g} {currency}. If that is in cents, give {charge / 100:g}; "
            f"if it is for a month, give {charge * 12 / 365:.3g}."
        )


def check_price_unit(key: str, price: float, currency: str) -> None:
    if abs(price) > HIGHEST_PRICE:
        raise ValueError(f"{key} is {price:g}, which no kWh costs. Copy the price from your bill.")
    if currency in CURRENCIES_WITH_CENTS and abs(price) >= 3:
        raise ValueError(
            f"{key} is {price:g} {currency} per kWh. That looks like cents; did you mean {price / 100:g}? "
            "If it is another currency, set tariff.currency."
        )
