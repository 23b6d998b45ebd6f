import re

import pytest

from drivers.errors import InputError
from tests.support.tariffs import at, site_with

WEEK = 'periods = [{ days = "mon-sat", price = 0.3 }, { days = "sun", price = 0.1 }]\n'


def test_holidays_have_the_periods_of_a_sunday(tmp_path):
    holidays = 'holidays = ["25 Dec", "may 1", "Good Friday", 2026-08-04]'
    tariff = site_with(tmp_path, WEEK + holidays).to_site().tariff
    days = ["2026-12-25", "2030-05-01", "2027-03-26", "2026-08-04", "2027-08-04", "2026-12-24"]
    assert [tariff.period(at(f"{day}T12:00Z")) for day in days] == ["off_peak"] * 4 + ["peak"] * 2


def test_a_region_may_be_named_in_portuguese(tmp_path):
    tariff = site_with(
        tmp_path, 'preset = "Continente"\noption = "simples"\nprices.simples = 0.2\ntaxes = "Ac\u0327ores"'
    ).tariff
    assert (tariff.preset, tariff.taxes) == ("mainland", "azores")


@pytest.mark.parametrize(
    ("text", "cure"),
    [
        ('price = 0.2\ntaxes = "mainland"\ntax_percent = 23', "Remove tax_percent"),
        ('price = 0.2\ntaxes = "spain"', "'mainland', 'madeira' or 'azores'"),
        ('price = 0.2\ntaxes = "mainland"\ncurrency = "GBP"', "in euros"),
        ("price = 0.2\nbroadcasting_fee = 1", "broadcasting_fee does nothing without taxes"),
        ('price = 0.2\ntaxes = "mainland"\nsocial = true\n[grid]\ncontract_kva = 10.35', "up to 6.9 kVA"),
        ("price = 0.2\nday_ahead_mean = true", "day_ahead_mean does nothing without day_ahead"),
        ('price = 0.2\nholidays = ["25 dec"]', "need your own periods"),
        (WEEK + 'holidays = ["01-05"]', 'Write "25 dec"'),
        (WEEK + 'holidays = ["31 apr"]', '"31 apr" is not a day'),
    ],
)
def test_a_contradiction_is_refused_with_the_cure(tmp_path, text, cure):
    with pytest.raises(InputError, match=re.escape(cure)):
        site_with(tmp_path, text)
