"""From answers to the sections of a site file. A value of None is left out of the file."""

from typing import Any

from controller.settings.bill import PORTUGUESE_NAMES
from controller.settings.home import BatterySettings
from controller.settings.interview.bill import PRICE_KEYS
from controller.settings.interview.question import Answers
from drivers.language import tr

Sections = dict[str, dict[str, Any]]

_LARGEST_HOUSEHOLD_KW = 41.4  # the export limit of a home that gives no contract
# With no battery of its own a home still needs this section, for the efficiencies and limits of the sizes to try.
_STAND_IN_BATTERY = {"capacity_kwh": 5.0, "charge_kw": 2.5, "discharge_kw": 2.5}


def set_up_sections(answers: Answers) -> Sections:
    lowest_percent = BatterySettings.model_fields["min_soc_percent"].default
    return {
        "site": _pick(answers, "timezone", "name"),
        "battery": _pick(answers, "capacity_kwh", "charge_kw", "discharge_kw") | {"min_soc_percent": lowest_percent},
        "tariff": _tariff(answers),
        "grid": _pick(answers, "contract_kva", "export_limit_kw"),
        "inverter": _inverter(answers),
        "mqtt": {key.removeprefix("mqtt_"): value for key, value in answers.items() if key.startswith("mqtt_")},
    }


def advice_sections(answers: Answers) -> Sections:
    """A home that is paid for its surplus is taken to sell as much as its contract carries."""
    kva, capacity_kwh, power_kw = answers["contract_kva"], answers["capacity_kwh"], answers["charge_kw"]
    own_battery = {"capacity_kwh": capacity_kwh, "charge_kw": power_kw, "discharge_kw": power_kw}
    export_limit_kw = (kva or _LARGEST_HOUSEHOLD_KW) if answers["export_price"] else 0.0
    return {
        "site": {"timezone": answers["timezone"], "name": tr("Your home")},
        "battery": own_battery if capacity_kwh else dict(_STAND_IN_BATTERY),
        "tariff": _tariff(answers),
        "grid": {"contract_kva": kva, "export_limit_kw": export_limit_kw},
        "advice": {"has_battery": bool(capacity_kwh)},
    }


def _pick(answers: Answers, *keys: str) -> dict[str, Any]:
    return {key: answers[key] for key in keys}


def _inverter(answers: Answers) -> dict[str, Any]:
    if answers["kind"] == "none":
        return {}
    address_key = "serial_port" if answers["host"].startswith("/") else "host"
    return {"kind": answers["kind"], address_key: answers["host"]} | _pick(answers, "port", "unit_id")


def _tariff(answers: Answers) -> dict[str, Any]:
    prices = {PORTUGUESE_NAMES[name]: answers[key] for name, key in PRICE_KEYS.items() if answers[key] is not None}
    if answers["tariff"] == "flat":
        energy = _pick(answers, "price")
    else:
        energy = {"preset": answers["tariff"], **_pick(answers, "option", "cycle"), "prices": prices or None}
    return energy | {
        "daily_charge": answers["daily_charge"],
        "taxes": None if answers["taxes"] == "none" else answers["taxes"],
        **{key: answers[key] or None for key in ("large_family", "social", "export_price")},
    }
