import re
from contextlib import suppress
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from controller.settings.tariff import TariffSettings
from drivers.errors import InputError
from tests.support.tariffs import at, hourly, site_with

NOON_S = at("2026-06-01T12:00+01:00")
THREE_HOURS_S = NOON_S + 3600 * np.arange(3.0)
SPOT = hourly(NOON_S, [0.10, 0.0, -0.20])
EXPORT_ALLOWED = "\n[grid]\nexport_limit_kw = 3"


def periods(*rows):
    return "periods = [\n" + "".join(f"{{ {row} }},\n" for row in rows) + "]"


def tariff_of(folder, text):
    return site_with(folder, text).to_site().tariff


def test_saturdays_sundays_and_seasons_can_each_have_their_own_prices(tmp_path):
    tariff = tariff_of(
        tmp_path,
        periods(
            'from = "07:00", to = "22:00", price = 0.30, days = "weekdays", months = "nov-feb"',
            'from = "07:00", to = "22:00", price = 0.25, days = "Mon-Fri", months = [3, 4, 5, 6, 7, 8, 9, 10]',
            'from = "22:00", to = "07:00", price = 0.10, days = "mon-fri"',
            'price = 0.15, days = ["saturday"]',
            'price = 0.12, days = "sun"',
        ),
    )
    stamps = ["2026-01-02T12:00Z", "2026-07-03T12:00Z", "2026-01-02T23:00Z", "2026-01-03T01:00Z", "2026-01-04T12:00Z"]
    assert tariff.buy(np.array([at(stamp) for stamp in stamps])).tolist() == [0.30, 0.25, 0.10, 0.15, 0.12]
    assert [tariff.period(at(stamp)) for stamp in stamps[:3]] == ["peak", "shoulder", "off_peak"]


@pytest.mark.parametrize(("midnight", "hours"), [("2026-03-29T00:00Z", 5), ("2026-10-25T00:00+01:00", 7)])
def test_a_night_is_shorter_or_longer_when_the_clocks_change(tmp_path, midnight, hours):
    tariff = tariff_of(tmp_path, periods('to = "06:00", price = 0.1', 'from = "06:00", price = 0.2'))
    assert (tariff.buy(at(midnight) + 900 * np.arange(48.0)) == 0.1).sum() == 4 * hours


@pytest.mark.parametrize("nine", ['"9:00"', '"09:00:00"', '"9h"', '"9h00"', "09:00:00"])
def test_times_may_be_written_in_the_usual_ways(tmp_path, nine):
    tariff = tariff_of(tmp_path, periods(f"to = {nine}, price = 0.1", 'from = "09:00", to = "00:00", price = 0.2'))
    assert tariff.buy(at("2026-01-05T09:00Z") + np.array([-1.0, 0.0])).tolist() == [0.1, 0.2]


def test_prices_keep_the_shape_of_the_instants(tmp_path):
    tariff = tariff_of(tmp_path, "day_ahead = true")
    assert [tariff.buy(np.full(shape, NOON_S), SPOT).shape for shape in ((), (0,), (2, 3))] == [(), (0,), (2, 3)]


def test_feed_in_is_unpaid_by_default(tmp_path):
    assert tariff_of(tmp_path, "price = 0.2" + EXPORT_ALLOWED).sell(THREE_HOURS_S, SPOT).tolist() == [0, 0, 0]


def test_day_ahead_prices_carry_losses_mark_up_and_tax_and_may_be_negative(tmp_path):
    tariff = tariff_of(tmp_path, "day_ahead = true\nday_ahead_factor = 1.1\nmarkup_per_kwh = 0.05\ntax_percent = 20")
    assert tariff.buy(THREE_HOURS_S, SPOT) == pytest.approx([0.192, 0.06, -0.204])
    assert tariff.period(NOON_S) == "day_ahead"


def test_network_charges_by_period_add_to_the_day_ahead_price(tmp_path):
    text = "day_ahead = true\n" + periods('to = "13:00", price = 0.08', 'from = "13:00", price = 0.02')
    assert tariff_of(tmp_path, text).buy(THREE_HOURS_S, SPOT) == pytest.approx([0.18, 0.02, -0.18])


@pytest.mark.parametrize(
    ("text", "prices"),
    [
        ("price = 0.2\nexport_price = 0.05", [0.05, 0.05, 0.05]),
        ('price = 0.2\nexport_price = "day-ahead"\nexport_fee_per_kwh = 0.01', [0.09, -0.01, -0.21]),
        (periods('to = "13:00", price = 0.2, export_price = 0.1', 'from = "13:00", price = 0.2'), [0.1, 0, 0]),
    ],
)
def test_export_is_paid_without_tax(tmp_path, text, prices):
    tariff = tariff_of(tmp_path, f"tax_percent = 23\n{text}{EXPORT_ALLOWED}")
    assert tariff.sell(THREE_HOURS_S, SPOT) == pytest.approx(prices)


