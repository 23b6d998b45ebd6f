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

log = logging.getLogger(__name__)

# These are real seconds, so that neither a sped-up clock nor a flood of commands floods the broker.
_REST_S = 0.1  # after every update
_IDLE_S = 0.4  # after that, unless a command or a new connection wakes the thread
_GOODBYE_S = 3  # the exit waits this long for "offline" to be sent


class HomeAssistantBridge:
    """Publishes from a thread of its own. Raises InputError at once if the password or certificate cannot be read."""

    def __init__(self, settings: Settings, controls: Controls, installation_id: str, clock: Clock) -> None:
        self._settings, self._controls, self._installation_id, self._clock = settings, controls, installation_id, clock
        self._device: Device | None = None
        self._connection: object = None
        self._error: str | None = None
        self._wake, self._stopping = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, name="home-assistant", daemon=True)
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

    def configure(self, settings: Settings) -> None:
        """The entities are sent again. They stay available unless the connection or the device's id has changed."""
        self._settings = settings
        if not self._thread.is_alive():
            self.start()

    def stop(self) -> None:
        self._stopping.set()
        self._wake.set()
        if self._thread.is_alive():
            self._thread.join(_GOODBYE_S)

    def _run(self) -> None:
        while not self._stopping.is_set():
            try:
                self._update(self._settings)
                self._error = None
            except Exception as error:  # the thread must outlive it
                if self._error is None:
                    log.error("Cannot publish to Home Assistant: %s", error, exc_info=not isinstance(error, InputError))
                self._error = f"Cannot publish: {error}"
            self._stopping.wait(_REST_S)
            self._wake.wait(_IDLE_S)
            self._wake.clear()
        self._close_device()

    def _update(self, settings: Settings) -> None:
        status, mqtt = self._controls.status(), settings.mqtt
        topics = topics_for(status, settings, self._installation_id)
        if self._device and self._device.settings is not settings:
            if mqtt and mqtt.connection() == self._connection:
                self._device.configure(settings)
            else:
                self._close_device()
        if self._device and topics and topics != self._device.topics:
            if topics.id == self._device.topics.id:
                self._device.rename(topics)
            else:
                # What was published before the inverter first answered must not stay as a real installation.
                self._close_device(forget=self._device.is_provisional)
        if mqtt and topics and self._device is None:
            self._connection = mqtt.connection()
            broker = Broker(mqtt, will=(topics.availability, "offline"))
            self._device = Device(settings, self._controls, self._clock, topics, broker, self._wake)
        if self._device:
            self._device.update(status)

    def _close_device(self, forget: bool = False) -> None:
        device, self._device = self._device, None
        if device:
            device.close(forget)
