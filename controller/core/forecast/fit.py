"""The least-squares fit of the ARMA model. It stands apart so that the resident daemon never loads statsmodels."""

from zoneinfo import ZoneInfo

import numpy as np
from statsmodels.regression.linear_model import OLS

from controller.core.forecast.arma import LAGS, is_stable
from controller.core.forecast.past import Past
from controller.core.series import History

_FITTED_DAYS = 28  # more would steady the coefficients, and follow a change of habits later
_FEWEST_ROWS = 48  # eight for each coefficient


def fit_arma(history: History, zone: ZoneInfo) -> tuple[float, ...] | None:
    """The six coefficients, or None if the history is too short or the fit is unstable."""
    past = Past(history, zone, history.start_s)
    pv_residual_kw = past.load.laid_out(past.pv.residual_kw[past.pv.slot_places])  # moved to the load's clock
    residual_kw = past.load.residual_kw - pv_residual_kw  # of the net load
    places = np.flatnonzero(~np.isnan(residual_kw))[-_FITTED_DAYS * past.per_day :]

    lags = np.arange(1, LAGS + 1)
    slots_back = np.concatenate([lags, lags * past.per_day])
    earlier_kw = residual_kw[np.maximum(places[:, None] - slots_back, 0)]  # [place, coefficient]
    complete = ~np.isnan(earlier_kw).any(axis=1)
    outcomes_kw, regressors_kw = residual_kw[places[complete]], earlier_kw[complete]
    if len(outcomes_kw) < _FEWEST_ROWS or np.linalg.matrix_rank(regressors_kw, tol=1e-6) < 2 * LAGS:
        return None
    arma = tuple(float(value) for value in OLS(outcomes_kw, regressors_kw).fit().params)
    return arma if is_stable(arma) else None
