"""Homes, sites and situations for tests of the forecast, the planner and the backtest."""

from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from controller.core.plan import Situation
from controller.core.planning import HISTORY_DAYS
from controller.core.series import DAY_S, HOUR_S, Samples
from controller.core.site import Battery, Limits, Site
from controller.core.slots import between, to_history
from controller.core.tariff.local_time import local_time
from controller.settings.tariff import TariffSettings

LISBON = ZoneInfo("Europe/Lisbon")
BATTERY = Battery(10.0, 5.0, 5.0, 1.0, 10.0, 0.95, 0.95)
THREE_PRICES = [
    {"from": "22:00", "to": "08:00", "price": 0.10},
    {"from": "08:00", "to": "18:00", "price": 0.17},
    {"from": "18:00", "to": "22:00", "price": 0.25},
]


def local(stamp, zone=LISBON):
    return datetime.fromisoformat(stamp).replace(tzinfo=zone).timestamp()


def hour_of(instants_s):
    return local_time(instants_s, LISBON)[0] % DAY_S / HOUR_S


def make_site(battery=BATTERY, tariff=None, policy="mpc", **limits):
    prices = TariffSettings.model_validate(tariff or {"periods": THREE_PRICES}).build(LISBON, None)
    return Site(LISBON, Limits(battery, **limits), prices, policy)


def make_home(start="2025-05-01", days=10, step_s=900, sun_kw=3.0, seed=None):
    """0.4 kW, with 2 kW from 19:00 to 21:00 and sun around 13:00. A seed adds clouds and noise."""
    starts_s = local(start) + step_s * np.arange(round(days * DAY_S / step_s), dtype=float)
    hours = hour_of(starts_s)
    load_kw = np.where((hours >= 19) & (hours < 21), 2.0, 0.4)
    pv_kw = sun_kw * np.maximum(0.0, 1 - ((hours - 13) / 5) ** 2)
    if seed is not None:
        random = np.random.default_rng(seed)
        load_kw = load_kw * (1 + np.convolve(random.exponential(0.25, len(hours)), [1, 0.6, 0.3], "same"))
        pv_kw = pv_kw * random.uniform(0.1, 1, int(days) + 2)[((starts_s - starts_s[0]) // DAY_S).astype(int)]
    return Samples(starts_s, load_kw, pv_kw, step_s)


def without(samples, dropped):
    kept = {name: getattr(samples, name)[~dropped] for name in ("starts_s", "load_kw", "pv_kw")}
    return replace(samples, **kept)


def situation_at(now_s, samples, stored_kwh=5.0, import_kw=np.inf, **more):
    history = to_history(samples, import_kw)
    end_s = now_s - (now_s - history.start_s) % history.slot_s
    return Situation(now_s, stored_kwh, between(history, end_s - HISTORY_DAYS * DAY_S, end_s), **more)
