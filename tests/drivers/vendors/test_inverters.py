"""What is peculiar to one make. The home's load is 1 kW, so self-consumption is -1 kW."""

import itertools
import math
from dataclasses import replace

import pytest

from drivers.base import Watchdog
from drivers.errors import DeviceError
from drivers.modbus.link import Refused
from drivers.registry import open_inverter
from drivers.settings import InverterSettings
from drivers.vendors.inverter import STORED_WRITES_A_DAY
from simulator.faults import Fault
from simulator.modbus.registers import f32, u32
from tests.drivers.vendors.literal import record_writes
from tests.support.bench import RATING, about

MAKES = ["victron", "huawei", "solaredge", "sungrow", "sma", "sma-storage", "deye", "deye-3p"]
LEFTOVERS = {
    "huawei: discharge capped at nothing": [(47077, 0, 0)],
    "huawei: charge capped at nothing": [(47075, 0, 0)],
    "huawei: forced until a level, with no timer": [(47249, 0, 3000), (47246, 1), (47100, 2)],
    "huawei: time-of-use mode": [(47086, 5)],
    "sungrow: forced mode, which has no timer": [(13051, 2000), (13050, 0xAA), (13049, 2)],
    "sungrow: discharge capped at 10 W": [(33047, 1)],
    "sungrow: charge capped at 10 W": [(33046, 1)],
    "solaredge: discharge capped at nothing": [(0xE004, 4), (0xE00D, 7), (0xE010, *f32(0)[::-1])],
    "solaredge: grid charging as the default": [(0xE004, 4), (0xE005, 1), (0xE00A, 3), (0xE00D, 3)],
    "solaredge: backup only": [(0xE004, 3)],
    "victron: a stored grid setpoint": [(2700, 3000)],
    "victron: discharge switched off": [(2702, 0)],
    "victron: external control": [(2902, 3)],
    "sma: a setpoint": [(40151, 0, 802), (40149, 0, 500)],
}


def left_by_another_controller(bench_of, case):
    bench = bench_of(case.split(":")[0])
    for address, *words in LEFTOVERS[case]:
        bench.poke(address, *words)
    assert bench.at_night_and_noon() != about([-4, 4])
    return bench


@pytest.mark.parametrize("case", LEFTOVERS)
def test_handing_back_undoes_what_another_controller_left(bench_of, case):
    bench = left_by_another_controller(bench_of, case)
    bench.hand_back()
    assert bench.at_night_and_noon() == about([-4, 4])
    bench.clock.advance(86400)
    bench.plant.set_soc(50)
    assert bench.at_night_and_noon() == about([-4, 4])


@pytest.mark.parametrize("case", LEFTOVERS)
def test_a_command_works_and_expires_whatever_another_controller_left(bench_of, case):
    bench = left_by_another_controller(bench_of, case)
    bench.plant.set_home(1, 0)
    assert [bench.keep(power_kw)[-1] for power_kw in (1, -2)] == about([1, -2])
    bench.clock.advance(bench.inverter.traits.timeout_s)
    assert bench.at_night_and_noon() == about([-4, 4])


@pytest.mark.parametrize(("kind", "set_up"), [("victron", 0), ("huawei", 1), ("solaredge", 3), ("sungrow", 0)])
def test_flash_is_written_only_to_set_the_inverter_up_once(bench_of, kind, set_up):
    bench = bench_of(kind)
    for _ in range(3):
        for power_kw in (2, 0, -1.5):
            bench.keep(power_kw)
        bench.hand_back()
        bench.inverter = bench.new_driver()
    assert bench.twin.stored_writes == set_up


@pytest.mark.parametrize(("kind", "requests"), [("victron", 0), ("huawei", 2), ("sungrow", 1)])
def test_a_refresh_writes_only_what_restarts_the_timer(bench_of, kind, requests):
    bench = bench_of(kind)
    bench.keep(1, seconds=2)
    before = bench.inverter.writes
    bench.command(1)
    assert bench.inverter.writes - before == requests


def test_a_cloud_schedule_that_fights_back_cannot_make_it_wear_the_flash_out(bench_of):
    bench = bench_of("solaredge")
    for _ in range(STORED_WRITES_A_DAY):
        bench.command(1)
        bench.poke(0xE004, 1)
        bench.clock.advance(60)
    with pytest.raises(DeviceError, match="keeps changing the inverter's storage control mode back"):
        bench.command(1)
    bench.hand_back()
    assert bench.battery_kw == about(-1)
    bench.clock.advance(86400)
    bench.command(1)
    assert bench.battery_kw == about(1)


