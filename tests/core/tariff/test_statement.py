from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from controller.core.tariff.metering import Metered
from controller.settings.tariff import TariffSettings
from tests.support.tariffs import at, hourly

LISBON = ZoneInfo("Europe/Lisbon")
JANUARY, OCTOBER = {"preset": "mainland-2026", "dgeg_fee": 0}, {"preset": "mainland-2026-10", "dgeg_fee": 0}
MADEIRA_2025 = {"preset": "madeira", "taxes": "madeira", "prices": {"simples": 0.1673}, "daily_charge": 0.3386}


def build(kva=6.9, option="simple", **given):
    settings = {"preset": "mainland-2026-10", "option": option, "cycle": "daily", "taxes": "mainland"} | given
    return TariffSettings(**settings).build(LISBON, kva)


def spread(tariff, kwh, days, first_day="2026-01-01"):
    """Hourly rows in which each period has the same kWh every day. `kwh` is one figure, or off-peak and standard."""
    start_s = np.datetime64(first_day, "s").item().replace(tzinfo=LISBON).timestamp()
    end_s = (np.datetime64(first_day, "s") + days * 86400).item().replace(tzinfo=LISBON).timestamp()
    starts_s = np.arange(start_s, end_s, 3600)
    prices = tariff.buy(starts_s)
    is_cheap = prices == prices.min()
    bought_kwh = is_cheap * kwh[0] / is_cheap.sum() + ~is_cheap * kwh[-1] / max(1, (~is_cheap).sum())
    return Metered(starts_s, np.ones(len(starts_s)), bought_kwh, 0 * bought_kwh)


def total(kva, kwh, days, first_day="2026-01-01", **given):
    tariff = build(kva, "simple" if len(kwh) == 1 else "bi", **given)
    return tariff.statement(spread(tariff, kwh, days, first_day)).totals().total


@pytest.mark.parametrize(
    ("kva", "kwh", "prices", "monthly"),
    [
        (3.45, (760, 1140), JANUARY, 36.82),
        (3.45, (760, 1140), OCTOBER, 37.77),
        (6.9, (2000, 3000), JANUARY, 95.03),
        (6.9, (2000, 3000), OCTOBER, 97.73),
    ],
)
def test_the_regulators_typical_bills_match_to_the_cent(kva, kwh, prices, monthly):
    assert round(total(kva, kwh, 365, **prices) / 12, 2) == monthly


@pytest.mark.parametrize(
    ("kva", "kwh", "more", "yearly"),
    [
        (3.45, (1900,), {}, 458.59),
        (3.45, (1900,), {"social": True, "broadcasting_fee": 1}, 296.56),
        (3.45, (3000,), {"large_family": True}, 659.44),
        (10.35, (1900,), {}, 680.75),
        (13.8, (4360, 6540), {}, 2628.04),
    ],
)
def test_worked_yearly_bills_match_to_the_cent(kva, kwh, more, yearly):
    assert round(total(kva, kwh, 365, **OCTOBER, **more), 2) == yearly


@pytest.mark.parametrize("first_day", ["2026-11-01", "2026-10-10", "2027-02-01", "2027-03-15"])
def test_thirty_days_are_one_bill_wherever_they_fall(first_day):
    assert round(total(6.9, (300, 100), 30, first_day), 2) == 79.78
    assert round(total(6.9, (300,), 30, first_day, **MADEIRA_2025), 2) == 71.02


def test_the_parts_add_up_whichever_way_they_are_cut():
    tariff = build(3.45, "bi", export_price=0.04)
    rows = spread(tariff, (500, 300), 70)
    rows = replace(rows, import_kwh=rows.import_kwh * np.linspace(0, 2, len(rows.hours)), export_kwh=rows.hours / 50)
    statement = tariff.statement(rows)
    bill = statement.totals()
    assert bill.energy + bill.power + bill.levies + bill.vat == pytest.approx(bill.total)
    assert statement.energy_cost + statement.fixed_cost == pytest.approx(bill.total)
    assert tariff.row_costs(rows).sum() == pytest.approx(statement.energy_cost)


def test_an_unused_allowance_does_not_carry_over_to_the_next_month():
    tariff = build()
    rows = spread(tariff, (1,), 61, "2026-04-01")
    rows.import_kwh[:] = 0
    rows.import_kwh[0] = 400
    assert tariff.statement(rows).reduced_energy == pytest.approx(200 * 0.1711)


def test_only_a_whole_year_under_400_kwh_escapes_the_broadcasting_levy():
    tariff = build()
    fees = [
        tariff.statement(spread(tariff, (kwh,), days)).broadcasting_fee
        for kwh, days in [(399, 365), (401, 365), (5, 30)]
    ]
    assert fees == pytest.approx([0, 12 * 2.85, 2.85])


@pytest.mark.parametrize("kva", [6.9, 10.35])
@pytest.mark.parametrize("kwh", [(60, 40), (150, 100), (600, 400)])
def test_the_price_of_the_next_kwh_is_what_it_adds_to_the_bill(kva, kwh):
    tariff = build(kva, "bi")
    rows = spread(tariff, kwh, 30)
    for hour in (2, 12):
        more = replace(rows, import_kwh=rows.import_kwh + 1e-3 * (np.arange(len(rows.hours)) == hour))
        added = (tariff.statement(more).to_pay - tariff.statement(rows).to_pay) / 1e-3
        assert tariff.given_use(rows).buy(rows.starts_s)[hour] == pytest.approx(added, abs=1e-6)


@pytest.mark.parametrize(("region", "bought_and_sold"), [("mainland", (0.5, 0.0)), ("madeira", (1.0, 0.5))])
def test_export_cancels_import_only_within_the_quarter_hour_and_on_the_mainland(region, bought_and_sold):
    starts_s = at("2026-05-04T12:05Z") + 300 * np.arange(3.0)
    rows = Metered(starts_s, np.full(3, 1 / 12), np.array([0.7, 0, 0.3]), np.array([0, 0.5, 0]))
    statement = build(taxes=region, export_price=0.04).statement(rows)
    assert (statement.bought_kwh, statement.sold.kwh) == pytest.approx(bought_and_sold)


def test_where_the_mean_is_billed_a_cheap_hour_saves_nothing_but_a_cheap_period_does():
    tariff = build(10.35, "bi", prices={"vazio": 0.02, "fora_de_vazio": 0.08}, day_ahead=True, day_ahead_mean=True)
    rows = spread(tariff, (0, 0), 2)
    spot = hourly(rows.starts_s[0], np.tile([0.05] * 8 + [0.24] * 7 + [-0.04] * 7 + [0.05] * 2, 2))

    def energy(hour):
        return tariff.statement(replace(rows, import_kwh=np.arange(48) == hour), spot).energy

    assert [energy(hour) for hour in (3, 9, 18)] == pytest.approx([0.07, 0.18, 0.18])
    tomorrow_s = rows.starts_s[[3, 9, 18]] + 2 * 86400
    assert tariff.buy(tomorrow_s, spot) == pytest.approx((np.array([0.07, 0.18, 0.18]) + 0.001) * 1.23)
