"""From a switch's settings to its driver. Opening one touches no device."""

from collections.abc import Callable
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import TYPE_CHECKING

from drivers.clock import Clock
from drivers.errors import DeviceError, MissingSection
from drivers.homeassistant.client import HomeAssistant, required
from drivers.language import tr
from drivers.switches.base import SwitchedLoad
from drivers.switches.settings import SwitchSettings
from drivers.switches.web import HttpWeb, Web

if TYPE_CHECKING:
    from drivers.mqtt.broker import Broker


@dataclass(frozen=True)
class Route:
    """The ways to a switch. Its kind decides which it has."""

    clock: Clock
    web: Web | None = None
    publish: Callable[[str, str], bool] | None = None  # a topic and a payload; False if it could not be sent
    broker: "Broker | None" = None
    homeassistant: HomeAssistant | None = None

    def ask(self, path: str, method: str = "GET") -> object:
        assert self.web is not None
        return self.web.ask(path, method)

    def send(self, topic: str | None, payload: str) -> None:
        """Never retained, so that no old command can come back."""
        assert self.publish is not None and topic is not None
        if not self.publish(topic, payload):
            failure = self.broker.failure if self.broker else None
            raise DeviceError(failure or tr("There is no connection to the broker yet."))


def open_switch(
    settings: SwitchSettings,
    clock: Clock,
    broker: "Broker | None" = None,
    route: Route | None = None,
    homeassistant: HomeAssistant | None = None,
) -> SwitchedLoad:
    """`route` stands in for the connections that the settings describe."""
    if route is None:
        if settings.topic and broker is None:
            raise MissingSection(
                tr('A switch of kind "{kind}" needs a broker. Add an [mqtt] section with its host.', kind=settings.kind)
            )
        if settings.entity:
            required(homeassistant, tr('A switch of kind "{kind}"', kind=settings.kind))
        web = HttpWeb(settings.host, settings.tcp_port) if settings.host else None
        route = Route(clock, web, broker.publish if broker else None, broker, homeassistant)
    switch: SwitchedLoad = resolve_name(settings.spec.driver)(settings, route)
    return switch
