"""Slots, counters and savings, worked out by hand for a battery without losses."""

import json
from dataclasses import astuple, replace
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from controller.core.learning.model import BatteryModel
from controller.core.learning.power import BANDS
from controller.core.site import Battery, Limits, Site
from controller.core.snapshot import Estimate
from controller.core.status import Slot
from controller.daemon.records.ledger import Ledger, looks_curtailed
from controller.daemon.records.savings import Prices, Savings
from drivers.base import Reading

ZONE = ZoneInfo("Australia/Sydney")
START_S = int(datetime(2026, 1, 15, 0, 15, tzinfo=ZONE).timestamp())
PRICES = Prices(buy=0.2, sell=0.05)


def model_with(**changes):
    battery = replace(Battery(10, 4, 3, 1, 10, 1, 1), **changes)
    return BatteryModel(battery, (4,) * BANDS, (3,) * BANDS, (4,) * BANDS)


MODEL = model_with()


def estimate(grid_kw, battery_kw, soc_percent=50):
    net_kw = grid_kw - battery_kw
    return Estimate(soc_percent, grid_kw, battery_kw, net_kw, net_kw, net_kw)


def new_ledger():
    return Ledger(Site(ZONE, Limits(MODEL.battery, import_kw=3), tariff=None))


@pytest.fixture
def ledger():
    ledger = new_ledger()
    assert ledger.move_to(START_S + 7) is None
    return ledger


def add(ledger, seconds, grid_kw, battery_kw=0.0, pv_kw=0.0, soc_percent=50, prices=PRICES, **flags):
    reading = Reading(grid_kw, pv_kw, battery_kw, soc_percent, **flags)
    ledger.add(reading, estimate(grid_kw, battery_kw, soc_percent), grid_kw - battery_kw, MODEL, prices, seconds)


def finished(ledger):
    return ledger.move_to(START_S + 900)


def counters(ledger):
    return {name: round(kwh, 9) for name, kwh in ledger.to_json()["totals"]["energy_kwh"].items() if kwh}


def test_a_slot_weighs_each_reading_by_its_time_across_a_restart(ledger):
    ledger.expect(START_S - 1, 9)
    ledger.expect(START_S + 900, 9)
    ledger.expect(START_S, 1.25)
    ledger.expect(START_S + 5, 9)
    add(ledger, 90, grid_kw=4, battery_kw=-1, pv_kw=1, prices=Prices(0.5, 0))
    restarted = new_ledger()
    restarted.restore(json.loads(json.dumps(ledger.to_json())), ledger.savings.spread_json())
    assert restarted.to_json() == ledger.to_json()
    assert restarted.move_to(START_S + 899) is None
    add(restarted, 270, grid_kw=-2, battery_kw=3, pv_kw=7, soc_percent=52, prices=Prices(0.25, 0))
    assert finished(restarted) == Slot(
        START_S,
        load_kw=3,
        pv_kw=5.5,
        battery_kw=2,
        grid_kw=-0.5,
        soc_percent=52,
        price=0.3125,
        peak_kw=5,
        excess_kwh=0.05,
        forecast_kw=1.25,
    )


def test_a_slot_that_only_exports_has_a_peak_below_zero(ledger):
    add(ledger, 300, grid_kw=-2)
    assert finished(ledger).peak_kw == -2


@pytest.mark.parametrize(("seconds", "is_stored"), [(269, False), (270, True)])
def test_a_slot_needs_four_and_a_half_minutes(ledger, seconds, is_stored):
    add(ledger, seconds, grid_kw=1)
    assert (finished(ledger) is not None) is is_stored


@pytest.mark.parametrize(("pv_s", "pv_and_load_kw"), [(299, (None, None)), (300, (2, 3))])
def test_pv_that_is_missing_is_not_taken_for_zero(ledger, pv_s, pv_and_load_kw):
    add(ledger, 600 - pv_s, grid_kw=1, pv_kw=None)
    for _ in range(2):
        add(ledger, pv_s / 2, grid_kw=1, pv_kw=2)
    slot = finished(ledger)
    assert (slot.pv_kw, slot.load_kw) == pv_and_load_kw


