from contextlib import ExitStack

import pytest

from tests.support.bench import HomeAssistantBench


@pytest.fixture
def bench_with():
    with ExitStack() as stack:
        yield lambda **keys: stack.enter_context(HomeAssistantBench(keys))


@pytest.fixture
def bench(bench_with):
    return bench_with()
