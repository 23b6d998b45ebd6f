"""The entities that a page may offer."""

from contextlib import closing
from typing import Any

from controller.portal.jobs import Tell
from drivers.homeassistant.client import HomeAssistant
from drivers.homeassistant.settings import NUMBERS, SELECTS, HomeAssistantSettings, domain_of
from drivers.homeassistant.states import KW_PER_UNIT

Entities = dict[str, list[dict[str, Any]]]
"""Under "power", "percent", "script", "select" and "number"."""


def listing(tell: Tell, connection: HomeAssistantSettings) -> Entities:
    with closing(HomeAssistant(connection)) as homeassistant:
        return entities_of(homeassistant)


def entities_of(homeassistant: HomeAssistant) -> Entities:
    entities: Entities = {kind: [] for kind in ("power", "percent", "script", "select", "number")}
    for state in sorted(homeassistant.request("get_states"), key=lambda state: state["entity_id"]):
        entity, attributes = state["entity_id"], state["attributes"]
        unit = str(attributes.get("unit_of_measurement") or "").strip()
        if kind := _kind(domain_of(entity), unit, attributes.get("device_class")):
            entities[kind].append(
                {
                    "id": entity,
                    "name": str(attributes.get("friendly_name") or entity),
                    "state": state["state"],
                    "unit": unit,
                    "options": [str(option) for option in attributes.get("options") or ()],
                }
            )
    return entities


def _kind(domain: str, unit: str, device_class: object) -> str | None:
    if domain == "sensor":
        is_charge = unit == "%" and device_class in ("battery", None)
        return "power" if unit in KW_PER_UNIT else "percent" if is_charge else None
    if domain in NUMBERS:
        return "number" if unit in KW_PER_UNIT else None
    return "select" if domain in SELECTS else "script" if domain == "script" else None
