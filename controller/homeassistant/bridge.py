"""The connection to Home Assistant: its thread, and which device it shows."""

import logging
import threading

from controller.core.status import Controls
from controller.homeassistant.device import Device
from controller.homeassistant.topics import topics_for
from controller.settings import Settings
from drivers.clock import Clock
from drivers.errors import InputError
from drivers.mqtt.broker import Broker
from drivers.mqtt.settings import MqttSettings

log = logging.getLogger(__name__)

_LOOK_EVERY_S = 0.4  # real seconds, so that neither a sped-up clock nor a flood of commands floods the broker
_REST_S = 0.1


class HomeAssistant:
    """Publishes from a thread of its own. Raises InputError at once if the password or certificate cannot be read."""

    def __init__(self, settings: Settings, controls: Controls, installation_id: str, clock: Clock) -> None:
        self._settings, self._controls, self._installation_id, self._clock = settings, controls, installation_id, clock
        self._device: Device | None = None
        self._error: str | None = None
        self._wake, self._stopping = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, args=[settings.mqtt], name="home-assistant", daemon=True)
        if settings.mqtt:
            Broker(settings.mqtt)  # reads those files, and connects to nothing

    @property
    def failure(self) -> str | None:
        """Why nothing reaches Home Assistant."""
        device = self._device
        return self._error or (device.broker.failure if device else None)

    def start(self) -> None:
        if self._settings.mqtt:
            self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._wake.set()
        if self._thread.is_alive():
            self._thread.join(3)

    def _run(self, mqtt: MqttSettings) -> None:
        while not self._stopping.is_set():
            try:
                self._look(mqtt)
                self._error = None
            except Exception as error:  # the thread must outlive it
                if self._error is None:
                    log.error("Cannot publish to Home Assistant: %s", error, exc_info=not isinstance(error, InputError))
                self._error = f"Cannot publish: {error}"
            self._stopping.wait(_REST_S)
            self._wake.wait(_LOOK_EVERY_S)
            self._wake.clear()
        if self._device:
            self._device.close()

    def _look(self, mqtt: MqttSettings) -> None:
        status = self._controls.status()
        topics = topics_for(status, self._settings, self._installation_id)
        if topics and (self._device is None or topics != self._device.topics):
            if self._device:
                # What was published before the inverter first answered must not stay as a real installation.
                self._device.close(forget=self._device.is_provisional)
                self._device = None
            broker = Broker(mqtt, will=(topics.availability, "offline"))
            self._device = Device(self._settings, self._controls, self._clock, topics, broker, self._wake)
        if self._device:
            self._device.update(status)
