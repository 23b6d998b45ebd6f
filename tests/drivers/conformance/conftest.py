from contextlib import ExitStack
from functools import partial

import pytest

from tests.support.bench import Bench, HomeAssistantBench, MqttBench, without_pauses


@pytest.fixture
def make_bench(request, monkeypatch, kind):
    without_pauses(monkeypatch)
    make = HomeAssistantBench if kind == "homeassistant" else partial(Bench, kind)
    if kind == "mqtt":
        make = partial(MqttBench, request.getfixturevalue("mosquitto").port)
    with ExitStack() as stack:
        yield lambda **hardware: stack.enter_context(make(**hardware))


@pytest.fixture
def bench(make_bench):
    return make_bench()
