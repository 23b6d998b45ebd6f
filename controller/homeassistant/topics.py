"""Who this controller is on the broker."""

import re
from dataclasses import dataclass

from controller.core.reasons import Reason
from controller.core.status import Status
from controller.settings import Settings

BIRTH_TOPIC = "homeassistant/status"


@dataclass(frozen=True, slots=True)
class Topics:
    id: str
    name: str
    entity_prefix: str

    @property
    def discovery(self) -> str:
        return f"homeassistant/device/{self.id}/config"

    @property
    def availability(self) -> str:
        return f"madeira/{self.id}/availability"

    @property
    def state(self) -> str:
        return f"madeira/{self.id}/state"

    @property
    def plan(self) -> str:
        return f"madeira/{self.id}/plan"

    def command(self, key: str) -> str:
        return f"madeira/{self.id}/set/{key}"


def topics_for(status: Status, settings: Settings, installation_id: str) -> Topics | None:
    """A simulated home and a dry run are devices of their own, so that neither can pass for a real installation.

    None while the inverter might yet prove simulated: until the first try to reach it, or until it has answered once
    if the id comes from the site file, which a real installation may share.
    """
    chosen_id = settings.mqtt.id if settings.mqtt else None
    if status.identity is None and (chosen_id or status.reason is Reason.STARTING):
        return None
    simulated = bool(status.identity and status.identity.simulated)
    marks = [mark for mark, applies in (("simulated", simulated), ("dry-run", status.dry_run)) if applies]
    prefix_words = re.findall("[a-z0-9]+", " ".join(["madeira", chosen_id or "", *marks]).lower())
    return Topics(
        id="-".join([chosen_id or installation_id, *marks]),
        name=f"{settings.site.name} ({', '.join(marks).replace('-', ' ')})" if marks else settings.site.name,
        entity_prefix="_".join(prefix_words),
    )