@pytest.mark.parametrize(("seconds", "is_flagged"), [(45, False), (46, True)])
def test_a_slot_is_flagged_if_over_a_tenth_of_it_was_curtailed(ledger, seconds, is_flagged):
    add(ledger, 900 - 2 * seconds, grid_kw=1, pv_curtailed=True)  # its first report alone counts for nothing
    add(ledger, seconds, grid_kw=1, pv_curtailed=True)
    add(ledger, seconds, grid_kw=0, soc_percent=100)
    assert finished(ledger).pv_curtailed is is_flagged


@pytest.mark.parametrize(("readings", "is_flagged"), [(3, False), (4, True)])
def test_curtailing_that_lasts_only_until_the_battery_answers_is_not_counted(ledger, readings, is_flagged):
    for _ in range(80):
        add(ledger, 2, grid_kw=1)
        for _ in range(readings):
            add(ledger, 2, grid_kw=1, pv_curtailed=True)
    assert finished(ledger).pv_curtailed is is_flagged


def test_a_power_cut_is_stored_and_what_the_battery_gave_is_counted(ledger):
    ledger.add_outage(Reading(grid_kw=None, pv_kw=1, battery_kw=-2, soc_percent=40), 360)
    assert counters(ledger) == {"pv_kwh": 0.1, "discharge_kwh": 0.2, "load_kwh": 0.3}
    assert finished(ledger) == Slot(START_S, soc_percent=40, outage=True)


def test_a_short_power_cut_marks_a_slot_that_was_measured(ledger):
    ledger.add_outage(Reading(), 10)
    add(ledger, 600, grid_kw=1)
    assert finished(ledger).outage


def test_each_flow_has_its_own_counter(ledger):
    ledger.count(Reading(grid_kw=5, pv_kw=1, battery_kw=2), 0.5, 3600)
    ledger.count(Reading(grid_kw=-0.25, pv_kw=None, battery_kw=-0.75), 0, 3600)
    ledger.count(Reading(grid_kw=None, pv_kw=9, battery_kw=9), 0, 3600)
    ledger.count(Reading(grid_kw=9, pv_kw=9, battery_kw=None), 0, 3600)
    bought = {"import_kwh": 5, "pv_kwh": 1, "charge_kwh": 2, "load_kwh": 3.5}
    assert counters(ledger) == bought | {"export_kwh": 0.25, "discharge_kwh": 0.75}


def test_the_day_is_the_homes_own(ledger):
    assert ledger.to_json()["totals"]["day"] == "2026-01-15"


@pytest.mark.parametrize(("seen_kw", "taken_kw"), [(0.5, 2), (2.5, 2.5)])
def test_the_last_surplus_that_was_seen_is_taken_to_go_on_while_curtailed(ledger, seen_kw, taken_kw):
    add(ledger, 890, grid_kw=0, battery_kw=2, pv_kw=3)
    add(ledger, 10, grid_kw=0, battery_kw=2, pv_kw=3, pv_curtailed=True)
    add(ledger, 900, grid_kw=0, battery_kw=seen_kw, pv_kw=1 + seen_kw, pv_curtailed=True)
    assert ledger.to_json()["totals"]["unmanaged_kwh"] == pytest.approx(5 + (2 + taken_kw) / 4)


@pytest.mark.parametrize(
    ("grid_kw", "battery_kw", "soc_percent", "pv_kw", "is_curtailed"),
    [
        (-2, 0, 99, 3, True),
        (-2, 0, 98.5, 3, False),
        (-2, -0.1, 100, 3, False),
        (-1.9, 0, 100, 3, False),
        (-1.9, 0, 100, None, False),
        (-2, 3.7, 50, 7, True),
        (-2, 3.6, 50, 7, False),
        (-1, 4, 50, 8.95, True),
        (-1, 4, 50, 8.85, False),
    ],
)
def test_sun_looks_curtailed_when_nothing_can_take_more(grid_kw, battery_kw, soc_percent, pv_kw, is_curtailed):
    seen = estimate(grid_kw, battery_kw, soc_percent)
    assert looks_curtailed(Reading(pv_kw=pv_kw), seen, model_with(ac_limit_kw=5), export_kw=2) is is_curtailed


