import math
from functools import partial
from types import SimpleNamespace

import pytest
from pytest import approx
from sunspec2.modbus.client import SunSpecModbusClientDeviceTCP

from drivers.base import Command, Reading
from drivers.clock import ManualClock
from drivers.errors import DeviceError
from drivers.registry import open_inverter
from drivers.settings import InverterSettings
from simulator.faults import Fault
from simulator.modbus.bus import Bus
from simulator.modbus.servers import TcpServer
from simulator.twins.sunspec import fronius_gen24, generic_inverter
from tests.support.devices import MIDNIGHT_S, RATING, prompt_plant

TWINS = {
    "generic": ("sunspec", generic_inverter),
    "fronius-float": ("fronius", fronius_gen24),
    "fronius-integer-as-sunspec": ("sunspec", partial(fronius_gen24, floats=False)),
}


@pytest.fixture(params=TWINS)
def home(request):
    kind, make = TWINS[request.param]
    clock = ManualClock(MIDNIGHT_S)
    plant = prompt_plant(clock, export_limit_kw=2, phase_shares=(0.5, 0.3, 0.2))
    server = TcpServer(bus := Bus(plant))
    settings = InverterSettings(kind=kind, host="127.0.0.1", port=server.port, revert_after_s=20)
    bus.twins.append(make(settings, plant))
    inverter = open_inverter(settings, RATING, clock)
    yield SimpleNamespace(clock=clock, plant=plant, bus=bus, settings=settings, inverter=inverter)
    inverter.close()
    server.stop()


def independent_view(home, unit=1):
    device = SunSpecModbusClientDeviceTCP(unit, "127.0.0.1", home.settings.port)
    device.scan()
    device.close()
    assert not any(model.error_info for model in device.model_list)
    return {model.model_id: model.get_dict(computed=True) for model in device.model_list}


@pytest.mark.parametrize(
    ("load_kw", "pv_kw", "battery_kw", "grid_kw"), [(1, 0, 2, 3), (3, 0.5, -1, 1.5), (1, 4, 1.5, -1.5), (40, 9, 0, 31)]
)
def test_import_and_charge_are_positive_and_the_powers_balance(home, load_kw, pv_kw, battery_kw, grid_kw):
    home.plant.set_home(load_kw, pv_kw)
    home.inverter.write(Command(battery_kw, battery_kw))
    seen = home.inverter.read()
    assert (seen.grid_kw, seen.pv_kw, seen.battery_kw) == approx((grid_kw, pv_kw, battery_kw), abs=0.011)
    assert seen.grid_kw + seen.pv_kw - seen.battery_kw == approx(load_kw, abs=0.003)
    assert seen.phases_kw == approx(home.plant.flows.phases_kw, abs=0.002)
    assert (seen.soc_percent, seen.grid_up, seen.pv_curtailed) == (50, True, False)


@pytest.mark.parametrize(
    ("low_kw", "high_kw", "load_kw", "pv_kw", "battery_kw"),
    [(0, 9, 2, 0, 0), (0, 9, 1, 3, 2), (-1, 9, 3, 0, -1), (-9, 1, 0, 3, 1), (1, 9, 0, 3, 3), (-9, -2, 1, 0, -2)],
)
def test_the_inverter_follows_the_home_inside_the_window(home, low_kw, high_kw, load_kw, pv_kw, battery_kw):
    home.inverter.write(Command(4, 4))
    home.inverter.write(Command(low_kw, high_kw))
    home.plant.set_home(load_kw, pv_kw)
    assert home.plant.flows.battery_kw == approx(battery_kw, abs=0.002)


def test_an_independent_client_sees_the_same_device(home):
    home.plant.set_home(load_kw=1, pv_kw=0.5)
    home.inverter.write(Command(2, 2))
    models = independent_view(home)
    meters = models if 203 in models else independent_view(home, unit=200)
    storage = models[124]
    assert (storage["ChaState"], storage["InOutWRte_RvrtTms"], storage["StorCtl_Mod"]) == (50, 20, 3)
    assert (storage["OutWRte"], storage["InWRte"], storage["WChaMax"]) == (-38, 38, 5000)
    assert [module["DCW"] for module in models[160]["module"]] == [300, 200, 1900, 0]
    assert (models.get(103) or models[113])["W"] == -1500
    assert (meters.get(203) or meters[213])["W"] == 2500
    home.clock.advance(20)
    assert independent_view(home)[124]["StorCtl_Mod"] == 0


