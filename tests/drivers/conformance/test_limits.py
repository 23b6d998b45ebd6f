"""What every driver must make of a device's own limits. It may leave one unknown, but never gets one wrong."""

from dataclasses import asdict

import pytest

from drivers.base import ReportedLimits
from drivers.errors import DeviceError
from drivers.modbus.link import ILLEGAL_ADDRESS, Refused
from simulator.faults import Fault
from simulator.hardware import Hardware
from tests.support.bench import MODBUS_KINDS

pytestmark = pytest.mark.parametrize("kind", MODBUS_KINDS)

ODD = {"capacity_kwh": 13.8, "charge_kw": 3.2, "discharge_kw": 4.4, "min_soc_percent": 22, "max_soc_percent": 95}
EVERYTHING = set(asdict(ReportedLimits()))
AT_LEAST = {
    **dict.fromkeys(("sunspec", "fronius", "solaredge"), EVERYTHING - {"ceiling_percent"}),
    **dict.fromkeys(("huawei", "sungrow", "solax", "kostal", "sigenergy"), EVERYTHING),
    **dict.fromkeys(("solis", "fox-h1"), EVERYTHING - {"capacity_kwh", "ac_limit_kw"}),
    **dict.fromkeys(("fox-h3", "fox-h3-smart"), frozenset({"floor_percent", "ceiling_percent"})),
    "goodwe": EVERYTHING - {"capacity_kwh", "ceiling_percent"},
    **dict.fromkeys(("victron", "map"), frozenset({"floor_percent", "capacity_kwh", "charge_kw"})),
    **dict.fromkeys(("deye-3p", "deye-3p-hv"), frozenset({"floor_percent", "ac_limit_kw"})),
    "sma": {"capacity_kwh", "charge_kw", "discharge_kw", "ac_limit_kw"},
    "sma-storage": {"capacity_kwh", "ac_limit_kw"},
    "deye": {"charge_kw", "discharge_kw"},
}


def stated(bench):
    return {name: value for name, value in asdict(bench.inverter.limits()).items() if value is not None}


def test_what_is_stated_is_true_and_takes_no_write(make_bench, kind):
    bench = make_bench(ac_limit_kw=6, **ODD)
    limits, true = stated(bench), bench.plant.reported()._asdict()
    assert limits == pytest.approx({name: true[name] for name in limits}, abs=0.05)
    assert limits.keys() >= AT_LEAST.get(kind, set())
    assert bench.bus.writes == 0


def test_a_floor_that_the_owner_moves_is_noticed(bench):
    has_floor = "floor_percent" in stated(bench)
    bench.plant.change_hardware(min_soc_percent=30)
    assert bench.inverter.limits().floor_percent == (pytest.approx(30) if has_floor else None)


def test_our_own_command_is_not_taken_for_a_limit(bench):
    before = stated(bench)
    if bench.inverter.traits.controllable:
        bench.keep(0.5, seconds=40)
    assert stated(bench) == before


def test_hardware_that_does_not_report_its_limits_shows_only_its_nameplate(make_bench):
    hidden = make_bench(nameplate=Hardware(), reports_limits=False, ac_limit_kw=6, taper_from_percent=40, **ODD)
    plain = make_bench()
    assert stated(hidden) == stated(plain)
    assert hidden.read() == plain.read()


def test_a_missing_register_is_unknown_and_no_error(bench, monkeypatch):
    whole, polled, read = stated(bench), set(), bench.twin.read
    bench.inverter = bench.new_driver()
    monkeypatch.setattr(bench.twin, "read", lambda *request: polled.add(request) or read(*request))
    bench.read()

    def read_only_what_is_polled(*request):
        if request not in polled:
            raise Refused(ILLEGAL_ADDRESS)
        return read(*request)

    monkeypatch.setattr(bench.twin, "read", read_only_what_is_polled)
    assert stated(bench).items() <= whole.items()


def test_a_lost_link_is_an_error_rather_than_no_limits(bench):
    if stated(bench):
        bench.plant.set_fault(Fault.LOST_LINK)
        with pytest.raises(DeviceError):
            bench.inverter.limits()
