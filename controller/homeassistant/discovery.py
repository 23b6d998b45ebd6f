"""The one message from which Home Assistant builds the device."""

from collections.abc import Iterable

from controller.homeassistant.entities import Entity, entities
from controller.homeassistant.loads import load_entities
from controller.homeassistant.topics import Topics
from controller.settings import Settings
from controller.status_json import Document, software_version
from drivers.base import Identity

_EXPIRE_AFTER_S = 120  # covers a broker that lost the last will
_CONTROLS = ("select", "number", "text", "button", "switch")
_NEED_A_CONTRACT = ("headroom", "reserve_cost", "contract_advice")


def discovery_documents(
    settings: Settings, topics: Topics, identity: Identity | None, former: Iterable[Entity] = ()
) -> list[Document]:
    """To be published in order. Home Assistant removes an entity only if it is first sent with its platform alone.

    `former` are those of earlier settings.
    """
    table = entities(settings) + load_entities(settings)
    wanted = {entity.key: _component(entity, topics) for entity in table if _applies(entity, settings)}
    unwanted = {entity.key: {"platform": entity.platform} for entity in (*table, *former) if entity.key not in wanted}
    model = f"{identity.manufacturer} {identity.model}".strip() if identity else ""
    head = {
        "device": {
            "identifiers": [f"madeira_{topics.id}"],
            "name": topics.name,
            "manufacturer": "Madeira controller",
            "model": model or "Battery controller",
            "sw_version": software_version(),
        },
        "origin": {"name": "Madeira controller", "sw_version": software_version()},
    }
    steps = [wanted | unwanted, wanted] if unwanted else [wanted]
    return [{**head, "components": components} for components in steps]


def _applies(entity: Entity, settings: Settings) -> bool:
    if entity.platform in _CONTROLS:
        return not (settings.mqtt and settings.mqtt.read_only)
    return entity.key not in _NEED_A_CONTRACT or settings.grid.contract_kva is not None


def _component(entity: Entity, topics: Topics) -> Document:
    object_id = f"{topics.entity_prefix}_{entity.key}"
    availability = [{"topic": topics.availability}]
    component = {
        "platform": entity.platform,
        "name": entity.name,
        "unique_id": f"madeira_{topics.id}_{entity.key}",
        "default_entity_id": f"{entity.platform}.{object_id}",
        "object_id": object_id,  # the same, for Home Assistant before 2025.10
        "availability": availability,
        **entity.config,
    }
    if entity.platform in _CONTROLS:
        component["command_topic"] = topics.command(entity.key)
    else:
        known = _template(f"'offline' if ({entity.value}) is none else 'online'")
        availability.append({"topic": topics.state, "value_template": known})
        component |= {"availability_mode": "all", "expire_after": _EXPIRE_AFTER_S}
    if entity.value:
        component |= {"state_topic": topics.state, "value_template": _template(entity.value)}
    if entity.platform == "binary_sensor":
        component |= {"payload_on": "True", "payload_off": "False"}
    if entity.attributes:
        attributes = _template(f"{entity.attributes} | tojson")
        component |= {"json_attributes_topic": topics.state, "json_attributes_template": attributes}
    if entity.key == "plan":
        component["json_attributes_topic"] = topics.plan
    if entity.since:
        component["last_reset_value_template"] = _template(entity.since)
    return component


def _template(expression: str) -> str:
    return f"{{% set s = value_json %}}{{{{ {expression} }}}}"
