"""Prices or a PV forecast from Home Assistant: in entities' attributes, or in the answer of an integration."""

import re
from collections.abc import Callable
from datetime import UTC, date, datetime, timedelta
from functools import partial, reduce
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from controller.core.series import HOUR_S, Floats, Series
from controller.feeds.errors import FeedError
from controller.feeds.intervals import EMPTY, merged
from controller.feeds.price_file import PER_KWH
from controller.feeds.shapes import PV_KW_SCALES, price_scales, series_in
from controller.settings.feeds import PriceFeedSettings, WeatherSettings
from drivers.errors import DeviceError
from drivers.homeassistant.client import HomeAssistant, RequestRefused
from drivers.homeassistant.states import State
from drivers.language import tr

Question = Callable[[float], Series]
"""Asks Home Assistant for a series, given the present time. Raises DeviceError or ValueError."""

_ASK_EVERY_S = 900.0  # some integrations pass each question on to their service
_RETRY_S = 60.0
_MARKET_ZONE = ZoneInfo("Europe/Madrid")  # OMIE's and Nord Pool's days are Central European
_CENTS = re.compile(r"(c|ct|¢|p|gr|[oöø]re|.*cents?|c€|€c)", re.IGNORECASE)


class HomeAssistantSource:
    """`check` raises ValueError for converted values that cannot be right."""

    is_remote = False  # after a restart of Home Assistant there is no reason to wait for an hour

    def __init__(self, question: Question, check: Callable[[Floats], None]) -> None:
        self._question, self._check = question, check
        self._asked_s, self._pause_s = -np.inf, 0.0

    def fetch(self, known: Series, now_s: float) -> Series | None:
        if abs(now_s - self._asked_s) < self._pause_s:
            return None
        self._asked_s, self._pause_s = now_s, _RETRY_S
        try:
            series = self._question(now_s)
            self._check(series.values)
        except DeviceError as error:
            raise FeedError(str(error)) from None
        except (ValueError, OverflowError) as error:
            raise FeedError(tr("what Home Assistant gave was ignored: {error}", error=error)) from None
        self._pause_s = _ASK_EVERY_S
        return series


def price_question(prices: PriceFeedSettings, area: str | None, homeassistant: HomeAssistant) -> Question:
    def read(state: State) -> Series:
        per_kwh = PER_KWH[prices.unit] if prices.unit else _per_kwh(state)
        return series_in(dict(state.attributes), price_scales(per_kwh), area)

    if prices.entity:
        return lambda _now_s: reduce(merged, _of_entities(homeassistant, prices.entity, read))
    if prices.integration == "tibber":
        return partial(_tibber, homeassistant)
    if prices.integration == "omie":
        return partial(_market_days, partial(_omie, homeassistant, area))
    return partial(_market_days, partial(_nordpool, homeassistant))


def pv_question(weather: WeatherSettings, homeassistant: HomeAssistant) -> Question:
    def read(state: State) -> Series:
        return series_in(dict(state.attributes), PV_KW_SCALES)

    if weather.entity:
        # An unavailable entity may be one of two roofs, and the sum without it would be too low.
        return lambda _now_s: _added(_of_entities(homeassistant, weather.entity, read, needs_all=True))
    ask = _energy_dashboard if weather.integration == "energy" else _forecast_solar
    return lambda _now_s: _added(ask(homeassistant))


def _of_entities(
    homeassistant: HomeAssistant, entities: tuple[str, ...], read: Callable[[State], Series], needs_all: bool = False
) -> list[Series]:
    """Tomorrow's entity is empty for half of the day, so one with values is enough.

    A wrong name is never excused. With `needs_all`, neither is an entity that is unavailable.
    """
    states, found, complaint = homeassistant.states(entities), [], ""
    for entity in entities:
        try:
            found.append(read(states.available(entity)))
        except (DeviceError, ValueError) as error:
            if entity not in states or (needs_all and isinstance(error, DeviceError)):
                raise
            complaint = complaint or f"{entity}: {error}"
    if not found:
        raise ValueError(complaint)
    return found


