from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.clock import ManualClock
from drivers.errors import DeviceError
from drivers.modbus.link import ILLEGAL_ADDRESS, Refused
from drivers.vendors.batches import Batches, RegisterSpan


class Device:
    """Each register holds its own address, plus 1000 for each step of the function code."""

    def __init__(self, absent=(), code=ILLEGAL_ADDRESS):
        self.absent, self.code, self.requests = set(absent), code, []

    def read(self, unit, address, count, function):
        self.requests.append((address, count))
        if self.absent & set(range(address, address + count)):
            raise Refused(self.code)
        return [1000 * function + at for at in range(address, address + count)]


def batches(device, spans, clock=None, max_gap=5, max_count=20):
    return Batches(device, 1, clock or ManualClock(0), spans, max_gap, max_count)


SPANS = st.builds(
    lambda f, at, n: RegisterSpan(f, at, at + n), st.sampled_from([3, 4]), st.integers(0, 60), st.integers(1, 4)
)


@given(st.lists(SPANS), st.sets(st.integers(0, 64), max_size=5), st.integers(0, 10), st.integers(4, 30))
def test_every_span_that_exists_gets_its_own_registers(spans, absent, max_gap, max_count):
    device = Device(absent)
    fetcher = batches(device, spans, max_gap=max_gap, max_count=max_count)
    present = [span for span in spans if absent.isdisjoint(range(span.start, span.end))]
    for _ in range(2):
        assert fetcher.fetch() == {s: [1000 * s.function + at for at in range(s.start, s.end)] for s in present}
    assert all(count <= max_count for _, count in device.requests)


def test_neighbours_share_a_request():
    device = Device()
    batches(
        device, [RegisterSpan(3, 10, 12), RegisterSpan(3, 15, 16), RegisterSpan(3, 30, 31), RegisterSpan(4, 11, 12)]
    ).fetch()
    assert device.requests == [(10, 6), (30, 1), (11, 1)]


def test_a_register_that_was_absent_is_asked_for_again_only_later():
    device, clock, late = Device({15}), ManualClock(0), RegisterSpan(3, 15, 16)
    fetcher = batches(device, [RegisterSpan(3, 10, 12), late], clock)
    fetcher.fetch()
    device.absent.clear()
    assert late not in fetcher.fetch()
    clock.advance(600)
    assert late in fetcher.fetch()


def test_a_busy_device_is_asked_again_at_once():
    device, span = Device({15}, code=6), RegisterSpan(3, 15, 16)
    fetcher = batches(device, [span])
    assert fetcher.fetch() == {}
    device.absent.clear()
    assert span in fetcher.fetch()


def test_a_required_register_that_is_absent_is_an_error():
    with pytest.raises(Refused):
        batches(Device({15}), [RegisterSpan(3, 10, 12), RegisterSpan(3, 15, 16, required=True)]).fetch()


def test_a_register_that_is_met_with_silence_costs_few_timeouts_a_day():
    clock, asked_s = ManualClock(0), []

    def silent_read(*_request):
        asked_s.append(clock.monotonic_s())
        raise DeviceError("no answer")

    fetcher = Batches(SimpleNamespace(read=silent_read), 1, clock, [RegisterSpan(3, 10, 12)], 0, 20, probe=lambda: None)
    for _ in range(1440):
        assert fetcher.fetch() == {}
        clock.advance(60)
    assert asked_s[1] == 600 and len(asked_s) == 8