def test_a_refreshed_command_lasts_and_a_forgotten_one_ends_despite_polling(home):
    for _ in range(10):
        home.inverter.write(Command(1, 1))
        home.clock.advance(2 * home.inverter.traits.refresh_s)
        assert home.plant.flows.battery_kw == approx(1)
    home.inverter.read()
    home.clock.advance(home.inverter.traits.refresh_s + 0.001)
    assert home.plant.flows.battery_kw == -1


def test_handing_back_frees_a_battery_that_another_controller_locked_and_arms_the_timer(home):
    mode_address = 40217 if 103 in independent_view(home) else 40227
    home.bus.write(1, mode_address + 7, [0, 0])
    home.bus.write(1, mode_address, [3])
    home.clock.advance(3600)
    assert home.plant.flows.battery_kw == 0
    home.inverter.hand_back()
    assert home.plant.flows.battery_kw == -1
    storage = independent_view(home)[124]
    assert [storage[name] for name in ("StorCtl_Mod", "OutWRte", "InWRte", "InOutWRte_RvrtTms")] == [0, 100, 100, 20]


def test_a_hold_left_by_a_dead_controller_does_not_keep_the_home_dark(home):
    home.inverter.write(Command(0, 9))
    home.plant.set_power_cut()
    assert home.inverter.read().grid_up is False
    home.clock.advance(20)
    assert (home.plant.flows.battery_kw, home.plant.flows.unserved_kw) == (-1, 0)


@pytest.mark.parametrize("requests_that_arrive", range(4))
def test_a_link_lost_halfway_through_a_command_leaves_nothing_in_force(home, monkeypatch, requests_that_arrive):
    write = home.bus.write

    def failing_write(*request):
        home.plant.set_fault(Fault.LOST_LINK, home.bus.writes >= requests_that_arrive)
        write(*request)

    monkeypatch.setattr(home.bus, "write", failing_write)
    with pytest.raises(DeviceError):
        home.inverter.write(Command(2, 2))
    home.clock.advance(20)
    assert not home.plant.commanded


def test_no_command_goes_to_an_inverter_that_drops_the_timer(home, monkeypatch):
    write = home.bus.write
    monkeypatch.setattr(home.bus, "write", lambda *request: list(request[2]) == [20] or write(*request))
    with pytest.raises(DeviceError, match="did not keep its revert timer"):
        home.inverter.write(Command(2, 2))
    assert not home.plant.commanded


def test_an_inverter_that_checks_one_register_at_a_time_takes_any_change_of_window(home, monkeypatch):
    write = home.bus.write
    monkeypatch.setattr(
        home.bus, "write", lambda unit, at, values, code: [write(unit, at + i, [v], code) for i, v in enumerate(values)]
    )
    for battery_kw in (-1, 3, 1, 4, -2):
        home.inverter.write(Command(battery_kw, battery_kw))
        assert home.plant.flows.battery_kw == approx(battery_kw, abs=0.002)


def test_grid_charging_is_rounded_down_to_ten_watts(home):
    home.inverter.write(Command(1.234, 9))
    assert home.plant.shown().battery_dc_kw == approx(1.17)


def test_an_endless_window_is_self_consumption_and_a_senseless_one_is_refused(home):
    home.inverter.write(Command(-math.inf, math.inf))
    assert home.plant.flows.battery_kw == -1
    for command in (Command(2, 1), Command(math.nan, 1)):
        with pytest.raises(DeviceError, match="not a power window"):
            home.inverter.write(command)


def test_sentinels_are_missing_and_never_zero(home):
    home.plant.set_fault(Fault.SENTINELS)
    assert home.inverter.read() == Reading(pv_curtailed=False)


def test_a_power_cut_is_seen_without_the_meter(home):
    home.plant.set_fault(Fault.LOST_METER)
    assert (home.inverter.read().grid_kw, home.inverter.read().grid_up) == (None, True)
    home.plant.set_power_cut()
    assert home.inverter.read().grid_up is False


