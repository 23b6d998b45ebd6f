"""The paper's model of the residual: its last three values, and its value at this time on the last three days."""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from controller.core.series import Floats, Indices

LAGS = 3
UNFITTED = (0.6, 0.0, 0.0, 0.0, 0.0, 0.0)  # a surprise fades within the hour
_ABSURD_COEFFICIENT = 10
_LARGEST_ROOT = 0.999  # at 1, a surprise would never fade
_FREQUENCIES = 64  # at which the stability is tested


@lru_cache(maxsize=2)
def is_stable(arma: tuple[float, ...]) -> bool:
    """Whether every surprise dies away, from slot to slot and from day to day."""
    if len(arma) != 2 * LAGS or not all(abs(coefficient) < _ABSURD_COEFFICIENT for coefficient in arma):
        return False
    by_slot = np.array([1.0, *(-alpha for alpha in arma[:LAGS])])
    if np.abs(np.roots(by_slot)).max(initial=0) >= _LARGEST_ROOT:
        return False
    # Small-gain test: at no frequency may the days feed back more than the slots damp.
    feedback = np.abs(np.fft.rfft(arma[LAGS:], _FREQUENCIES))
    damping = np.abs(np.fft.rfft(by_slot, _FREQUENCIES))
    return bool(feedback.max() < damping.min())


def run_forward(residual_kw: Floats, origins: Indices, arma: tuple[float, ...], per_day: int, leads: int) -> Floats:
    """The residuals expected from each origin on, for up to a day, as [lead, *origins]. Missing ones count as 0."""
    residual_kw = np.where(np.isnan(residual_kw), 0.0, residual_kw)
    from_days_kw = np.zeros(len(residual_kw))
    for days, beta in enumerate(arma[LAGS:], start=1):
        from_days_kw[days * per_day :] += beta * residual_kw[: -days * per_day]
    flat_origins = origins.ravel()
    last_slots_kw = sliding_window_view(residual_kw, LAGS)[flat_origins - LAGS].T  # [lag, origin]
    last_days_kw = sliding_window_view(from_days_kw, leads)[flat_origins].T  # [lead, origin]
    response = _response(arma[:LAGS], leads)  # [lead, the lags and then the leads]
    expected_kw = response[:, :LAGS] @ last_slots_kw
    expected_kw += response[:, LAGS:] @ last_days_kw
    return expected_kw.reshape(leads, *origins.shape)


@lru_cache(maxsize=4)
def _response(alphas: tuple[float, ...], leads: int) -> Floats:
    """The recursion is linear, so running it once on unit inputs serves every origin."""
    rows = np.eye(LAGS + leads)
    oldest_first = np.array(alphas[::-1])
    for row in range(LAGS, LAGS + leads):
        rows[row] += oldest_first @ rows[row - LAGS : row]
    return rows[LAGS:]
