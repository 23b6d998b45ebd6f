"""The sections of a site file for data from outside: [prices] and [weather]."""

from typing import Annotated, Literal, Self
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Field, field_validator, model_validator

from controller.core.tariff.day_ahead import Publication
from controller.settings.home import PowerKw
from controller.settings.periods import TimeOfDay, minute_of_day
from controller.settings.zones import ZoneName
from drivers.addresses import Topic
from drivers.homeassistant.settings import EntityIds
from drivers.language import tr
from drivers.section import Section, SitePath


def _web_address(url: str) -> str:
    if not _is_web_address(url):
        raise ValueError(tr('is not a web address. Give one that starts with "https://" and has no spaces.'))
    if "@" in urlsplit(url).netloc:
        raise ValueError(tr("holds a user name. Give the address alone."))
    return url


def _is_web_address(url: str) -> bool:
    try:
        parts = urlsplit(url)
        has_server = bool(parts.hostname) and parts.port != 0
    except ValueError:  # its text may quote a password
        return False
    return has_server and parts.scheme in ("http", "https") and url.isascii() and url.isprintable() and " " not in url


WebAddress = Annotated[str, AfterValidator(_web_address)]


class PriceFeedSettings(Section):
    """Where day-ahead prices come from: `file`, `topic`, `omie`, or Home Assistant's `entity` or `integration`."""

    file: SitePath | None = None
    topic: Topic | None = None
    omie: Literal["portugal", "spain"] | None = None
    entity: EntityIds = Field((), repr=False)
    integration: Literal["omie", "nordpool", "tibber"] | None = Field(None, repr=False)
    unit: Literal["kWh", "MWh", "cents/kWh"] | None = None
    published_at: TimeOfDay = "14:00"
    market_timezone: ZoneName = "Europe/Madrid"
    url: WebAddress = Field("https://www.omie.es/es/file-download", repr=False)

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if sum(map(bool, (self.file, self.topic, self.omie, self.entity, self.integration))) != 1:
            raise ValueError(
                tr(
                    'needs exactly one source: file = "prices.csv", topic = "...", omie = "portugal", or Home '
                    "Assistant's entity or integration."
                )
            )
        if self.integration and self.unit:
            raise ValueError(tr("does not use unit with an integration, whose unit is known. Remove unit."))
        if self.topic and not self.unit:
            raise ValueError(tr('needs the unit of the prices on that topic: unit = "kWh", "MWh" or "cents/kWh".'))
        return self

    @property
    def publication(self) -> Publication:
        return Publication(ZoneInfo(self.market_timezone), minute_of_day(self.published_at))


def publication_of(prices: PriceFeedSettings | None) -> Publication:
    """Without a [prices] section, prices come out when OMIE's do."""
    return (prices or PriceFeedSettings(omie="portugal")).publication


class WeatherSettings(Section):
    """Where the PV forecast comes from: Open-Meteo, for a location, an MQTT topic, or Home Assistant."""

    latitude: float | None = Field(None, ge=-90, le=90)
    longitude: float | None = Field(None, ge=-180, le=180)
    tilt_degrees: float = Field(30, ge=0, le=90)
    compass_degrees: float | None = None
    peak_kw: PowerKw | None = Field(None, gt=0)
    topic: Topic | None = None
    entity: EntityIds = Field((), repr=False)
    integration: Literal["energy", "forecast_solar"] | None = Field(None, repr=False)
    url: WebAddress = Field("https://api.open-meteo.com/v1/forecast", repr=False)

    @field_validator("compass_degrees")
    @classmethod
    def _is_a_bearing(cls, degrees: float | None) -> float | None:
        if degrees is not None and not 0 <= degrees <= 360:
            raise ValueError(
                tr("is {degrees:g}. Give where the panels face: 90 is east, 180 south and 270 west.", degrees=degrees)
            )
        return degrees

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.latitude is None) != (self.longitude is None):
            raise ValueError(tr("needs both latitude and longitude, such as 32.65 and -16.91 for Funchal."))
        if self.topic and self.latitude is not None:
            raise ValueError(tr("has both a location and a topic. Keep one of them."))
        if sum(map(bool, (self.topic, self.latitude is not None, self.entity, self.integration))) > 1:
            raise ValueError(tr("has more than one of a location, a topic, an entity and an integration. Keep one."))
        return self
