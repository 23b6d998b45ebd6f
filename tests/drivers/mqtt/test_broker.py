import socket
import subprocess
import threading

import pytest

from drivers.errors import InputError
from drivers.mqtt.broker import Broker, Message
from drivers.mqtt.settings import MqttSettings
from tests.support.mosquitto import Mosquitto
from tests.support.waiting import free_port, wait_for


def listen(broker, topic, **options):
    """Subscribe, and return once the broker has taken the subscription."""
    heard, echo = [], []
    broker.subscribe(topic, heard.append, **options)
    broker.subscribe("echo", echo.append)
    broker.publish("echo", "")
    wait_for(lambda: echo)
    return heard


@pytest.fixture
def configured(tmp_path):
    started = []

    def start(config):
        started.append(server := Mosquitto(tmp_path / "configured", config))
        server.start()
        return server

    yield start
    for server in started:
        server.stop()


def test_a_late_or_restarted_broker_is_joined_and_nothing_old_is_sent(mosquitto, connect, caplog):
    mosquitto.stop()
    broker, heard = connect(mosquitto.port), []
    assert "cannot be reached" in broker.failure
    broker.subscribe("a/+", heard.append)
    broker.on_connect(lambda: broker.publish("a/hello", "1"))
    for connections in (1, 2):
        assert not broker.publish("a/old", "0", qos=1)
        mosquitto.start()
        wait_for(lambda connections=connections: len(heard) == connections)
        assert broker.failure is None
        mosquitto.stop()
        wait_for(lambda: broker.failure)
    assert {message.topic for message in heard} == {"a/hello"}
    assert len(caplog.records) == 3


def test_a_wrong_password_is_named_and_never_shown(configured, connect, tmp_path, caplog):
    passwords = tmp_path / "passwords"
    Mosquitto(tmp_path / "skips-if-absent")
    subprocess.run(["mosquitto_passwd", "-c", "-b", passwords, "me", "right"], check=True)
    server = configured(f"password_file {passwords}")
    wrong = connect(server.port, username="me", password="hunter2")
    assert connect(server.port, username="me", password="right").connected
    assert not wrong.connected
    assert "refused the user name or password" in wrong.failure
    assert "hunter2" not in wrong.failure + caplog.text


def test_tls_checks_the_certificate_and_the_name_on_it(configured, connect, tmp_path):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=broker -addext"
    files = ["-keyout", key, "-out", certificate]
    subprocess.run([*request.split(), "subjectAltName=IP:127.0.0.1", *files], check=True, capture_output=True)
    server = configured(f"allow_anonymous true\ncertfile {certificate}\nkeyfile {key}")
    assert connect(server.port, ca_file=certificate).connected
    assert "not trusted" in connect(server.port, tls=True).failure
    assert "mismatch" in connect(server.port, host="localhost", ca_file=certificate).failure
    assert "mqtt.tls" in connect(server.port).failure


def test_tls_to_a_plain_port_is_named(mosquitto, connect):
    assert "does not speak TLS" in connect(mosquitto.port, tls=True).failure


@pytest.mark.parametrize("key", ["ca_file", "password_file"])
@pytest.mark.parametrize("content", [None, "", "two\nlines"])
def test_a_bad_secret_file_stops_the_start(tmp_path, key, content):
    path = tmp_path / "the-file"
    if content is not None:
        path.write_text(content)
    with pytest.raises(InputError, match="the-file"):
        Broker(MqttSettings(host="127.0.0.1", port=free_port(), username="me", **{key: path}))


def test_stopping_sends_the_last_word_and_not_the_will(mosquitto, connect):
    watcher = connect(mosquitto.port)
    heard = listen(watcher, "state")
    broker = connect(mosquitto.port, will=("state", "died"))
    broker.publish("state", "left", qos=1)
    broker.stop()
    wait_for(lambda: heard)
    watcher.publish("state", "end")
    wait_for(lambda: len(heard) > 1)
    assert [message.payload for message in heard] == [b"left", b"end"]
    assert broker.failure is None


@pytest.mark.parametrize("strict", [False, True])
def test_a_live_message_sent_to_be_retained_is_marked_only_on_request(mosquitto, connect, strict):
    broker = connect(mosquitto.port)
    heard = listen(broker, "set", retain_as_published=strict)
    broker.publish("set", "1", retain=True)
    assert wait_for(lambda: heard) == [Message("set", b"1", retained=strict)]


def test_a_failing_callback_does_not_end_the_connection(mosquitto, connect):
    broker = connect(mosquitto.port)
    broker.subscribe("a", lambda message: 1 / 0)
    heard = listen(broker, "a")
    for payload in "12":
        broker.publish("a", payload)
    assert wait_for(lambda: len(heard) == 2)


def test_a_broker_without_mqtt_5_is_spoken_to_in_mqtt_3(connect):
    levels, clients = [], []

    def old_broker():
        while 4 not in levels:
            clients.append(client := listener.accept()[0])
            levels.append(client.recv(999)[8])
            client.sendall(bytes([0x20, 2, 0, 0 if levels[-1] == 4 else 1]))

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=old_broker, daemon=True).start()
        broker = connect(listener.getsockname()[1])
        assert (broker.connected, broker.failure, levels) == (True, None, [5, 4])
    for client in clients:
        client.close()