def _per_kwh(state: State) -> float:
    """Octopus Energy's events have no unit, and are per kWh."""
    money, _, energy = (state.unit or "/kWh").replace(" ", "").partition("/")
    if energy.lower() not in ("kwh", "mwh"):
        raise ValueError(tr('its unit is not a price. Give unit = "kWh", "MWh" or "cents/kWh" under [prices]'))
    is_in_cents = state.attributes.get("price_in_cents") or _CENTS.fullmatch(money)
    return (0.01 if is_in_cents else 1.0) * (0.001 if energy.lower() == "mwh" else 1.0)


def _market_days(of_day: Callable[[date], Series], now_s: float) -> Series:
    today = datetime.fromtimestamp(now_s, _MARKET_ZONE).date()
    series = of_day(today)
    try:
        return merged(series, of_day(today + timedelta(days=1)))
    except (RequestRefused, ValueError):  # until it is published, one integration refuses and the other gives nothing
        return series


def _omie(homeassistant: HomeAssistant, area: str | None, day: date) -> Series:
    if area is None:
        raise ValueError(tr("OMIE has prices for Portugal and Spain only. Check site.timezone"))
    data = {"date": day.isoformat(), "countries": [area]}
    return series_in(homeassistant.call("omie.get_prices_for_date", data, responds=True), price_scales(1.0), area)


def _nordpool(homeassistant: HomeAssistant, day: date) -> Series:
    data = {"date": day.isoformat(), "config_entry": _entries(homeassistant, "nordpool")[0]}
    answer = homeassistant.call("nordpool.get_prices_for_date", data, responds=True)
    return series_in(answer, price_scales(PER_KWH["MWh"]))


def _tibber(homeassistant: HomeAssistant, now_s: float) -> Series:
    end = datetime.fromtimestamp(now_s, UTC) + timedelta(days=2)
    answer = homeassistant.call("tibber.get_prices", {"end": end.isoformat()}, responds=True)
    return series_in(answer, price_scales(1.0))


def _forecast_solar(homeassistant: HomeAssistant) -> list[Series]:
    roofs = _entries(homeassistant, "forecast_solar", needs_all=True)
    answers = [
        homeassistant.call("forecast_solar.get_forecast", {"config_entry": roof}, responds=True) for roof in roofs
    ]
    return [series_in(answer, PV_KW_SCALES) for answer in answers]


def _energy_dashboard(homeassistant: HomeAssistant) -> list[Series]:
    roofs: dict[str, Any] = homeassistant.request("energy/solar_forecast")
    if not roofs:
        raise ValueError(tr("the Energy dashboard has no forecast. Choose one there, under the solar panels"))
    return [_mean_power(series_in(roof, {"wh_hours": 0.001})) for roof in roofs.values()]


def _mean_power(energy_kwh: Series) -> Series:
    """By the hour, as the dashboard draws it. Sunrise and sunset have entries of their own, minutes from the next."""
    hours_s, hour_of_entry = np.unique(energy_kwh.starts_s // HOUR_S * HOUR_S, return_inverse=True)
    return Series(hours_s, hours_s + HOUR_S, np.bincount(hour_of_entry, energy_kwh.values).astype(float))


def _entries(homeassistant: HomeAssistant, integration: str, needs_all: bool = False) -> list[str]:
    """The ids of the integration's running entries. With `needs_all`, none may still be trying to start."""
    entries = homeassistant.request("config_entries/get", domain=integration)
    loaded = [entry["entry_id"] for entry in entries if entry["state"] == "loaded"]
    is_starting = any(entry["state"] in ("setup_in_progress", "setup_retry") for entry in entries)
    if loaded and not (needs_all and is_starting):
        return loaded
    raise ValueError(tr("its integration {integration} is not set up, or has not started", integration=integration))


def _added(parts: list[Series]) -> Series:
    """Different days are joined, and different roofs are added."""
    edges_s = np.unique(np.concatenate([np.append(part.starts_s, part.ends_s) for part in (EMPTY, *parts)]))
    values = np.array([part.at(edges_s[:-1]) for part in parts])
    is_known = ~np.isnan(values).all(axis=0)
    return Series(edges_s[:-1][is_known], edges_s[1:][is_known], np.nansum(values, axis=0)[is_known])
