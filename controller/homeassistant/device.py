"""The device on the broker: what is published and when, and what becomes of commands."""

import json
import logging
import threading
from datetime import datetime

from controller.core.status import Controls, Status
from controller.homeassistant.commands import Commands
from controller.homeassistant.discovery import discovery_documents
from controller.homeassistant.entities import Entity
from controller.homeassistant.knobs import load_positions, save_positions
from controller.homeassistant.loads import load_entities
from controller.homeassistant.log_limit import LimitedLog
from controller.homeassistant.topics import BIRTH_TOPIC, Topics
from controller.settings import Settings
from controller.status_json import Document, plan_document, status_document
from drivers.clock import Clock
from drivers.errors import InputError
from drivers.mqtt.broker import Broker, Message

log = logging.getLogger(__name__)

_STATE_EVERY_S = 10  # a new reason, request, problem or plan is sent at once
_LONGEST_STATE = 255  # Home Assistant refuses a longer text


class Device:
    """One device on the broker, for as long as its topics stay the same."""

    def __init__(
        self,
        settings: Settings,
        controls: Controls,
        clock: Clock,
        topics: Topics,
        broker: Broker,
        wake: threading.Event,
    ) -> None:
        self.topics, self.broker = topics, broker
        self.is_provisional = True  # until an inverter has answered, which may yet prove simulated
        self.settings, self._controls, self._clock, self._wake = settings, controls, clock, wake
        self._commands = Commands(settings, controls)
        self._positions_file = settings.site.state_dir / f"home-assistant-{topics.id}.json"
        self._commands.positions = self._saved = load_positions(self._positions_file, self._commands.knobs)
        self._obeyed = LimitedLog(log, logging.INFO, "MQTT commands", clock)
        self._refused = LimitedLog(log, logging.WARNING, "refused MQTT commands", clock)
        self._refusal: str | None = None
        self._former: dict[str, Entity] = {}  # of loads that may have left the site file
        self._resend = threading.Event()
        self._sent: dict[str, object] = {}  # for each topic, what its last message was made from
        broker.on_connect(self._on_connect)
        broker.subscribe(BIRTH_TOPIC, self._on_birth)
        broker.subscribe(topics.command("+"), self._on_command, retain_as_published=True)
        broker.start()

    def configure(self, settings: Settings) -> None:
        self._former |= {entity.key: entity for entity in load_entities(self.settings)}
        self.settings = settings
        self._commands.configure(settings)
        self._resend.set()

    def rename(self, topics: Topics) -> None:
        """The new topics must have the same id."""
        self.topics = topics
        self._resend.set()

    def update(self, status: Status) -> None:
        self.is_provisional &= status.identity is None
        self._obeyed.sum_up()
        self._refused.sum_up()
        if (positions := self._commands.positions) != self._saved:
            self._saved = positions
            save_positions(self._positions_file, positions)
        if self._resend.is_set():
            self._resend.clear()
            self._sent.clear()
        if self.broker.connected:
            self._publish(status)

    def close(self, forget: bool = False) -> None:
        topics = self.topics
        self.broker.publish(topics.availability, "offline", retain=True)  # a clean disconnect fires no will
        if forget:
            for topic in (topics.discovery, topics.state, topics.plan, topics.availability):
                self.broker.publish(topic, "", retain=True)
        self.broker.stop()
        if self._commands.positions != self._saved:
            save_positions(self._positions_file, self._commands.positions)

    def _publish(self, status: Status) -> None:
        topics, identity = self.topics, status.identity
        if self._is_news(topics.discovery, identity and (identity.manufacturer, identity.model)):
            for document in discovery_documents(self.settings, topics, identity, list(self._former.values())):
                self._send(topics.discovery, document)

        controls = {**self._commands.shown(status.requests), "refusal": self._refusal}
        interval = self._clock.monotonic_s() // _STATE_EVERY_S
        events = (status.reason, status.requests, status.backup_soc_percent, status.link_up, list(status.problems))
        loads = [load.reason for load in status.loads]
        planned_s = status.plan and float(status.plan.starts_s[0])
        if self._is_news(topics.state, (interval, controls, events, loads, planned_s)):
            self._send(topics.state, {**status_document(status, self.settings), "controls": controls})
        if self._is_news(topics.plan, (planned_s, id(status.plan))):
            self._send(topics.plan, plan_document(status, self.settings))

        availability = "online" if self._controls.is_alive() else "offline"
        if self._is_news(topics.availability, availability):
            self.broker.publish(topics.availability, availability, retain=True)

    def _is_news(self, topic: str, source: object) -> bool:
        is_news = topic not in self._sent or self._sent[topic] != source
        self._sent[topic] = source
        return is_news

    def _send(self, topic: str, document: Document) -> None:
        self.broker.publish(topic, json.dumps(document, separators=(",", ":")), retain=True)

    def _on_connect(self) -> None:
        self._resend.set()
        self._wake.set()

    def _on_birth(self, message: Message) -> None:
        if message.payload == b"online":
            self._resend.set()

    def _on_command(self, message: Message) -> None:
        key = message.topic.rpartition("/")[2]
        command = f"{key[:30]!r} = {message.payload[:40].decode(errors='replace')!r}"
        try:
            self._commands.obey(key, message.payload, message.retained)
        except InputError as error:
            now = datetime.fromtimestamp(self._clock.now_s(), self.settings.site.zone)
            self._refusal = f"{now:%Y-%m-%d %H:%M} {command}: {error}"[:_LONGEST_STATE]
            self._refused.write(f"Refused the MQTT command {command}: {error}")
        else:
            self._obeyed.write(f"Accepted the MQTT command {command}.")
            self._wake.set()