@pytest.mark.parametrize(
    ("kind", "asked_s", "timeout_s"),
    [
        ("huawei", 20, 60),
        ("huawei", 90, 120),
        ("sungrow", 5000, 1000),
        ("solaredge", 20, 20),
        ("map", 15, 15),
        ("sma", 60, 60),
    ],
)
def test_the_timeout_is_the_nearest_that_the_device_has(bench_of, kind, asked_s, timeout_s):
    bench = bench_of(kind, revert_after_s=asked_s)
    assert bench.inverter.traits.timeout_s == timeout_s
    bench.command(1)
    bench.clock.advance(timeout_s - 1)
    assert bench.battery_kw == about(1)
    bench.clock.advance(1)
    assert bench.battery_kw == about(-1)


@pytest.mark.parametrize("kind", MAKES)
def test_no_driver_takes_another_make_for_its_own(bench_of, kind):
    bench = bench_of(kind)
    for other in MAKES:
        if other[:3] != kind[:3]:
            settings = InverterSettings(kind=other, host="127.0.0.1", unit_id=bench.settings.modbus_unit)
            with pytest.raises(Refused):
                open_inverter(settings, RATING, bench.clock, link=bench.bus).identify()


@pytest.mark.parametrize("power_kw", [0, 1])
def test_a_solaredge_that_keeps_its_caps_can_still_discharge_after_a_hold_or_a_charge(bench_of, power_kw):
    bench = bench_of("solaredge")
    bench.twin.keeps_caps = True
    bench.command(-0.2)
    bench.command(power_kw)
    bench.clock.advance(bench.inverter.traits.timeout_s)
    assert bench.at_night_and_noon()[0] == about(-4)


@pytest.mark.parametrize("units", [2, 3])
def test_a_solaredge_meter_is_found_behind_the_mppt_model(bench_of, units):
    bench = bench_of("solaredge")
    bench.twin.mppt_units = units
    bench.plant.set_home(load_kw=7)
    assert bench.read().grid_kw == about(2.25)


def test_a_solaredge_shows_no_pv_at_night_while_the_grid_charges_it(bench_of):
    bench = bench_of("solaredge")
    bench.command(3)
    assert bench.read().pv_kw == about(0)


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


def test_a_solaredge_in_time_of_use_with_remote_control_keeps_that_mode(bench_of):
    bench = bench_of("solaredge")
    bench.poke(0xE004, 5)
    bench.command(1)
    assert bench.battery_kw == about(1)
    bench.hand_back()
    assert (bench.battery_kw, bench.twin.settings[0xE004]) == (about(-1), 5)


def test_huawei_is_never_asked_for_more_than_its_battery_allows(bench_of):
    bench = bench_of("huawei")
    bench.twin.rated_charge_w = 2500
    bench.command(5)
    assert bench.battery_kw == about(2.5 / 0.95)


def test_dynamic_ess_is_named_as_the_obstacle(bench_of):
    bench = bench_of("victron")
    bench.twin.dynamic_ess = True
    assert "Dynamic ESS" in bench.inverter.identify().control_blocked
    with pytest.raises(DeviceError, match="Dynamic ESS"):
        bench.command(1)


def test_an_old_venus_os_is_named_and_its_stored_setpoint_is_not_used(bench_of):
    bench = bench_of("victron")
    del bench.twin.settings[2716], bench.twin.settings[2717]
    assert "3.50" in bench.inverter.identify().control_blocked
    with pytest.raises(DeviceError, match=r"3\.50"):
        bench.command(1)
    assert bench.twin.stored_writes == 0


def test_a_victron_is_not_aimed_without_its_meter(bench_of):
    bench = bench_of("victron")
    bench.plant.set_fault(Fault.LOST_METER)
    with pytest.raises(DeviceError, match="no grid or battery reading"):
        bench.command(1)


def test_huawei_names_the_cure_for_a_denied_write(bench_of):
    bench = bench_of("huawei")
    bench.twin.wants_login = True
    with pytest.raises(DeviceError, match=r"permission denied.*SDongle"):
        bench.command(1)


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


@pytest.mark.parametrize("shares", [[0.5, 0.5], [0.5, 0.3, 0.2]])
def test_the_batteries_of_a_solaredge_are_read_as_one(bench_of, shares):
    bench = bench_of("solaredge")
    bench.twin.battery_shares = shares
    seen, limits = bench.read(), bench.inverter.limits()
    assert (seen.battery_kw, seen.pv_kw, seen.soc_percent) == about((-1, 0, 50))
    assert (limits.capacity_kwh, limits.charge_kw) == about((10, 5))