def half_hour(savings, seen, held_back_kw=None, export_kw=0.0, model=MODEL):
    savings.add(seen, held_back_kw, model, PRICES, export_kw, 0.5)
    return astuple(savings.shown()[2])


@pytest.mark.parametrize(
    ("seen", "export_kw", "versus_none", "versus_plain", "plain_kwh"),
    [
        (estimate(0, -2), 0, 0.2, 0, 4),
        (estimate(0.5, 0), 0, 0, -0.05, 4.75),
        (estimate(3, 2), 0, -0.2, -0.3, 4.5),
        (estimate(5, 0), 0, 0, -0.3, 3.5),
        (estimate(2, 0, soc_percent=12), 0, 0, -0.04, 1),
        (estimate(2, 0, soc_percent=5), 0, 0, 0, 0.5),
        (estimate(0, 2), 0, 0, 0, 6),
        (estimate(0, 2), 1.5, -0.0375, 0, 6),
        (estimate(-6, 0), 9, 0, 0.1, 7),
        (estimate(-2, 0, soc_percent=98), 9, 0, 0.01, 10),
    ],
)
def test_savings_are_what_the_other_homes_would_have_paid_more(seen, export_kw, versus_none, versus_plain, plain_kwh):
    savings = Savings()
    assert half_hour(savings, seen, export_kw=export_kw) == pytest.approx((versus_none, *[versus_plain] * 3))
    assert savings.totals_json()["unmanaged_kwh"] == pytest.approx(plain_kwh)


@pytest.mark.parametrize(("soc_percent", "versus_plain", "plain_kwh"), [(50, -0.1, 4.45), (10, 0.01, 1)])
def test_the_plain_battery_pays_for_its_standby_too(soc_percent, versus_plain, plain_kwh):
    savings = Savings()
    saved = half_hour(savings, estimate(1, 0, soc_percent), model=model_with(standby_kw=0.1))
    assert (saved[1], savings.totals_json()["unmanaged_kwh"]) == pytest.approx((versus_plain, plain_kwh))


def test_the_plain_battery_shrinks_with_the_real_one():
    savings = Savings()
    half_hour(savings, estimate(0, 0, soc_percent=100))
    half_hour(savings, estimate(0, 0), model=model_with(capacity_kwh=8, max_kwh=8))
    assert savings.totals_json()["unmanaged_kwh"] == 8


def test_unseen_sun_is_never_taken_to_be_sold():
    assert half_hour(Savings(), estimate(-2, 0, soc_percent=100), held_back_kw=0, export_kw=3) == (0, 0, 0, 0)


def test_unseen_sun_opens_a_range_that_a_restart_keeps():
    before, savings = Savings(), Savings()
    before.move_to("2026-01-15")
    assert half_hour(before, estimate(0, 0, soc_percent=10), held_back_kw=1) == (0, 0, 0, 0)
    savings.restore(before.totals_json(), before.spread_json())
    # The plain batteries got 0.5, 2 and 0 kWh. The evening takes up to 1.5 kWh, and ours gives that.
    assert half_hour(savings, estimate(0, -3)) == pytest.approx((0.3, 0.2, 0, 0.3))
    before.restore(savings.totals_json(), savings.spread_json())
    assert [astuple(period) for period in before.shown()] == [pytest.approx((0.3, 0.2, 0, 0.3))] * 3


def test_a_new_day_or_month_starts_at_zero_and_a_clock_that_comes_back_finds_its_sums():
    savings, shown = Savings(), []
    for day in ("2026-01-30", "2026-01-30", "2026-01-31", "2026-02-01", "2031-02-01", "2026-02-01"):
        savings.move_to(day)
        half_hour(savings, estimate(0, -10))
        shown.append([round(period.versus_no_battery, 9) for period in savings.shown()])
    assert shown == [[1, 1, 1], [2, 2, 2], [1, 3, 3], [1, 1, 4], [1, 1, 5], [2, 2, 6]]
