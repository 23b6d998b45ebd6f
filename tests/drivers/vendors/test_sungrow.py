"""What is peculiar to Sungrow. The home's load is 1 kW, so self-consumption is -1 kW."""

import itertools
from dataclasses import replace

import pytest

from drivers.errors import DeviceError
from tests.drivers.vendors.literal import record_writes
from tests.support.bench import RATING, about


def test_every_sungrow_firmware_gives_the_same_battery_power(bench_of):
    bench = bench_of("sungrow")
    for bench.twin.shows_charge_by, power_kw in itertools.product(("flag", "current", "power"), (2, -2)):
        bench.command(power_kw)
        assert bench.read().battery_kw == about(power_kw)


def test_a_changed_sungrow_charge_window_is_noticed(bench_of):
    bench = bench_of("sungrow")
    bench.read()
    bench.poke(13057, 900, 200)
    bench.clock.advance(600)
    assert bench.read().soc_percent == pytest.approx(bench.plant.soc_percent, abs=0.1)


def test_a_sungrow_that_keeps_a_long_heartbeat_is_not_told_to_charge(bench_of, monkeypatch):
    bench = bench_of("sungrow")
    write = bench.twin.write
    monkeypatch.setattr(bench.twin, "write", lambda unit, at, *rest: at == 13079 or write(unit, at, *rest))
    assert set(bench.keep(2, seconds=33)) == {0}
    with pytest.raises(DeviceError, match="did not take the timeout"):
        bench.command(2)
    assert bench.battery_kw == 0


def test_a_sungrow_that_is_slow_to_show_its_heartbeat_charges_at_the_next_refresh(bench_of, monkeypatch):
    bench = bench_of("sungrow")
    read = bench.twin.read
    with monkeypatch.context() as patch:
        patch.setattr(bench.twin, "read", lambda unit, at, *rest: [600] if at == 13079 else read(unit, at, *rest))
        bench.command(2)
    assert bench.battery_kw == 0
    bench.command(2)
    assert bench.battery_kw == about(2)


def test_a_sungrow_is_never_asked_for_more_than_its_ac_rating(bench_of):
    bench = bench_of("sungrow")
    bench.plant.change_hardware(ac_limit_kw=3)
    assert [bench.keep(power_kw)[-1] for power_kw in (-4.5, 5)] == about([-2.85, 3])


def test_a_sungrow_that_charges_off_the_grid_is_in_a_power_cut(bench_of):
    bench = bench_of("sungrow")
    bench.plant.set_home(load_kw=1, pv_kw=3)
    bench.plant.set_power_cut()
    assert bench.bus.read(1, 12999, 1, 4) == [0x0041]
    assert bench.read().grid_up is False


def test_a_sungrow_whose_settings_never_read_back_is_still_held_and_handed_back(bench_of, monkeypatch):
    bench = bench_of("sungrow")
    read = bench.twin.read
    monkeypatch.setattr(
        bench.twin, "read", lambda unit, at, n, code: [0, 0xCC, 0][:n] if at == 13049 else read(unit, at, n, code)
    )
    assert [bench.keep(power_kw, seconds=40)[-1] for power_kw in (2.85, 0, 2.85)] == about([2.85, 0, 2.85])
    bench.hand_back()
    assert bench.battery_kw == about(-1)


def test_a_sungrow_cap_that_was_opened_follows_the_rating_and_the_owners_does_not(bench_of):
    bench = bench_of("sungrow")
    bench.poke(33046, 1, 300)
    written = record_writes(bench)
    for charge_kw in (2, 2, 4, 3, 1):
        bench.inverter.rerate(replace(RATING, charge_kw=charge_kw))
        bench.command(0)
    caps = [(address, values) for _, address, values in written if address > 33000]
    assert caps == [(33046, [190]), (33046, [380]), (33046, [285])]  # a day's stored writes
