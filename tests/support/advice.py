"""Small homes and site files for the advice and its reports."""

from datetime import UTC, datetime

import numpy as np

from controller.core.series import Samples
from controller.settings import Settings

START_S = datetime(2025, 1, 6, tzinfo=UTC).timestamp()  # a Monday
PRESET = {"preset": "madeira-2018", "option": "simple"}
NIGHT_AND_DAY = [{"from": "00:00", "to": "08:00", "price": 0.1}, {"from": "08:00", "to": "00:00", "price": 0.3}]


def site(tariff=PRESET, kva=10.35, battery=None, sizes=(), advice=None, **sections):
    return Settings(
        **{"site": {"timezone": "Atlantic/Madeira"}} | sections,
        battery={"capacity_kwh": 4, "charge_kw": 2, "discharge_kw": 2} | (battery or {}),
        tariff=tariff,
        grid={"contract_kva": kva, "margin_kw": 0} if kva else {},
        advice={"sizes": [{"capacity_kwh": kwh, "power_kw": kw} for kwh, kw in sizes]} | (advice or {}),
    )


def steady(days, load_kw=1.0, step_s=3600, has_pv=True):
    starts_s = START_S + np.arange(0, days * 86400, step_s, dtype=float)
    return Samples(starts_s, np.full(len(starts_s), load_kw), np.zeros(len(starts_s)), step_s, has_pv)


def family(days, seed=0):
    """Hourly, with sun, an evening peak, and now and then a long heavy load at a time that nobody can foresee."""
    random, samples = np.random.default_rng(seed), steady(days)
    hours = samples.starts_s % 86400 / 3600
    samples.load_kw[:] = 0.3 + 0.5 * random.random(len(hours)) + 2.2 * np.isin(hours, [19, 20])
    samples.pv_kw[:] = np.maximum(0, 2.5 - 0.6 * abs(hours - 13)) * random.random(days).repeat(24)
    for start in random.choice(len(hours), max(1, days // 3), replace=False):
        samples.load_kw[start : start + 2] = random.uniform(4.5, 6)
    return samples


def write_csv(path, samples):
    rows = zip(samples.starts_s, samples.load_kw, samples.pv_kw, strict=True)
    lines = [f"{datetime.fromtimestamp(at_s, UTC).isoformat()},{load},{pv}" for at_s, load, pv in rows]
    path.write_text("\n".join(["timestamp,load_kw,pv_kw", *lines]))
    return path


def write_a_car_that_comes_last(folder):
    """One day, in which a car takes 3 kWh at 19:00. Returns the file and the car's settings."""
    rows = [f"2025-01-06T{hour:02}:00:00Z,{1 + 3 * (hour == 19)},0,{3 * (hour == 19)}" for hour in range(24)]
    (path := folder / "history.csv").write_text("\n".join(["timestamp,load_kw,pv_kw,car_kw", *rows]))
    return path, {"name": "car", "kind": "car", "column": "car_kw", "power_kw": 3, "ready_by": "07:00"}
