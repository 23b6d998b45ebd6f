"""The automation in Home Assistant that hands the battery back when our heartbeat stops."""

import hashlib
import time
from http import HTTPStatus
from importlib.resources import files
from typing import Any

from drivers.errors import DeviceError
from drivers.homeassistant.actions import fixed_call
from drivers.homeassistant.client import HomeAssistant
from drivers.homeassistant.settings import ActionStep
from drivers.homeassistant.wire import rest
from drivers.language import tr

PATIENCE_S = 60  # the blueprint's delay
AUTOMATION_ID = "madeira_hand_back"
_BLUEPRINT_PATH = "madeira/hand_back.yaml"
_LOOKS, _LOOK_EVERY_S = 10, 0.5  # Home Assistant loads an automation only after it has answered for saving it
_BEAT_WITHIN_S = 5


class Watchman:
    def __init__(self, homeassistant: HomeAssistant, hand_back: tuple[ActionStep, ...], charge_sensor: str) -> None:
        self._homeassistant, self._hand_back, self._charge_sensor = homeassistant, hand_back, charge_sensor
        self._entity: str | None = None

    def arm(self) -> None:
        """Start its minute again. Raises DeviceError if it would not act, so that no command is left unwatched."""
        if self._entity is None or self._entity not in (states := self._homeassistant.states([self._entity])):
            self._entity = self._install()
            states = self._homeassistant.states([self._entity])
        if not states.is_on(self._entity):
            raise DeviceError(
                tr(
                    "Switch {entity} on in Home Assistant. It ends a command if the controller dies.",
                    entity=self._entity,
                )
            )
        self._beat(is_commanding=True)

    def stand_down(self) -> None:
        self._beat(is_commanding=False)

    def _beat(self, is_commanding: bool) -> None:
        self._homeassistant.request(
            "fire_event", _BEAT_WITHIN_S, event_type="madeira_heartbeat", event_data={"commanding": is_commanding}
        )

    def _install(self) -> str:
        """Save the automation, unless it is there already, and return its entity."""
        blueprint = files(__package__).joinpath("hand_back.yaml").read_text()
        automation, settings = self._automation(blueprint), self._homeassistant.settings
        path = f"/api/config/automation/config/{AUTOMATION_ID}"
        _, saved = rest(settings, path)
        if saved != automation:
            self._homeassistant.request(
                "blueprint/save", domain="automation", path=_BLUEPRINT_PATH, yaml=blueprint, allow_override=True
            )
            status, _ = rest(settings, path, automation)
            if status != HTTPStatus.OK:
                raise DeviceError(
                    tr("Home Assistant did not save the automation that hands back (status {status}).", status=status)
                )
        return self._await_entity()

    def _await_entity(self) -> str:
        for _ in range(_LOOKS):
            for state in self._homeassistant.request("get_states"):
                if state["entity_id"].startswith("automation.") and state["attributes"].get("id") == AUTOMATION_ID:
                    return str(state["entity_id"])
            time.sleep(_LOOK_EVERY_S)
        raise DeviceError(
            tr(
                "Home Assistant did not load the automation that hands back. "
                'Its configuration.yaml needs the line "automation ui: !include automations.yaml".'
            )
        )

    def _automation(self, blueprint: str) -> dict[str, Any]:
        edition = hashlib.sha256(blueprint.encode()).hexdigest()[:8]  # so that a new blueprint is saved too
        steps = [
            {"action": call.action, "target": {"entity_id": call.entity}, "data": call.data, "continue_on_error": True}
            for call in map(fixed_call, self._hand_back)
        ]
        return {
            "id": AUTOMATION_ID,
            "alias": "Madeira hand-back",
            "description": f"The Madeira controller writes this from its site file, and undoes edits ({edition}).",
            "use_blueprint": {
                "path": _BLUEPRINT_PATH,
                "input": {"hand_back": steps, "charge_sensor": self._charge_sensor},
            },
        }