def test_large_prices_are_fine_in_a_currency_that_has_them(tmp_path):
    assert tariff_of(tmp_path, 'price = 36\ncurrency = "huf"').currency == "HUF"


def test_a_tariff_without_a_preset_is_its_own_only_contract(tmp_path):
    (contract,) = site_with(tmp_path, "price = 0.2\ndaily_charge = 0.3").tariff.contracts(ZoneInfo("UTC"), 6.9)
    assert (contract.option, contract.is_current, contract.tariff.daily_charge) == ("own", True, 0.3)


@pytest.mark.parametrize(
    ("text", "cure"),
    [
        ("", "has no prices"),
        (periods('from = "07:00", to = "22:00", price = 0.2'), "no period covers 22:00 to 07:00"),
        (periods('to = "08:59", price = 0.1', 'from = "09:00", price = 0.2'), "no period covers 08:59 to 09:00"),
        (periods('to = "10:00", price = 0.1', 'from = "09:00", price = 0.2'), "1 and 2 both cover 09:00 to 10:00"),
        (periods('price = 0.1, days = "mon-sat"'), "00:00 to 24:00 on Sundays"),
        (periods('price = 0.1, months = "dec-oct"'), "in November"),
        (periods('price = 0.1, season = "winter"'), "in summer"),
        (periods('price = 0.1, season = "winter"', 'price = 0.2, months = "4-9"'), "one or the other"),
        (periods("price = 0.1, days = [1, 2]"), '"1" is not a day'),
        (periods('price = 0.1, months = "13"'), '"13" is not a month'),
        (periods('price = 0.1, from = "25:00"'), 'Write it as "09:30"'),
        (periods("price = 21.53"), "did you mean 0.2153?"),
        ("price = 0.2\ntax_percent = 0.23", "did you mean 23?"),
        ('price = 0.2\noption = "tri"', "need a preset"),
        ('price = 0.2\nexport_price = "spot"', 'or "day-ahead"'),
        ("price = 0.2\nexport_price = true", "Give a price per kWh"),
        ("price = 0.2\ndaily_charge = 12", "for a month, give 0.395"),
        ('price = 1e308\ncurrency = "HUF"', "which no kWh costs"),
        ("price = 0.2\nexport_price = 0.05", "Set grid.export_limit_kw"),
        ("price = 0.2\nexport_fee_per_kwh = 0.01", "export_fee_per_kwh does nothing"),
        ("price = 0.2\nday_ahead_factor = 1.1", "day_ahead_factor does nothing"),
        ('price = 0.2\n[prices]\nomie = "portugal"', "Set tariff.day_ahead = true"),
        ("day_ahead = true\n[prices]", "exactly one source"),
        ('day_ahead = true\n[prices]\ntopic = "prices"', "needs the unit"),
        ('day_ahead = true\n[prices]\ntopic = "prices/#"\nunit = "kWh"', "must be one whole topic"),
        ('day_ahead = true\n[prices]\nomie = "spain"\nurl = "omie.example"', "is not a web address"),
        ("price = 0.2\n[weather]\nlatitude = 32.6", "both latitude and longitude"),
        ("price = 0.2\n[weather]\ncompass_degrees = -90", "90 is east"),
        ("price = 0.2\n[weather]\npeak_kw = 4000", "did you mean 4?"),
    ],
)
def test_a_wrong_tariff_is_refused_with_the_cure(tmp_path, text, cure):
    with pytest.raises(InputError, match=re.escape(cure)):
        site_with(tmp_path, text)


def test_seasons_are_refused_where_the_clocks_never_change(tmp_path):
    text = periods('price = 0.1, season = "winter"', 'price = 0.2, season = "summer"')
    with pytest.raises(InputError, match="Give months instead"):
        site_with(tmp_path, text, zone="Australia/Brisbane")


typed = st.one_of(
    st.text("0123456789:h-, monfrisatjuec", max_size=9), st.integers(), st.floats(), st.lists(st.integers(), max_size=2)
)


@given(st.dictionaries(st.sampled_from(["from", "to", "days", "months", "season", "export_price"]), typed, max_size=2))
def test_any_period_is_either_refused_or_prices_every_instant(period):
    with suppress(ValidationError):
        tariff = TariffSettings(periods=[{"price": 0.2, **period}]).build(ZoneInfo("UTC"), None)
        assert (tariff.buy(NOON_S + 40_000 * np.arange(800.0)) == 0.2).all()
