"""The daemon's view of the world outside the home."""

from functools import partial
from pathlib import Path

import numpy as np

from controller.core.reasons import Problem
from controller.core.series import DAY_S, HOUR_S, Floats, History, Series
from controller.feeds.cache import Cache
from controller.feeds.calibration import calibrated
from controller.feeds.feed import KEPT_S, Feed, FeedSource
from controller.feeds.forecast_file import MOST_PV_KW
from controller.feeds.home_assistant import HomeAssistantSource, price_question, pv_question
from controller.feeds.intervals import overlapping
from controller.feeds.omie import Omie
from controller.feeds.omie_files import COUNTRY_OF_ZONE
from controller.feeds.open_meteo import OpenMeteo
from controller.feeds.price_file import PER_KWH, PriceFile, check_plausible
from controller.feeds.shapes import PV_KW_SCALES, price_scales
from controller.feeds.topic import Topic
from controller.settings import Settings
from controller.settings.feeds import PriceFeedSettings, WeatherSettings, publication_of
from drivers.clock import Clock
from drivers.errors import InputError, MissingSection
from drivers.homeassistant.client import HomeAssistant, required
from drivers.language import tr
from drivers.mqtt.broker import Broker

_AHEAD_S = 3 * DAY_S  # beyond what any plan looks at
_FIRST_DATA_WITHIN_S = 600  # a source that is silent for this long after the start becomes a problem
_PRICES_LATE_AFTER_S = 4 * HOUR_S
_WEATHER_STALE_AFTER_S = 26 * HOUR_S  # a forecast that is published once a day never lapses
_SYSTEM_EFFICIENCY = 0.85  # inverter, wiring and dirt, until calibration knows better
_AREA_OF_COUNTRY = {"portugal": "pt", "spain": "es"}


class Feeds:
    """Making one touches no network. Only `refresh` may wait; the rest is safe from any thread."""

    def __init__(
        self,
        settings: Settings,
        state_dir: Path,
        clock: Clock,
        broker: Broker | None = None,
        homeassistant: HomeAssistant | None = None,
    ) -> None:
        self._clock, self._started_s = clock, clock.monotonic_s()
        self._publication = publication_of(settings.prices)
        self._prices = price_feed(settings, state_dir, clock, broker, homeassistant)
        self._weather = weather_feed(settings, state_dir, clock, broker, homeassistant)
        self._first_gain = _first_gain(settings)
        self._pv_kw: Series | None = None

    def refresh(self, history: History) -> None:
        """Fetch whatever is due. Failures show in `problems`."""
        if self._prices:
            self._prices.refresh()
        if self._weather:
            self._weather.refresh()
            self._pv_kw = calibrated(self._weather.series, history, self._first_gain)

    def spot(self) -> Series | None:
        """Day-ahead prices per kWh, with the past days from which unknown ones are estimated."""
        return self._around_now(self._prices.series) if self._prices else None

    def pv_forecast(self) -> Series | None:
        """In kW. None while it is absent, stale or not yet calibrated: the planner then goes by history."""
        pv_kw = self._pv_kw
        return self._around_now(pv_kw) if pv_kw and self._weather and self._is_fresh(self._weather) else None

    def problems(self) -> dict[Problem, str]:
        problems = {}
        if self._prices and self._has_had_its_chance(self._prices) and (lack := self._missing_prices(self._prices)):
            problems[Problem.PRICES_STALE] = _with_cause(lack, self._prices)
        if self._weather and self._has_had_its_chance(self._weather) and not self._is_fresh(self._weather):
            problems[Problem.WEATHER_STALE] = _with_cause(tr("There is no recent PV forecast"), self._weather)
        return problems

    def _around_now(self, series: Series) -> Series | None:
        now_s = self._clock.now_s()
        near = overlapping(series, now_s - KEPT_S, now_s + _AHEAD_S)
        return near if len(near.values) else None

    def _has_had_its_chance(self, feed: Feed) -> bool:
        return feed.failure is not None or self._clock.monotonic_s() - self._started_s > _FIRST_DATA_WITHIN_S

    def _missing_prices(self, prices: Feed) -> str | None:
        now_s, series = self._clock.now_s(), prices.series
        if np.isnan(series.at(np.array([now_s]))[0]):
            return tr("The current price is not known")
        # A publisher's day may end an hour or two before the market's.
        if series.ends_s[-1] < self._publication.known_until_s(now_s - _PRICES_LATE_AFTER_S) - 2 * HOUR_S:
            return tr("The coming hours' prices are overdue")
        return None

    def _is_fresh(self, weather: Feed) -> bool:
        now_s, ends_s = self._clock.now_s(), weather.series.ends_s
        return bool(abs(now_s - weather.received_s) < _WEATHER_STALE_AFTER_S and len(ends_s) and ends_s[-1] > now_s)


