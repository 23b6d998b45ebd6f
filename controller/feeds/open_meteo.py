"""Sunshine on the home's panels from Open-Meteo, as kW for each kW of their rating."""

import json

import numpy as np

from controller.core.series import HOUR_S, SLOT_S, Series
from controller.feeds.download import download, stated_reason
from controller.feeds.errors import FeedError
from controller.feeds.intervals import select
from controller.settings.feeds import WeatherSettings
from drivers.language import tr

# A panel gives its rating in this sun with its cells at this temperature, and less as they warm up.
_RATED_W_PER_M2 = 1000
_RATED_CELSIUS = 25
_WARMING_CELSIUS_PER_W_PER_M2 = 0.03
_LOSS_PER_CELSIUS = 0.004
_MILD_CELSIUS = 15  # stands in for a missing air temperature


class OpenMeteo:
    is_remote = True

    def __init__(self, settings: WeatherSettings, latitude: float, longitude: float) -> None:
        towards_the_sun = 180 if latitude >= 0 else 0
        bearing = towards_the_sun if settings.compass_degrees is None else settings.compass_degrees
        self._url = settings.url
        self._fetched_s = -np.inf
        self._query = {
            # Rounded to about a kilometre: finer than the weather models, and too coarse to name the house.
            "latitude": f"{latitude:.2f}",
            "longitude": f"{longitude:.2f}",
            "tilt": f"{settings.tilt_degrees:.0f}",
            "azimuth": round(bearing - 180),  # Open-Meteo counts from the south, with east negative
            "minutely_15": "global_tilted_irradiance,temperature_2m",
            "timeformat": "unixtime",
            "past_days": 10,  # to calibrate against
            "forecast_days": 4,
        }

    def fetch(self, known: Series, now_s: float) -> Series | None:
        if 0 <= now_s - self._fetched_s < HOUR_S:
            return None
        body = download("Open-Meteo", self._url, self._query)
        if reason := stated_reason(body, self._url):
            raise FeedError(tr("Open-Meteo answered with an error{reason}", reason=reason))
        series = parse_forecast(body)
        if series.ends_s[-1] <= now_s:
            raise FeedError(tr("Open-Meteo's forecast has no values for the hours ahead"))
        self._fetched_s = now_s
        return series


def parse_forecast(body: bytes) -> Series:
    """Quarter hours that are null, implausible or cut off are left out."""
    try:
        quarters = json.loads(body)["minutely_15"]
        ends_s = np.array(quarters["time"], dtype=float)  # irradiance is the mean of the preceding 15 minutes
        sun_w_per_m2, air_celsius = np.full((2, len(ends_s)), np.nan)
        for column, name in ((sun_w_per_m2, "global_tilted_irradiance"), (air_celsius, "temperature_2m")):
            values = np.array((quarters.get(name) or [])[: len(ends_s)], dtype=float)
            column[: len(values)] = values
    except (ValueError, LookupError, TypeError, OverflowError, RecursionError):
        raise FeedError(tr("Open-Meteo's reply is not a forecast")) from None
    if ends_s.ndim != 1 or not (np.abs(ends_s) < 1e10).all() or not (np.diff(ends_s) >= SLOT_S).all():
        raise FeedError(tr("the times in Open-Meteo's reply are out of order"))

    # Small negative values occur at dusk, and mean darkness.
    is_possible = (sun_w_per_m2 > -50) & (sun_w_per_m2 < 1600)
    sun_w_per_m2 = np.where(is_possible, np.maximum(sun_w_per_m2, 0), np.nan)
    air_celsius = np.where(np.abs(air_celsius) < 70, air_celsius, _MILD_CELSIUS)
    cell_celsius = air_celsius + _WARMING_CELSIUS_PER_W_PER_M2 * sun_w_per_m2
    shares = sun_w_per_m2 / _RATED_W_PER_M2 * (1 - _LOSS_PER_CELSIUS * (cell_celsius - _RATED_CELSIUS))
    if not np.isfinite(shares).any():
        raise FeedError(tr("Open-Meteo's reply has no irradiance"))
    return select(Series(ends_s - SLOT_S, ends_s, shares), np.isfinite(shares))
