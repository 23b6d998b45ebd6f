"""The process that the keeper starts: the set-up pages, and then the controller."""

import os
import sys
from contextlib import suppress
from pathlib import Path

from pydantic import BaseModel, ValidationError

from controller.cli.setup import set_up_and_run
from controller.settings.one_section import load_section
from drivers.errors import DeviceError, InputError
from drivers.homeassistant.settings import HomeAssistantSettings
from drivers.homeassistant.wire import rest
from drivers.mqtt.settings import MqttSettings

_KEYS = {"host": "host", "port": "port", "username": "username", "password": "password", "ssl": "tls"}


class _OwnBroker(BaseModel):
    host: str | None = None


def broker_variables(supervisor: HomeAssistantSettings, site_file: Path) -> dict[str, str]:
    """The login at the broker that another app provides, unless the owner has named a broker."""
    with suppress(InputError):
        if (own := load_section(site_file, "mqtt", _OwnBroker)) and own.host:
            return {}
    try:
        service = rest(supervisor, "/services/mqtt")[1]["data"]
        login = {key: service[name] for name, key in _KEYS.items() if service.get(name)}
        MqttSettings(**login)
    except (DeviceError, ValidationError, LookupError, TypeError, AttributeError):
        print("No app provides an MQTT broker, so the controller's own entities will not appear in Home Assistant.")
        return {}
    return {f"MADEIRA_MQTT__{key.upper()}": str(value) for key, value in login.items()}


def main(site_file: str, supervisor_url: str | None = None, ingress_peer: str | None = None) -> None:
    if supervisor_url:
        supervisor = HomeAssistantSettings.model_validate(
            {"url": supervisor_url, "token": os.environ["SUPERVISOR_TOKEN"]}
        )
        os.environ.update(broker_variables(supervisor, Path(site_file)))
    try:
        set_up_and_run(Path(site_file), ingress_peer=ingress_peer)
    except (InputError, DeviceError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main(*sys.argv[1:])
