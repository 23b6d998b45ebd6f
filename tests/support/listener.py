"""An MQTT client that remembers all it hears, as another program on the broker would."""

import json
import threading

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from tests.support.waiting import wait_for


class Listener:
    def __init__(self, port, login=None, ca_file=None):
        self.messages, self._latest = [], {}
        self._client = client = Client(CallbackAPIVersion.VERSION2)
        if login:
            client.username_pw_set(*login)
        if ca_file:
            client.tls_set(str(ca_file))
        subscribed = threading.Event()
        client.on_connect = lambda *_: client.subscribe([("homeassistant/#", 0), ("madeira/+/+", 0)])
        client.on_subscribe = lambda *_: subscribed.set()
        client.on_message = self._remember
        client.connect("127.0.0.1", port)
        client.loop_start()
        assert subscribed.wait(10)

    def _remember(self, _client, _userdata, message):
        self._latest[message.topic] = message.payload.decode()
        self.messages.append(message)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()

    def send(self, topic, payload, retain=False):
        self._client.publish(topic, payload, retain=retain)

    def count(self, topic):
        return sum(message.topic == topic for message in self.messages)

    def text(self, topic):
        return self._latest.get(topic)

    def expect(self, topic, text):
        wait_for(lambda: self.text(topic) == text, what=f"{text!r} on {topic}")

    def document(self, topic, condition=lambda _: True):
        """Wait until the latest JSON on the topic meets the condition."""

        def latest():
            text = self.text(topic)
            return text and condition(document := json.loads(text)) and document

        return wait_for(latest, what=topic)
