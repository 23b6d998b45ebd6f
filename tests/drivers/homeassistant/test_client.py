import logging
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

import pytest

from drivers.errors import DeviceError
from drivers.homeassistant import client
from drivers.homeassistant.client import HomeAssistant, RequestRefused
from drivers.homeassistant.settings import HomeAssistantSettings
from tests.support.home_assistant.server import Failure
from tests.support.waiting import free_port, wait_for


def client_of(url, token):
    return closing(HomeAssistant(HomeAssistantSettings(url=url, token=token)))


def test_changed_and_dropped_attributes_and_removed_entities_are_followed(bench):
    stand_in, states = bench.twin, lambda: bench.homeassistant.states(["sensor.one"])
    assert states() == {}
    stand_in.set("sensor.one", 1, kept=1, changed=1, dropped=1)
    stand_in.set("sensor.one", 2, kept=1, changed=2)
    assert states()["sensor.one"][:2] == ("2", {"kept": 1, "changed": 2})
    stand_in.remove("sensor.one")
    assert states() == {}
    assert [message["entity_ids"] for message in stand_in.received] == [["sensor.one"]]


def test_each_of_many_threads_gets_its_own_answer(bench):
    bench.twin.commands["echo"] = lambda asked: asked["number"]
    with ThreadPoolExecutor(8) as threads:
        answers = threads.map(lambda number: bench.homeassistant.request("echo", number=number), range(200))
    assert list(answers) == list(range(200))


def test_an_answer_of_several_megabytes_arrives(bench):
    bench.twin.set("sensor.large", 1, text="x" * 3_000_000)
    assert any(
        len(state["attributes"].get("text", "")) == 3_000_000 for state in bench.homeassistant.request("get_states")
    )


def test_no_value_outlives_the_connection_and_it_comes_back_by_itself(bench):
    assert bench.read().soc_percent == 50
    bench.twin.stop()
    with pytest.raises(DeviceError, match=r"Home Assistant at 127\.0\.0\.1"):
        bench.read()
    bench.plant.set_soc(70)
    bench.twin.start()

    def soc_percent():
        with suppress(DeviceError):
            return bench.read().soc_percent

    assert wait_for(soc_percent) == 70


def test_a_home_assistant_that_hangs_gives_no_reading(bench, monkeypatch):
    bench.read()
    monkeypatch.setattr(client, "_PONG_WITHIN_S", 0.05)
    bench.twin.is_hung = True
    with pytest.raises(DeviceError, match="has not answered"):
        bench.read()


def test_a_wrong_token_is_named_and_not_tried_over_and_over(bench, monkeypatch):
    monkeypatch.setattr(client, "_FIRST_RETRY_S", 0.001)
    logins, talk = [], bench.twin.talk
    bench.twin.talk = lambda connection: (logins.append(1), talk(connection))
    with client_of(bench.twin.url, "wrong") as homeassistant:
        with pytest.raises(DeviceError, match="refused the token"):
            homeassistant.request("get_config")
        time.sleep(0.1)
    assert logins == [1]


def test_a_wrong_address_is_named_with_its_cure(bench):
    cures = {
        f"{bench.twin.url}/lovelace/0": "needs no page's path",
        bench.twin.url.replace("http", "https"): "TLS|cannot be reached",
        f"http://127.0.0.1:{free_port()}": "cannot be reached",
    }
    for url, cure in cures.items():
        with client_of(url, "token") as homeassistant, pytest.raises(DeviceError, match=cure):
            homeassistant.request("get_config")


def test_the_token_is_in_no_log_or_error(bench, caplog):
    def repeat_the_token(_):
        raise Failure("unauthorized", f"Bad {bench.twin.token}")

    bench.twin.commands["get_config"] = repeat_the_token
    caplog.set_level(logging.DEBUG)
    caplog.set_level(logging.WARNING, "websockets.server")
    caplog.handler.setLevel(logging.DEBUG)
    with pytest.raises(RequestRefused, match="administrator") as refusal:
        bench.homeassistant.request("get_config")
    assert "T0KEN" not in f"{refusal.value} {bench.homeassistant.settings!r}"
    assert [record for record in caplog.records if record.name.startswith("websockets")] == []
