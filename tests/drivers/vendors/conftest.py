from contextlib import ExitStack

import pytest

from tests.support.bench import Bench, without_pauses


@pytest.fixture
def bench_of(monkeypatch):
    without_pauses(monkeypatch)
    with ExitStack() as stack:
        yield lambda kind, **keys: stack.enter_context(Bench(kind, keys))
