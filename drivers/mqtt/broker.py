"""One connection to an MQTT broker, kept alive by a thread of its own. No call waits for the network unless it says."""

import logging
import secrets
import ssl
import sys
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from paho.mqtt.client import Client, MQTTMessage, topic_matches_sub
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode, MQTTProtocolVersion
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from drivers.errors import InputError
from drivers.language import tr
from drivers.mqtt.settings import MqttSettings

_log = logging.getLogger(__name__)

_KEEPALIVE_S = 30
_LONGEST_RETRY_S = 15
_STOP_WAIT_S = 2
_MOST_QUEUED_MESSAGES = 1000
_LOGIN_REFUSALS = ("Bad user name or password", "Not authorized")


@dataclass(frozen=True, slots=True)
class Message:
    topic: str
    payload: bytes
    retained: bool  # replayed from the broker's store, so of unknown age


class Broker:
    """Callbacks run on the connection's thread and must be quick. `will` is a topic and a payload, retained."""

    def __init__(self, settings: MqttSettings, will: tuple[str, str] | None = None) -> None:
        self.address = settings.address
        self.failure: str | None = None  # why it is not connected; None before the first try has ended
        self._up, self._tried = threading.Event(), threading.Event()
        self._stopping = self._refused = False
        self._listeners: dict[str, list[Callable[[Message], None]]] = {}
        self._as_published_topics: set[str] = set()
        self._after_connecting: list[Callable[[], None]] = []
        self._settings, self._will = settings, will
        self._password = settings.read_password() if settings.username else None
        self._tls = _tls_context(settings) if settings.uses_tls else None
        self._client = self._new_client(MQTTProtocolVersion.MQTTv5)

    @property
    def connected(self) -> bool:
        return self._up.is_set()

    def start(self) -> None:
        self._client.loop_start()

    def wait_connected(self, timeout_s: float) -> bool:
        """Wait for the first try to end, and say whether it worked."""
        self._tried.wait(timeout_s)
        return self.connected

    def stop(self) -> None:
        """Send what is waiting and disconnect, without firing the will. Waits two seconds at most."""
        self._stopping, was_up = True, self.connected
        self._up.clear()
        self._client.disconnect()
        closer = threading.Thread(target=self._client.loop_stop, daemon=True)
        closer.start()
        closer.join(_STOP_WAIT_S if was_up else 0)

    def on_connect(self, callback: Callable[[], None]) -> None:
        """Call back after every connection, once the subscriptions have been sent."""
        self._after_connecting.append(callback)

    def subscribe(self, topic: str, callback: Callable[[Message], None], retain_as_published: bool = False) -> None:
        """The subscription is renewed on every connection. Wildcards are allowed.

        With `retain_as_published`, a live message that was sent to be retained is marked too, if the broker has MQTT 5.
        """
        self._listeners.setdefault(topic, []).append(callback)
        if retain_as_published:
            self._as_published_topics.add(topic)
        if self._client.is_connected():
            self._send_subscription(self._client, topic)

    def publish(self, topic: str, payload: str | bytes, retain: bool = False, qos: int = 0) -> bool:
        """False if there is no connection. The message is then dropped, so that nothing old arrives later."""
        return self.connected and self._client.publish(topic, payload, qos, retain).rc == MQTTErrorCode.MQTT_ERR_SUCCESS

    def _new_client(self, protocol: MQTTProtocolVersion) -> Client:
        # A broker throws out the older of two clients with one id, so each connection takes its own.
        client = Client(CallbackAPIVersion.VERSION2, client_id=f"madeira-{secrets.token_hex(6)}", protocol=protocol)
        if self._settings.username:
            client.username_pw_set(self._settings.username, self._password)
        if self._tls:
            client.tls_set_context(self._tls)
        if self._will:
            client.will_set(*self._will, qos=1, retain=True)
        client.reconnect_delay_set(1, _LONGEST_RETRY_S)
        client.max_queued_messages_set(_MOST_QUEUED_MESSAGES)
        client.on_connect, client.on_disconnect = self._on_connect, self._on_disconnect
        client.on_connect_fail, client.on_message = self._on_connect_fail, self._on_message
        client.connect_async(self._settings.host, self._settings.tcp_port, _KEEPALIVE_S)
        return client

    def _fall_back_to_mqtt_3(self) -> None:
        self._client.disconnect()
        self._client.loop_stop()
        self._client = self._new_client(MQTTProtocolVersion.MQTTv311)
        if not self._stopping:
            self.start()

    def _send_subscription(self, client: Client, topic: str) -> None:
        if topic in self._as_published_topics and client.protocol is MQTTProtocolVersion.MQTTv5:
            client.subscribe(topic, options=SubscribeOptions(retainAsPublished=True))
        else:
            client.subscribe(topic)

    def _on_message(self, _client: Client, _userdata: None, raw: MQTTMessage) -> None:
        message = Message(raw.topic, bytes(raw.payload), bool(raw.retain))
        for topic, listeners in tuple(self._listeners.items()):
            if topic == message.topic or topic_matches_sub(topic, message.topic):
                for listener in tuple(listeners):
                    _call_safely(listener, message)

    def _on_connect(self, client: Client, _userdata: None, _flags: Any, reason: ReasonCode, _properties: Any) -> None:
        self._refused = reason.is_failure
        if reason == "Unsupported protocol version" and client.protocol is MQTTProtocolVersion.MQTTv5:
            self._fall_back_to_mqtt_3()
            return
        if str(reason) in _LOGIN_REFUSALS:
            self._fail(tr("refused the user name or password. Check mqtt.username and the password."))
            return
        if reason.is_failure:
            self._fail(tr("refused the connection: {reason}.", reason=reason))
            return
        for topic in tuple(self._listeners):
            self._send_subscription(client, topic)
        if self.failure:
            _log.info("The broker at %s is connected again.", self.address)
        self.failure = None
        self._up.set()
        self._tried.set()
        for callback in tuple(self._after_connecting):
            _call_safely(callback)

    def _on_connect_fail(self, _client: Client, _userdata: None) -> None:
        error = sys.exception()  # paho calls this from its except clause, and passes no reason
        if isinstance(error, ssl.SSLCertVerificationError):
            self._fail(
                tr(
                    "has a certificate that is not trusted ({verify_message}). Check mqtt.ca_file and host.",
                    verify_message=error.verify_message,
                )
            )
        elif self._tls and isinstance(error, ssl.SSLError | ConnectionResetError):
            self._fail(tr("does not speak TLS on this port. Check mqtt.port and mqtt.tls."))
        else:
            self._fail(tr("cannot be reached: {error}.", error=getattr(error, "strerror", None) or error))

    def _on_disconnect(self, *_details: Any) -> None:
        was_up = self.connected
        self._up.clear()
        if self._stopping or self._refused:
            return
        self._fail(tr("was lost.") if was_up else tr("hung up before logging in. Check mqtt.port and mqtt.tls."))

    def _fail(self, how: str) -> None:
        failure = tr("The broker at {address} {how}", address=self.address, how=how)
        if self.failure is None:
            _log.warning("%s", failure)
        self.failure = failure
        self._tried.set()


def _call_safely(callback: Callable[..., None], *arguments: Message) -> None:
    try:
        callback(*arguments)
    except Exception:  # it would end the connection's thread for good
        _log.exception("An MQTT callback failed.")


def _tls_context(settings: MqttSettings) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=settings.ca_file)
    except ssl.SSLError:
        raise InputError(
            tr("{ca_file}: mqtt.ca_file must be a certificate in PEM form.", ca_file=settings.ca_file)
        ) from None
    except OSError as error:
        raise InputError(
            tr("{ca_file}: cannot read mqtt.ca_file: {strerror}.", ca_file=settings.ca_file, strerror=error.strerror)
        ) from None
