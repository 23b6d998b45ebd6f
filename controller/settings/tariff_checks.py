"""Whether the keys of [tariff] agree with each other, and with the other sections of the site file."""

from collections.abc import Iterator
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

from controller.core.tariff.local_time import seasonal_offsets_s
from controller.settings.bill import PORTUGUESE_NAMES, check_daily_charge, check_price_unit
from controller.settings.feeds import PriceFeedSettings
from controller.settings.home import GridSettings
from controller.settings.presets import BILLED_AS, preset_names
from controller.settings.taxes import HIGHEST_RELIEVED_KVA, has_relief
from drivers.language import tr

if TYPE_CHECKING:
    from controller.settings.tariff import TariffSettings

_RECENT_YEAR = 2026  # in which a zone is asked whether its clocks change


def check_tariff_fits(
    tariff: "TariffSettings", zone: ZoneInfo, grid: GridSettings, prices: PriceFeedSettings | None
) -> None:
    """Raise ValueError for a setting that would otherwise be ignored without a word."""
    if tariff.pays_for_export and not grid.export_limit_kw:
        raise ValueError(
            tr(
                "tariff.export_price is set, but nothing may be exported. Set grid.export_limit_kw to the "
                "power that you may feed in, or remove the price."
            )
        )
    if tariff.social and not (grid.contract_kva and has_relief(grid.contract_kva)):
        raise ValueError(
            tr(
                "tariff.social is for contracts of up to {highest_relieved_kva:g} kVA. Set grid.contract_kva "
                "to the power on your bill, or remove it.",
                highest_relieved_kva=HIGHEST_RELIEVED_KVA,
            )
        )
    if prices is not None and not tariff.uses_day_ahead:
        raise ValueError(
            tr(
                "[prices] names a source of day-ahead prices, but the tariff does not use them. Set "
                'tariff.day_ahead = true or tariff.export_price = "day-ahead", or remove [prices].'
            )
        )
    has_seasons = any(period.season for period in tariff.periods)
    if has_seasons and len(set(seasonal_offsets_s(zone, _RECENT_YEAR))) == 1:
        raise ValueError(
            tr(
                "tariff.periods have seasons, which follow the clock change, but {zone} has none. Give "
                'months instead, such as months = "jun-oct".',
                zone=zone.key,
            )
        )


def check_keys_agree(tariff: "TariffSettings") -> None:
    """Raise ValueError unless the keys make one whole tariff, in the right units, with each key doing something."""
    _check_one_whole_tariff(tariff)
    _check_units(tariff)
    _check_taxed_once(tariff)


def _check_one_whole_tariff(tariff: "TariffSettings") -> None:
    forms = [key for key in ("preset", "periods", "price") if getattr(tariff, key) not in (None, ())]
    if len(forms) > 1:
        raise ValueError(tr("has both {one} and {other}. Keep one of them.", one=forms[0], other=forms[1]))
    if not forms and not tariff.day_ahead:
        raise ValueError(tr('has no prices. Give a preset such as "madeira", periods, a price, or day_ahead = true.'))
    if tariff.preset:
        _check_preset(tariff)
    elif tariff.option or tariff.cycle or tariff.prices:
        raise ValueError(
            tr(
                "option, cycle and prices need a preset, one of {preset_names}.",
                preset_names=", ".join(preset_names()),
            )
        )
    if not tariff.day_ahead and (key := _first_changed(tariff, "day_ahead_factor", "day_ahead_mean")):
        raise ValueError(tr("{key} does nothing without day_ahead = true. Add that, or remove it.", key=key))
    if tariff.holidays and not any(period.days for period in tariff.periods):
        raise ValueError(tr("holidays count as Sundays, so they need your own periods, with days. Add those."))
    if tariff.export_fee_per_kwh and not tariff.pays_for_export:
        raise ValueError(tr("export_fee_per_kwh does nothing without an export_price. Add one, or remove the fee."))
    if tariff.daily_charge is not None and tariff.daily_charges:
        raise ValueError(tr("has both daily_charge and daily_charges. Keep one of them."))


def _check_units(tariff: "TariffSettings") -> None:
    for key, price in _prices_per_kwh(tariff):
        if isinstance(price, float):
            check_price_unit(key, price, tariff.currency)
    check_daily_charge(max(tariff.daily_charges.values(), default=tariff.daily_charge or 0), tariff.currency)


def _check_taxed_once(tariff: "TariffSettings") -> None:
    if tariff.taxes and tariff.tax_percent:
        raise ValueError(tr("has both taxes and tax_percent, which would tax the bill twice. Remove tax_percent."))
    if tariff.taxes and tariff.currency != "EUR":
        raise ValueError(
            tr(
                "has Portugal's taxes, which are in euros, and prices in {currency}. Remove one.",
                currency=tariff.currency,
            )
        )
    if not tariff.taxes and (key := _first_changed(tariff, "large_family", "social", "dgeg_fee", "broadcasting_fee")):
        raise ValueError(
            tr('{key} does nothing without taxes. Add taxes = "mainland", "madeira" or "azores".', key=key)
        )


def _first_changed(tariff: "TariffSettings", *keys: str) -> str | None:
    """The first of these keys that does not have its default."""
    return next((key for key in keys if getattr(tariff, key) != type(tariff).model_fields[key].default), None)


def _check_preset(tariff: "TariffSettings") -> None:
    if tariff.option is None:
        raise ValueError(tr('needs the option on your bill: option = "simple", "bi" or "tri".'))
    if tariff.cycle is None and tariff.option != "simple":
        raise ValueError(tr('needs the cycle on your bill: cycle = "daily" (diário) or "weekly" (semanal).'))
    if tariff.day_ahead and not tariff.prices:
        raise ValueError(tr("with day_ahead, a preset needs prices: what your supplier adds in each period."))
    if tariff.option not in tariff.priced_options():
        names = dict.fromkeys(BILLED_AS[tariff.option].values())
        example = ", ".join(f"{PORTUGUESE_NAMES[name]} = ..." for name in names)
        raise ValueError(
            tr(
                'option "{option}" needs these prices from your bill: prices = {{ {example} }}.',
                option=tariff.option,
                example=example,
            )
        )


def _prices_per_kwh(tariff: "TariffSettings") -> Iterator[tuple[str, object]]:
    for key in ("price", "markup_per_kwh", "export_price", "export_fee_per_kwh"):
        yield key, getattr(tariff, key)
    for name, price in tariff.prices.items():
        yield tr("the {name} price ({on_bill})", name=name, on_bill=PORTUGUESE_NAMES[name]), price
    for number, period in enumerate(tariff.periods, 1):
        yield tr("the price of period {number}", number=number), period.price
        yield tr("the export_price of period {number}", number=number), period.export_price