def _with_cause(lack: str, feed: Feed) -> str:
    failure = feed.failure
    return f"{lack}: {failure.rstrip('.')}." if failure else f"{lack}."


def price_feed(
    settings: Settings,
    state_dir: Path | None,
    clock: Clock,
    broker: Broker | None,
    homeassistant: HomeAssistant | None = None,
) -> Feed | None:
    """With no `state_dir`, nothing is remembered."""
    prices, source = settings.prices, None
    if not settings.tariff.uses_day_ahead:
        return None
    if prices and prices.file:
        feed = Feed(PriceFile(settings, prices.file), clock, cache=None)
        feed.refresh()
        if feed.failure:
            raise InputError(feed.failure)
        return feed
    area = _AREA_OF_COUNTRY.get(COUNTRY_OF_ZONE.get(settings.site.timezone, ""))
    check = partial(check_plausible, currency=settings.tariff.currency)
    if prices and prices.topic and prices.unit:
        topic = Topic(prices.topic, price_scales(PER_KWH[prices.unit]), check, area)
        source = _subscribed(topic, broker, "prices.topic")
    elif prices and (prices.entity or prices.integration):
        source = HomeAssistantSource(price_question(prices, area, required(homeassistant, "[prices]")), check)
    elif prices and prices.omie:
        source = Omie(prices, prices.omie)
    if source is None:
        raise InputError(tr('The tariff follows day-ahead prices. Add a [prices] section, such as omie = "portugal".'))
    return Feed(source, clock, Cache(state_dir / "prices.json", _cache_key(prices)) if state_dir else None)


def weather_feed(
    settings: Settings,
    state_dir: Path | None,
    clock: Clock,
    broker: Broker | None,
    homeassistant: HomeAssistant | None = None,
) -> Feed | None:
    weather = settings.weather
    if weather and weather.topic:
        source = _subscribed(Topic(weather.topic, PV_KW_SCALES, _check_pv), broker, "weather.topic")
    elif weather and (weather.entity or weather.integration):
        source = HomeAssistantSource(pv_question(weather, required(homeassistant, "[weather]")), _check_pv)
    elif weather and weather.latitude is not None and weather.longitude is not None:
        source = OpenMeteo(weather, weather.latitude, weather.longitude)
    else:
        return None
    return Feed(source, clock, Cache(state_dir / "weather.json", _cache_key(weather)) if state_dir else None)


def _cache_key(section: PriceFeedSettings | WeatherSettings | None) -> str:
    """The text of a section leaves out Home Assistant's keys, so that caches from before them still open."""
    in_home_assistant = section and (section.entity or section.integration)
    return f"{section!r}{in_home_assistant or ''}"


def _check_pv(pv_kw: Floats) -> None:
    if pv_kw.min() < 0 or pv_kw.max() >= MOST_PV_KW:
        raise ValueError(tr('its values are not the kW of a roof. Publish positive values, and watts under "watts"'))


def _first_gain(settings: Settings) -> float | None:
    """What turns the source's values into kW until calibration takes over. Only Open-Meteo's are not kW already."""
    weather = settings.weather
    if weather and (weather.topic or weather.entity or weather.integration):
        return 1.0
    return weather.peak_kw * _SYSTEM_EFFICIENCY if weather and weather.peak_kw else None


def _subscribed(topic: Topic, broker: Broker | None, key: str) -> FeedSource:
    if broker is None:
        raise MissingSection(tr("{key} needs a broker. Add an [mqtt] section with its host.", key=key))
    broker.subscribe(topic.name, lambda message: topic.receive(message.payload))
    return topic
