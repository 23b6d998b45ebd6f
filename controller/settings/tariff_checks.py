"""Whether the tariff agrees with the other sections of the site file."""

from zoneinfo import ZoneInfo

from controller.core.tariff.local_time import seasonal_offsets_s
from controller.settings.feeds import PriceFeedSettings
from controller.settings.home import GridSettings
from controller.settings.tariff import TariffSettings
from controller.settings.taxes import HIGHEST_RELIEVED_KVA, has_relief
from drivers.language import tr

_RECENT_YEAR = 2026


def check_tariff_fits(
    tariff: TariffSettings, zone: ZoneInfo, grid: GridSettings, prices: PriceFeedSettings | None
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
    if any(period.season for period in tariff.periods) and len(set(seasonal_offsets_s(zone, _RECENT_YEAR))) == 1:
        raise ValueError(
            tr(
                "tariff.periods have seasons, which follow the clock change, but {zone} has none. Give "
                'months instead, such as months = "jun-oct".',
                zone=zone.key,
            )
        )
