import numpy as np
from pytest import approx

from controller.core.series import Samples
from controller.core.slots import between, to_history


def rows(starts_s, load_kw, step_s):
    return Samples(np.array(starts_s, dtype=float), np.array(load_kw, dtype=float), np.zeros(len(starts_s)), step_s)


def test_a_slot_keeps_the_peak_and_the_excess_that_its_mean_hides():
    history = to_history(rows(range(0, 900, 60), [1] * 14 + [7], 60), import_kw=4)
    assert (history.load_kw, history.peak_kw, history.excess_kwh) == (approx([1.4]), [7], approx([0.05]))


def test_a_zero_is_a_reading_and_a_slot_that_is_mostly_gap_is_missing():
    history = to_history(rows([0, 300, 900, 2700, 3000], [0, 0, 5, 1, 3], 300), np.inf)
    assert history.load_kw == approx([0, np.nan, np.nan, 2], nan_ok=True)


def test_a_row_across_a_boundary_is_shared_between_its_slots():
    assert to_history(rows([0, 600, 1200], [3, 6, 9], 600), np.inf).load_kw == approx([4, 8])


def test_coarse_rows_are_their_own_slots_even_off_the_hour():
    history = to_history(rows([1800, 5400], [1, 2], 3600), np.inf)
    assert (history.start_s, history.slot_s, history.load_kw.tolist()) == (1800, 3600, [1, 2])


def test_slots_beyond_either_end_of_a_history_are_missing():
    history = to_history(rows([9000, 9900], [1, 2], 900), np.inf)
    assert between(history, 8100, 11700).load_kw == approx([np.nan, 1, 2, np.nan], nan_ok=True)
    assert np.isnan([*between(history, 0, 1800).load_kw, *between(history, 90000, 91800).load_kw]).all()
