"""Day-ahead prices from a table with a time and a price."""

import re
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from controller.core.series import Floats, Series
from controller.feeds.errors import FeedError
from controller.feeds.omie_files import COUNTRY_OF_ZONE, is_from_omie, read_omie_files
from controller.feeds.tables import find_columns, read_series, read_values, with_own_cures
from controller.settings import Settings
from controller.settings.bill import CURRENCIES_WITH_CENTS, HIGHEST_PRICE
from controller.tables.table import read_table
from drivers.errors import InputError
from drivers.language import tr

PER_KWH = {"kWh": 1.0, "cents/kWh": 0.01, "MWh": 0.001}
_PRICE_WORDS = "price|preco|precio|preis|prix|mwh|kwh"
# How a column's name says that it is in hundredths. A bare "gr" could be Greece, so groszy need their "/kwh".
_IN_CENTS = re.compile(r"(?<![a-z])(c|ct|cts|p|pence|[oöø]re|gr(?= ?/ ?kwh))(?![a-z])|c[eéê]nt|¢")
_MOST_MISSING_SHARE = 0.05  # of a replay's rows; with more, its bill would rest on estimates


def check_plausible(prices_per_kwh: Floats, currency: str) -> None:
    """Raise ValueError for prices that must be in another unit. Single hours may well cost a few euros."""
    typical = np.median(np.abs(prices_per_kwh))
    if np.abs(prices_per_kwh).max() > HIGHEST_PRICE or (currency in CURRENCIES_WITH_CENTS and typical >= 2):
        raise ValueError(
            tr(
                "its prices would be about {typical:.4g} {currency} per kWh. Check them, and prices.unit",
                typical=typical,
                currency=currency,
            )
        )


@with_own_cures()
def read_spot(settings: Settings, path: Path | None = None) -> Series:
    """Per kWh and before mark-up, from `path` or else from the file that the site names."""
    path = path or (settings.prices.file if settings.prices else None)
    if path is None:
        raise InputError(tr("The tariff follows day-ahead prices, so a replay needs a file of them. Set prices.file."))
    if is_from_omie(path):
        return read_omie_files(path, _omie_country(settings, path))
    table = read_table(path)
    times, price_column = find_columns(table, _PRICE_WORDS, "timestamp,price_eur_mwh")
    unit = _agreed_unit(settings, path, table.header[price_column])
    prices = read_values(table, price_column, "€£$") * PER_KWH[unit]
    spot = read_series(table, times, prices, settings.site.zone)
    try:
        check_plausible(spot.values, settings.tariff.currency)
    except ValueError as error:
        raise InputError(f"{path}: {error}.") from None
    return spot


def check_cover(spot: Series, instants_s: Floats, zone: ZoneInfo) -> str | None:
    """Refuse a replay whose bill would rest on estimates. Where just a few prices are missing, say so."""
    missing = np.isnan(spot.at(instants_s))
    if not missing.any():
        return None
    if missing.mean() <= _MOST_MISSING_SHARE:
        return tr(
            "{missing} of {count} rows have no day-ahead price, and are billed at an estimate.",
            missing=missing.sum(),
            count=len(missing),
        )
    first, last, start, end = (
        datetime.fromtimestamp(instant_s, zone).date()
        for instant_s in (spot.starts_s[0], spot.starts_s[-1], instants_s[0], instants_s[-1])
    )
    raise InputError(
        tr(
            "The day-ahead prices run from {first} to {last}, and miss {missing:.0%} of the data, which "
            "runs from {start} to {end}. Give prices for those days, or replay only the days that have "
            "them (--from and --to).",
            first=first,
            last=last,
            missing=missing.mean(),
            start=start,
            end=end,
        )
    )


def _omie_country(settings: Settings, path: Path) -> str:
    country = (settings.prices and settings.prices.omie) or COUNTRY_OF_ZONE.get(settings.site.timezone)
    if not country:
        raise InputError(
            tr(
                "{path}: OMIE gives prices for Portugal and for Spain, and site.timezone is in neither. "
                'Correct it, or set prices.omie to "portugal" or "spain".',
                path=path,
            )
        )
    return country


def _agreed_unit(settings: Settings, path: Path, name: str) -> str:
    """The unit that the column's name states, or that the site file gives. It is never guessed."""
    stated, given = _unit_in(name), settings.prices.unit if settings.prices else None
    if stated and given and stated != given:
        raise InputError(
            tr(
                '{path}: the column "{name}" is in {stated}, but prices.unit is "{given}". Correct one.',
                path=path,
                name=name,
                stated=stated,
                given=given,
            )
        )
    unit = stated or given
    if unit is None:
        raise InputError(
            tr(
                '{path}: the column "{name}" has no unit. Name it price_eur_mwh or price_eur_kwh, or set '
                'prices.unit to "MWh", "kWh" or "cents/kWh".',
                path=path,
                name=name,
            )
        )
    return unit


def _unit_in(column_name: str) -> str | None:
    name = column_name.lower()
    if "mwh" in name:
        return "MWh"
    if "kwh" in name:
        return "cents/kWh" if _IN_CENTS.search(name) else "kWh"
    return None


class PriceFile:
    """A file that another program may rewrite while the daemon runs."""

    is_remote = False

    def __init__(self, settings: Settings, path: Path) -> None:
        self._settings, self._path = settings, path
        self._version: tuple[int, int] | None = None

    def fetch(self, known: Series, now_s: float) -> Series | None:
        read_version, self._version = self._version, None  # after a failure, even the same version is read again
        try:
            status = self._path.stat()
            version = (status.st_mtime_ns, status.st_size)
            spot = None if version == read_version else read_spot(self._settings, self._path)
        except OSError as error:
            raise FeedError(
                tr("{path}: {strerror}. Check prices.file.", path=self._path, strerror=error.strerror)
            ) from None
        except InputError as error:
            raise FeedError(str(error)) from None
        self._version = version
        return spot
