from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.core.tariff.local_time import local_time
from tests.support.tariffs import at

ZONES = ["Atlantic/Madeira", "Atlantic/Azores", "Australia/Sydney", "Australia/Lord_Howe", "Asia/Kathmandu", "UTC"]


@given(st.sampled_from(ZONES), st.lists(st.integers(0, 2_200_000_000), min_size=1, max_size=5))
def test_agrees_with_the_standard_library(name, instants_s):
    zone = ZoneInfo(name)
    local_s, _ = local_time(np.array(instants_s, dtype=float), zone)
    assert local_s.tolist() == [datetime.fromtimestamp(s, zone).replace(tzinfo=UTC).timestamp() for s in instants_s]


@pytest.mark.parametrize(
    ("name", "change", "summer"),
    [
        ("Atlantic/Madeira", "2026-03-29T01:00Z", [False, True]),
        ("Atlantic/Azores", "2026-10-25T01:00Z", [True, False]),
        ("Europe/Dublin", "2026-03-29T01:00Z", [False, True]),
        ("Australia/Sydney", "2026-04-04T16:00Z", [True, False]),
    ],
)
def test_the_season_changes_at_the_very_second_of_the_clock_change(name, change, summer):
    assert local_time(np.array([at(change) - 0.5, at(change)]), ZoneInfo(name))[1].tolist() == summer
