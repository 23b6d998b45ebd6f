from contextlib import ExitStack

import pytest

from tests.support.bench import Bench, MqttBench, without_pauses


@pytest.fixture
def make_bench(request, monkeypatch, kind):
    without_pauses(monkeypatch)
    port = request.getfixturevalue("mosquitto").port if kind == "mqtt" else None
    with ExitStack() as stack:
        yield lambda **hardware: stack.enter_context(MqttBench(port, **hardware) if port else Bench(kind, **hardware))


@pytest.fixture
def bench(make_bench):
    return make_bench()
