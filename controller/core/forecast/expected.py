"""The paper's forecast: the usual day, plus the ARMA residual run forward."""

import numpy as np

from controller.core.forecast.arma import run_forward
from controller.core.forecast.past import Past, PastPower
from controller.core.series import Floats

_MOST_SUN = 3.0  # times the usual PV. This bound also keeps a sunny evening's residual out of the night


def expect(past: Past, starts_s: Floats, arma: tuple[float, ...], net_loads_kw: Floats) -> tuple[Floats, Floats]:
    """Load and PV in these slots, by [slot, instant]. Each instant knows only what came before its first slot.

    A time of day never seen yet gets no PV, and the last day's mean load or else the instant's own `net_loads_kw`.
    """
    per_day = past.per_day

    def usual_and_expected_kw(power: PastPower) -> tuple[Floats, Floats]:
        places = power.places(starts_s)
        origins = places[0]  # [instant]
        leads = np.maximum(places - origins, 0)  # autumn's repeated hour can step back
        usual_kw = power.usual_kw[origins + leads % per_day]
        slots_ahead = min(per_day, leads.max() + 1)
        ahead_kw = run_forward(power.residual_kw, origins, arma, per_day, slots_ahead)
        residual_kw = np.take_along_axis(ahead_kw, leads % per_day, axis=0)
        is_within_a_day = leads < per_day
        return usual_kw, usual_kw + residual_kw * is_within_a_day

    usual_load_kw, load_kw = usual_and_expected_kw(past.load)
    # Only a meter's net load, with the PV inside it, can be negative.
    load_kw = np.where(usual_load_kw > 0, np.maximum(load_kw, 0.0), load_kw)
    flat_kw = _last_day_mean_kw(past, starts_s[0], otherwise_kw=net_loads_kw)
    load_kw = np.where(np.isnan(load_kw), np.maximum(flat_kw, 0.0), load_kw)

    usual_pv_kw, pv_kw = np.nan_to_num(usual_and_expected_kw(past.pv))
    return load_kw, np.clip(pv_kw, 0.0, _MOST_SUN * np.maximum(usual_pv_kw, 0.0))


def _last_day_mean_kw(past: Past, until_s: Floats, otherwise_kw: Floats) -> Floats:
    """The mean load over the 24 hours before each instant."""
    slots_back = np.arange(1, past.per_day + 1)[:, None]
    last_day_kw = past.load.measured_kw[past.load.places(until_s) - slots_back]  # [slot, instant]
    seen = (~np.isnan(last_day_kw)).sum(axis=0)
    return np.where(seen > 0, np.nansum(last_day_kw, axis=0) / np.maximum(seen, 1), otherwise_kw)
