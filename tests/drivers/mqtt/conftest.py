import pytest

from drivers.mqtt.broker import Broker
from drivers.mqtt.settings import MqttSettings


@pytest.fixture
def connect():
    """Start a connection to a loopback port, and wait for its first try to end."""
    brokers = []

    def start(port, will=None, host="127.0.0.1", **keys):
        brokers.append(broker := Broker(MqttSettings(host=host, port=port, **keys), will))
        broker.start()
        broker.wait_connected(20)
        return broker

    yield start
    for broker in brokers:
        broker.stop()
