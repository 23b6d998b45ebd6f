import numpy as np
import pytest

from controller.core.series import DAY_S, HOUR_S, SLOT_S, Series
from controller.feeds.calibration import calibrated
from tests.feeds.histories import history_of, sunshine

STARTS_S = np.arange(0.0, 11 * DAY_S, SLOT_S)
RAW = Series(STARTS_S, STARTS_S + SLOT_S, sunshine(STARTS_S + SLOT_S / 2))
SUN = RAW.values[: 10 * 96]
HOURS = STARTS_S[: 10 * 96] % DAY_S / HOUR_S


def gain_at(hour, history):
    instant_s = np.array([10 * DAY_S + hour * HOUR_S])
    return (calibrated(RAW, history, None).at(instant_s) / RAW.at(instant_s))[0]


def test_curtailed_slots_do_not_teach_it_to_expect_less():
    assert gain_at(12, history_of(0, np.minimum(4 * SUN, 3), curtailed=4 * SUN > 3)) == pytest.approx(4)


def test_missing_readings_are_not_taken_for_darkness():
    assert gain_at(12, history_of(0, np.where(HOURS > 11, np.nan, 4 * SUN))) == pytest.approx(4)


def test_afternoon_shade_is_learnt():
    history = history_of(0, np.where(HOURS >= 14, 1, 4) * SUN)
    assert (gain_at(10, history), gain_at(14, history)) == pytest.approx((4, 1), abs=0.4)


def test_half_hour_slots_are_compared_with_the_mean_of_two_quarters():
    assert gain_at(8, history_of(0, 4 * SUN.reshape(-1, 2).mean(axis=1), slot_s=1800)) == pytest.approx(4)


def test_one_morning_is_too_little_to_go_by():
    assert calibrated(RAW, history_of(0, 4 * SUN[:40]), None) is None
