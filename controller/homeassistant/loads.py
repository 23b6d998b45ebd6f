"""Each load's entities: its power, why it runs or waits, and a switch that runs it now."""

from controller.core.loads.load import LoadReason
from controller.homeassistant.entities import POWER, Entity, one_of
from controller.settings import Settings
from controller.settings.loads import LoadSettings

_ICONS = {"water-heater": "mdi:water-boiler", "car": "mdi:car-electric", "timed": "mdi:pump"}


def now_key(load: LoadSettings) -> str:
    return f"load_{load.key}_now"


def load_entities(settings: Settings) -> list[Entity]:
    table = []
    for load in (load for load in settings.loads if load.switch):
        own, icon = f"s.loads['{load.key}']", _ICONS[load.kind]
        reasons = one_of(*LoadReason, icon=icon)
        table += [
            Entity(f"load_{load.key}_power", f"{load.name} power", f"{own}.power_kw", POWER | {"icon": icon}),
            Entity(f"load_{load.key}_reason", f"{load.name} reason", f"{own}.reason", reasons, attributes=own),
            Entity(
                now_key(load), f"{load.name} now", f"'ON' if {own}.run_now_until else 'OFF'", {"icon": icon}, "switch"
            ),
        ]
    return table
