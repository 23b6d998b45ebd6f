import pickle
import re
import time
from collections import Counter
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from controller.settings.presets import CYCLES, load_map, load_preset, preset_names
from controller.settings.tariff import TariffSettings
from drivers.errors import InputError
from tests.support.tariffs import at, site_with

MADEIRA = ZoneInfo("Atlantic/Madeira")
BILL = {"vazio": 0.1, "cheias": 0.2, "ponta": 0.3}
NOW_S = at("2026-12-01T12:00Z")


def paper(option="tri", cycle="daily", **more):
    return TariffSettings(preset="madeira-2018", option=option, cycle=cycle, **more)


def tri(preset, cycle):
    settings = TariffSettings(preset=preset, option="tri", cycle=cycle, prices=BILL)
    return settings.build(ZoneInfo(load_preset(preset).timezone), None)


@pytest.mark.parametrize("cycle", CYCLES)
@pytest.mark.parametrize("preset", preset_names())
def test_every_map_gives_the_hours_that_the_regulator_sets_for_each_period(preset, cycle):
    """A daily cycle has 10 hours off peak and 4 at peak; a weekly one has 76 off peak."""
    tariff = tri(preset, cycle)
    for monday in ("2026-01-12T00:00Z", "2026-07-13T00:00Z"):
        quarters = Counter(tariff.period(at(monday) + 900 * quarter) for quarter in range(7 * 96))
        assert quarters["off_peak"] / 4 == (70 if cycle == "daily" else 76)
        assert quarters["peak"] / 4 in ((28,) if cycle == "daily" else (15, 25))


@pytest.mark.parametrize("preset", preset_names())
def test_every_preset_is_whole(preset):
    shipped = load_preset(preset)
    assert bool(shipped.prices) == bool(shipped.prices_year)
    assert all(len(charges) == len(shipped.steps_kva) for charges in shipped.daily_charges.values())
    assert set(load_map(shipped.map, "daily")[1]) == {"off_peak", "shoulder", "peak"}


@pytest.mark.parametrize(
    ("preset", "cycle", "stamp", "period"),
    [
        ("madeira", "daily", "2026-07-01T08:59+01:00", "off_peak"),
        ("madeira", "daily", "2026-07-01T09:00+01:00", "shoulder"),
        ("madeira", "daily", "2026-03-28T19:00+00:00", "peak"),  # the last evening of winter time
        ("madeira", "daily", "2026-03-29T19:00+01:00", "shoulder"),
        ("madeira", "daily", "2026-10-25T12:30+00:00", "shoulder"),
        ("madeira", "weekly", "2026-05-29T12:00+01:00", "shoulder"),  # summer time, but still the winter months
        ("madeira", "weekly", "2026-06-01T12:00+01:00", "peak"),
        ("madeira", "weekly", "2026-10-30T12:00+00:00", "peak"),
        ("madeira", "weekly", "2026-06-06T12:00+01:00", "shoulder"),  # Saturday
        ("madeira", "weekly", "2026-06-07T12:00+01:00", "off_peak"),  # Sunday
        ("azores", "daily", "2026-01-05T17:30-01:00", "peak"),
        ("mainland", "weekly", "2026-04-01T09:15+01:00", "peak"),
        ("mainland-2027", "weekly", "2028-01-03T00:15+00:00", "shoulder"),
    ],
)
def test_periods_follow_seasons_and_day_types(preset, cycle, stamp, period):
    assert tri(preset, cycle).period(at(stamp)) == period