def test_a_solaredge_that_is_silent_about_a_second_battery_is_read(bench_of, monkeypatch):
    bench = bench_of("solaredge")
    read = bench.bus.read

    def silent_read(unit, address, *rest):
        if 0xE200 <= address < 0xF000:
            raise DeviceError("no answer")
        return read(unit, address, *rest)

    monkeypatch.setattr(bench.bus, "read", silent_read)
    assert (bench.read().battery_kw, bench.inverter.limits().capacity_kwh) == about((-1, 10))


@pytest.mark.parametrize("owners_w", [11400, 3000])
@pytest.mark.parametrize("power_kw", [1, -1, 5])
@pytest.mark.parametrize("crashes", [False, True])
def test_the_owners_solaredge_caps_are_obeyed_reported_and_put_back(bench_of, owners_w, power_kw, crashes):
    bench, caps = bench_of("solaredge"), f32(owners_w)[::-1] * 2
    bench.twin.keeps_caps = True
    bench.poke(0xE00E, *caps[:2])
    bench.poke(0xE010, *caps[2:])
    bench.keep(-power_kw)
    assert bench.keep(power_kw, seconds=60)[-1] == about(min(power_kw, owners_w / 950))
    if crashes:
        bench.inverter = bench.new_driver()
    limits = bench.inverter.limits()
    assert (limits.charge_kw, limits.discharge_kw) == about([min(5, owners_w / 1000)] * 2)
    bench.hand_back()
    assert bench.bus.read(1, 0xE00E, 4) == caps


def test_a_solaredge_cap_that_the_owner_lowers_stays_lowered(bench_of):
    bench = bench_of("solaredge")
    bench.twin.keeps_caps = True
    bench.keep(1)
    bench.hand_back()
    bench.poke(0xE00E, *f32(2000)[::-1])
    for _ in range(2):
        bench.clock.advance(60)
        assert bench.keep(4)[-1] == about(2 / 0.95)
        bench.hand_back()
        assert bench.at_night_and_noon() == about([-4, 2 / 0.95])


@pytest.mark.parametrize("kind", ["sma", "sma-storage"])
def test_an_sma_promises_only_what_its_registers_show(bench_of, kind):
    bench = bench_of(kind, revert_after_s=60)
    assert bench.inverter.traits.watchdog is Watchdog.UNCONFIRMED
    bench.poke(41195, *u32(7200))
    bench.inverter.identify()
    assert (bench.inverter.traits.watchdog, bench.inverter.traits.timeout_s) == (Watchdog.SLOW, 7200)
    bench.poke(41193, *u32(2506))
    bench.inverter.identify()
    assert (bench.inverter.traits.watchdog, bench.inverter.traits.timeout_s) == (Watchdog.NONE, math.inf)
    assert "for good" in bench.inverter.traits.caveat


def test_an_sma_that_does_not_show_its_fallback_gets_no_promise(bench_of):
    bench = bench_of("sma")
    for address in range(41193, 41199):
        del bench.twin.settings[address]
    assert not bench.inverter.identify().control_blocked
    assert bench.inverter.traits.watchdog is Watchdog.UNCONFIRMED


def test_a_deye_that_counts_tens_of_watts_says_so_and_is_read_right(bench_of):
    bench = bench_of("deye")
    bench.twin.grid_step_w = 10
    bench.plant.set_home(load_kw=7.75)
    assert bench.read().grid_kw == about(3)


@pytest.mark.parametrize("kind", ["deye-3p", "deye-3p-hv"])
def test_both_batteries_of_a_deye_are_read(bench_of, kind):
    bench = bench_of(kind)
    bench.twin.second_battery_share = 0.4
    seen = bench.read()
    assert (seen.battery_kw, seen.soc_percent) == about((-1, 50))


def test_a_sungrow_cap_that_was_opened_follows_the_rating_and_the_owners_does_not(bench_of):
    bench = bench_of("sungrow")
    bench.poke(33046, 1, 300)
    written = record_writes(bench)
    for charge_kw in (2, 2, 4, 3, 1):
        bench.inverter.rerate(replace(RATING, charge_kw=charge_kw))
        bench.command(0)
    caps = [(address, values) for _, address, values in written if address > 33000]
    assert caps == [(33046, [190]), (33046, [380]), (33046, [285])]  # a day's stored writes


def test_solaredge_caps_that_cannot_be_read_are_opened_to_the_present_rating(bench_of):
    bench = bench_of("solaredge")
    bench.poke(0xE004, 4)
    bench.inverter.rerate(replace(RATING, charge_kw=2, discharge_kw=1.9))
    bench.bus.is_deaf, written = True, record_writes(bench)
    bench.hand_back()
    assert written[1:] == [(16, 0xE00E, [0x8000, 0x44ED]), (16, 0xE010, [0, 0x44FA])]  # 1900 W and 2000 W