def test_curtailment_is_reported(home):
    home.plant.set_home(pv_kw=12)
    assert home.inverter.read().pv_curtailed


def test_disabled_control_is_seen_by_reading_alone(home):
    assert home.inverter.identify().control_blocked == ""
    home.plant.set_fault(Fault.CONTROL_DISABLED)
    assert "Allow control over Modbus" in home.inverter.identify().control_blocked
    assert home.inverter.writes == 0


def test_the_twin_gives_its_own_clock(home):
    home.clock.advance(12.5)
    identity = home.inverter.identify()
    assert (identity.simulated, identity.simulated_now_s) == (True, MIDNIGHT_S + 12.5)


def test_a_poll_takes_at_most_three_requests(home):
    home.inverter.read()
    before = home.bus.reads
    home.inverter.read()
    assert home.bus.reads - before <= 3


def test_models_that_have_moved_are_found_again_and_never_written_blind(home):
    home.inverter.read()
    was_integer = 103 in independent_view(home)
    home.bus.twins[:] = [fronius_gen24(home.settings, home.plant, floats=was_integer)]
    with pytest.raises(DeviceError):
        home.inverter.write(Command(1, 1))
    assert home.bus.writes == 0
    home.inverter.write(Command(1, 1))
    assert home.inverter.read().battery_kw == approx(1)


def test_invert_grid_cures_a_reversed_meter(home):
    inverter = open_inverter(home.settings.model_copy(update={"invert_grid": True}), RATING, home.clock, link=home.bus)
    home.plant.set_fault(Fault.REVERSED_METER)
    inverter.write(Command(1, 1))
    assert (inverter.read().grid_kw, sum(inverter.read().phases_kw)) == approx((2, 2), abs=0.001)


def test_a_refresh_or_a_new_window_is_one_write_and_a_day_of_them_is_few(home):
    home.inverter.write(Command(0, 9))
    before = home.inverter.writes
    for low_kw in (0, 0, -1, -1):
        home.clock.advance(10)
        home.inverter.write(Command(low_kw, 9))
    assert home.inverter.writes - before == 4
    assert 86400 / home.inverter.traits.refresh_s < 10_000


@pytest.mark.parametrize("offset", [5, 15], ids=["StorCtl_Mod", "InOutWRte_RvrtTms"])
def test_an_inverter_whose_timer_needs_another_write_loses_a_command_at_most_once(home, offset):
    home.bus.twins[0].writable[0].restarted_by = {offset}
    lapses = 0
    for _ in range(30):
        home.inverter.write(Command(1, 1))
        home.clock.advance(10)
        lapses += not home.plant.commanded
    assert lapses <= 1


def test_a_timer_that_another_program_cleared_is_armed_again_by_the_next_refresh(home):
    home.inverter.write(Command(1, 1))
    home.bus.twins[0].writable[0].write(15, [0])
    home.inverter.write(Command(1, 1))
    home.clock.advance(20)
    assert not home.plant.commanded


def test_a_hand_back_finds_a_model_that_has_moved(home):
    home.inverter.read()
    home.bus.twins[:] = [twin := fronius_gen24(home.settings, home.plant, floats=103 in independent_view(home))]
    twin.writable[0].write(12, [0, 0])
    twin.writable[0].write(5, [3])
    home.inverter.hand_back()
    assert not home.plant.commanded


def test_an_independent_client_sees_the_same_ratings_and_output_limit(home):
    home.plant.change_hardware(ac_limit_kw=6)
    home.inverter.limits()
    home.inverter.curtailer.limit_output(1.5)
    models = independent_view(home)
    if 704 in models:
        limit = [models[704][f"WMaxLimPct{name}"] for name in ("", "Ena", "RvrtTms", "EnaRvrt")]
        assert (limit, models[702]["WMaxRtg"], models[713]["WHRtg"]) == ([25, 1, 20, 0], 6000, 10000)
    else:
        limit = [models[123][name] for name in ("WMaxLimPct", "WMaxLim_Ena", "WMaxLimPct_RvrtTms")]
        assert (limit, models[121]["WMax"], models[120]["WHRtg"]) == ([25, 1, 20], 6000, 10000)