@pytest.mark.parametrize("host_zone", ["UTC", "Pacific/Auckland"])
def test_off_peak_starts_at_eleven_all_year_whatever_the_hosts_zone(host_zone, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", host_zone)
        time.tzset()
        tariff = paper("bi").build(MADEIRA, None)
        prices = [tariff.buy(at(night) + np.array([-1.0, 0.0])) for night in ("2026-01-15T23:00Z", "2026-07-15T22:00Z")]
    time.tzset()
    assert np.array(prices).tolist() == [[0.1894, 0.0982]] * 2


def test_the_papers_preset_has_48_contracts():
    contracts = {(c.option, c.cycle, c.contract_kva): c for c in paper().contracts(MADEIRA, 5.75)}
    assert len(contracts) == 48
    assert [key for key, contract in contracts.items() if contract.is_current] == [("tri", "daily", 5.75)]
    assert contracts["simple", "weekly", 3.45].tariff.daily_charge == 0.1611
    assert contracts["bi", "daily", 20.7].tariff.daily_charge == 0.8892
    assert contracts["simple", "daily", 6.9].tariff.buy(np.array([NOW_S])) == [0.1629]


def test_a_power_between_steps_pays_for_the_step_above():
    assert [paper().build(MADEIRA, kva).daily_charge for kva in (3, 7, 41.4, None)] == [0.1643, 0.4532, 0.8892, 0]


def test_a_bills_prices_are_never_compared_with_a_presets_old_ones():
    assert {contract.option for contract in paper(prices=BILL).contracts(MADEIRA, 6.9)} == {"tri"}


def test_a_bill_may_be_typed_in_portuguese_with_unquoted_steps(tmp_path):
    settings = site_with(
        tmp_path,
        'preset = "Madeira"\noption = "bi-horária"\ncycle = "Diário"\ntax_percent = 10\n'
        'prices = { vazio = 0.1, "fora de vazio" = 0.2, simples = 0.15 }\n'
        "daily_charges = { 3.45 = 0.2, 6.9 = 0.4, 23 = 1.0 }\n[grid]\ncontract_kva = 6.9",
    )
    tariff = settings.to_site().tariff
    assert (tariff.buy(np.array([NOW_S]))[0], tariff.daily_charge) == pytest.approx((0.22, 0.44))
    assert len(settings.tariff.contracts(MADEIRA, 6.9)) == 2 * 2 * 3


def test_the_age_of_a_presets_prices_is_told_until_the_bill_replaces_them():
    assert "from 2018, 8 years old" in paper().notes(MADEIRA, NOW_S)[0]
    assert "daily charges" in paper(prices=BILL).notes(MADEIRA, NOW_S)[0]
    assert paper(prices=BILL, daily_charge=0.3).notes(MADEIRA, NOW_S) == []


def test_a_zone_that_keeps_other_time_than_the_preset_is_pointed_out():
    settings = TariffSettings(preset="madeira", option="tri", cycle="daily", prices=BILL)
    assert 'site.timezone = "Atlantic/Madeira"' in settings.notes(ZoneInfo("UTC"), NOW_S)[0]
    assert settings.notes(ZoneInfo("Europe/Lisbon"), NOW_S) == []


def test_a_tariff_survives_pickling_and_its_settings_survive_json():
    instants_s = NOW_S + 900 * np.arange(700.0)
    settings = paper(cycle="weekly", daily_charges={3.45: 0.2})
    copy = TariffSettings.model_validate_json(settings.model_dump_json())
    tariff = pickle.loads(pickle.dumps(copy.build(MADEIRA, 3.45)))
    assert (tariff.buy(instants_s) == settings.build(MADEIRA, 3.45).buy(instants_s)).all()


@pytest.mark.parametrize(
    ("text", "cure"),
    [
        ('preset = "madiera"', 'Did you mean "madeira"?'),
        ('preset = "madeira-2018"', 'option = "simple", "bi" or "tri"'),
        ('preset = "madeira-2018"\noption = "bi"', 'cycle = "daily"'),
        ('preset = "azores"\noption = "bi"\ncycle = "daily"', "prices = { vazio = ..., fora_de_vazio = ... }"),
        ('preset = "madeira-2018"\noption = "bi"\ncycle = "daily"\nprices = { vazio = 0.1 }', "fora_de_vazio"),
        ('preset = "azores"\noption = "simple"\nprices = { simplez = 0.1 }', 'Did you mean "simple'),
        ('preset = "azores"\noption = "simple"\nprices = { simples = 16.29 }', "did you mean 0.1629?"),
        ('preset = "azores"\noption = "simple"\nprices = { simples = 0.1, single = 0.2 }', "Give it once"),
        ('preset = "madeira-2018"\noption = "simple"\nday_ahead = true', "what your supplier adds"),
        ('preset = "madeira-2018"\noption = "simple"\nprice = 0.2', "both preset and price"),
    ],
)
def test_a_wrong_preset_is_refused_with_the_cure(tmp_path, text, cure):
    with pytest.raises(InputError, match=re.escape(cure)):
        site_with(tmp_path, text)
