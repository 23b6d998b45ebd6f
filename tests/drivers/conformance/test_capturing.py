"""A capture of any kind's twin names nobody, and reads the same when it is served again."""

from dataclasses import replace

import pytest

from drivers.capture import as_json, load, record
from simulator.twins.captured import CapturedTwin
from tests.support.bench import MODBUS_KINDS


@pytest.mark.parametrize("kind", MODBUS_KINDS)
def test_a_capture_reads_the_same_but_for_the_serial_number(make_bench, tmp_path):
    bench = make_bench(phase_shares=(0.5, 0.3, 0.2))
    bench.plant.set_home(load_kw=8, pv_kw=1.5)
    seen, limits, identity = bench.read(), bench.inverter.limits(), bench.inverter.identify()
    capture, trouble = record(bench.settings, "pv", bench.clock)
    assert (trouble, bench.bus.writes) == ("", 0)
    assert b"SIM" not in b"".join(word.to_bytes(2) for _, word in sorted(capture.items()))

    (path := tmp_path / "capture.json").write_text(as_json(capture))
    bench.bus.twins[:] = [CapturedTwin(load(path))]
    again = bench.new_driver()
    assert (again.read(), again.limits()) == (seen, limits)
    assert again.identify() in [replace(identity, serial=blank) for blank in ("", "0")]
