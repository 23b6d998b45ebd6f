import json
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.core.series import HOUR_S
from controller.feeds.shapes import PV_KW_SCALES, price_scales, series_in
from tests.support.tariffs import at

MIDNIGHT_S = at("2026-12-23T00:00Z")
PRICES = price_scales(1.0)


def example(name):
    return json.loads((Path(__file__).with_name("shapes") / f"{name}.json").read_text())


def entry(hour, end_hour=None, **value):
    return {"start": MIDNIGHT_S + hour * HOUR_S, "end": end_hour and MIDNIGHT_S + end_hour * HOUR_S} | value


def hours(series):
    return ((np.column_stack([series.starts_s, series.ends_s]) - MIDNIGHT_S) / HOUR_S).tolist()


@pytest.mark.parametrize(
    ("name", "step_h", "first", "rise"),
    [
        ("price-epex", 0.25, 0.1, 0.001),
        ("price-octopus", 0.5, 0.1, 0.001),
        ("price-omie-hacs", 0.25, 0.1, 0.001),
        ("price-tibber-get_prices", 0.25, 0.1, 0.001),
        ("pv-forecast-solar", 0.5, 1.0, 0.01),
        ("pv-solcast-attributes", 0.5, 1.0, 0.01),
    ],
)
@pytest.mark.parametrize("is_wrapped", [False, True])
def test_each_integrations_shape_is_read(name, step_h, first, rise, is_wrapped):
    document = {"context": {"id": "1"}, "response": example(name)} if is_wrapped else example(name)
    series = series_in(document, PV_KW_SCALES if name.startswith("pv") else PRICES)
    assert hours(series) == [[hour, hour + step_h] for hour in np.arange(0, 3, step_h)]
    assert series.values == pytest.approx(first + rise * np.arange(3 / step_h), rel=0.001)


def test_the_homes_own_area_is_taken_and_others_that_differ_are_named():
    both = example("price-omie-core-split")
    for area in ("pt", "es"):
        assert series_in(both, PRICES, area).values.tolist() == [row["price"] for row in both[area]]
    with pytest.raises(ValueError, match='under "es" and "pt"'):
        series_in(both, PRICES)


def test_an_entry_lasts_until_its_own_end():
    assert hours(series_in(example("price-long-intervals"), PRICES)) == [[0, 8], [8, 9], [9, 10], [10, 11], [11, 12]]
    gap, overlap, inclusive, backwards = (0, 0.5), (1, 9), (2, 3 - 1 / 3600), (3, 2)
    rows = [entry(*span, price=1) for span in (gap, overlap, inclusive, backwards)]
    assert hours(series_in(rows, PRICES)) == [[0, 0.5], [1, 2], [2, 3], [3, 4]]


def test_a_key_that_names_its_unit_overrules_the_site_files():
    rows = [entry(0, price=100), entry(1, price_per_kwh=0.1), entry(2, price_ct_per_kwh=10)]
    assert series_in(rows, price_scales(0.001)).values == pytest.approx([0.1] * 3)


def test_solcasts_roofs_are_not_taken_for_their_sum():
    attributes = example("pv-solcast-attributes")
    attributes["detailedForecast_1a2b_3c4d"] = [row | {"pv_estimate": 0.4} for row in attributes["detailedForecast"]]
    assert series_in(attributes, PV_KW_SCALES).values[0] == 1.0


def test_energy_is_never_taken_for_power():
    with pytest.raises(ValueError, match="watts"):
        series_in({"wh_period": example("pv-forecast-solar")["wh_period"]}, PV_KW_SCALES)


keys = st.sampled_from(["start", "end", "price", "pt", "watts", "2026-12-23T00:00Z", "2026-12-23 01:00", "1797984000"])
leaves = st.none() | st.floats() | st.integers(0, 9).map(lambda quarter: MIDNIGHT_S + 900 * quarter)


@given(st.recursive(leaves, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(keys, inner, max_size=3)))
def test_any_document_gives_a_sound_series_or_a_reason(document):
    with suppress(ValueError):
        series = series_in(document, PRICES, "pt")
        assert np.isfinite(series.values).all() and (series.starts_s < series.ends_s).all()
        assert (series.starts_s[1:] >= series.ends_s[:-1]).all()
