"""The paper's model of the residual: its last three values, and its value at this time on the last three days."""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from controller.core.forecast.past import Places
from controller.core.series import Floats

LAGS = 3
UNFITTED = (0.6, 0.0, 0.0, 0.0, 0.0, 0.0)  # a surprise fades within the hour


@lru_cache(maxsize=2)
def is_stable(arma: tuple[float, ...]) -> bool:
    """Whether every surprise dies away, from slot to slot and from day to day."""
    if len(arma) != 2 * LAGS or not all(abs(coefficient) < 10 for coefficient in arma):
        return False
    by_slot = np.array([1.0, *(-alpha for alpha in arma[:LAGS])])
    if np.abs(np.roots(by_slot)).max(initial=0) >= 0.999:
        return False
    # Small-gain test: at no frequency may the days feed back more than the slots damp.
    return bool(np.abs(np.fft.rfft(arma[LAGS:], 64)).max() < np.abs(np.fft.rfft(by_slot, 64)).min())


def run_forward(residual_kw: Floats, origins: Places, arma: tuple[float, ...], per_day: int, leads: int) -> Floats:
    """The residuals expected from each origin on, for up to a day, as [lead, *origins]. Missing ones count as 0."""
    residual_kw = np.where(np.isnan(residual_kw), 0.0, residual_kw)
    from_days_kw = np.zeros(len(residual_kw))
    for days, beta in enumerate(arma[LAGS:], start=1):
        from_days_kw[days * per_day :] += beta * residual_kw[: -days * per_day]
    flat, response = origins.ravel(), _response(arma[:LAGS], leads)
    expected_kw = response[:, :LAGS] @ sliding_window_view(residual_kw, LAGS)[flat - LAGS].T
    expected_kw += response[:, LAGS:] @ sliding_window_view(from_days_kw, leads)[flat].T
    return expected_kw.reshape(leads, *origins.shape)


@lru_cache(maxsize=4)
def _response(alphas: tuple[float, ...], leads: int) -> Floats:
    """The recursion is linear, so running it once on unit inputs serves every origin."""
    rows = np.eye(LAGS + leads)
    oldest_first = np.array(alphas[::-1])
    for row in range(LAGS, LAGS + leads):
        rows[row] += oldest_first @ rows[row - LAGS : row]
    return rows[LAGS:]
