"""From a site file back to the answers that would have written it. A password is never among them."""

from contextlib import suppress
from typing import Any

from controller.portal.entity_questions import typed_sensors
from controller.settings.bill import name_prices
from controller.settings.interview.bill import PRICE_KEYS
from controller.settings.spelling import plainly
from controller.settings.tariff import SPELLINGS

_SAME_NAME = {
    "site": ("timezone", "name"),
    "battery": ("capacity_kwh", "charge_kw", "discharge_kw"),
    "grid": ("contract_kva", "export_limit_kw"),
    "inverter": ("kind", "host", "port", "unit_id"),
    "tariff": ("price", "daily_charge", "taxes", "large_family", "social", "export_price", "currency"),
}


def typed_from(values: dict[str, Any]) -> dict[str, str]:
    """`values` may be those of a file with mistakes."""

    def section(name: str) -> dict[str, Any]:
        return values[name] if isinstance(values.get(name), dict) else {}

    given = {key: section(name).get(key) for name, keys in _SAME_NAME.items() for key in keys}
    given |= {f"mqtt_{key}": section("mqtt").get(key) for key in ("host", "port", "username")}
    given["homeassistant_url"] = section("homeassistant").get("url")
    if inverter := section("inverter"):
        given |= typed_sensors(inverter["entities"]) if isinstance(inverter.get("entities"), dict) else {}
        given |= {"kind": _spelt(inverter.get("kind", "sunspec")), "host": given["host"] or inverter.get("serial_port")}
    if tariff := section("tariff"):
        option = _spelt(tariff.get("option", ""))
        given |= {
            "tariff": _spelt(tariff.get("preset", "flat")),
            "option": f"{option} {_spelt(tariff.get('cycle', 'daily'))}" if option in ("bi", "tri") else option,
            "taxes": _spelt(tariff.get("taxes", "none")),
            "contract_kva": given["contract_kva"] or 0,
        }
        if given["export_price"] == "day-ahead":  # no question can say that, so none changes it
            given["export_price"] = None
        with suppress(ValueError, AttributeError):
            given |= {PRICE_KEYS[name]: price for name, price in name_prices(tariff.get("prices", {})).items()}
    return {key: _text(value) for key, value in given.items() if value not in (None, "")}


def _spelt(value: object) -> str:
    return SPELLINGS.get(plainly(str(value)), plainly(str(value)))


def _text(value: object) -> str:
    return ("yes" if value else "no") if isinstance(value, bool) else str(value)
