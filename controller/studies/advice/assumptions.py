"""What the advice could not compare, and what it took as given."""

from collections.abc import Iterator

from controller.settings import Settings
from controller.settings.presets import BILLED_AS, REGULATED, load_preset
from controller.studies.advice import offers
from controller.studies.advice.labels import OPTIONS
from controller.studies.advice.result import Bill, Size
from controller.studies.amounts import money
from controller.studies.backtest import Replay
from drivers.language import tr

_LARGEST_STEP_KVA = 20.7  # in the presets


def left_out(settings: Settings, contracts: tuple[Bill, ...]) -> Iterator[str]:
    tariff, options = settings.tariff, {bill.option for bill in contracts}
    steps = {bill.contract_kva for bill in contracts}
    missing = ", ".join(OPTIONS[option] for option in BILLED_AS if option not in options)
    if missing and tariff.preset:
        yield tr(
            "Not compared, for lack of their prices: {missing}. Copy them from your supplier's price "
            "list to tariff.prices, or give them when asked.",
            missing=missing,
        )
    elif missing:
        yield tr("The tariff is your own, with no preset, so there are no other options to compare it with.")
    could_take_the_regulated = offers.is_on_the_mainland(tariff) and offers.has_own_prices(tariff)
    if could_take_the_regulated and not offers.is_comparable_with_regulated(tariff):
        yield tr(
            "The regulated tariff was not compared, because it is not known whether your prices include "
            'VAT. Give them before VAT, with tariff.taxes = "mainland".'
        )
    if len(steps) == 1 and steps != {None}:
        yield tr("Other steps of contracted power were not compared. List what each costs in tariff.daily_charges.")
    elif len(steps) > 1 and not offers.knows_daily_charge(tariff) and not offers.is_comparable_with_regulated(tariff):
        yield tr("What another step of power would cost or save is not known. Set tariff.daily_charge from your bill.")
    if not contracts[0].feasible and contracts[0].contract_kva == _LARGEST_STEP_KVA:
        yield tr(
            "Steps above {largest_step_kva:g} kVA have prices of their own, and were not compared.",
            largest_step_kva=_LARGEST_STEP_KVA,
        )


def assumed(settings: Settings, rows: Replay, contracts: tuple[Bill, ...], sizes: tuple[Size, ...]) -> Iterator[str]:
    yield from _about_taxes(settings, rows)
    yield from _about_prices(settings, contracts)
    yield from _about_selling(settings, rows)
    if contracts[0].contract_kva is not None:
        if settings.grid.breaker == "strict":
            yield tr("Any reading over the contracted power counts as a trip of the breaker.")
        else:
            yield tr("The breaker is an E-REDES smart meter, which bears a mild or short overload.")
    prices, currency = settings.advice, settings.tariff.currency
    if any(prices.quote_for(size.capacity_kwh, size.power_kw) is None for size in sizes[1:]):
        yield tr(
            "A battery costs {price_per_kwh} a kWh, {price_per_kw} a kW and {installation_price} to "
            "install. Put real quotes under [advice] in a site file.",
            price_per_kwh=money(prices.price_per_kwh, currency),
            price_per_kw=money(prices.price_per_kw, currency),
            installation_price=money(prices.installation_price, currency),
        )


def _about_taxes(settings: Settings, rows: Replay) -> Iterator[str]:
    tariff, taxes = settings.tariff, rows.site.tariff.taxes
    if tariff.taxes:
        yield tr(
            "Bills include the levies and VAT of {normal_vat:g} %. Up to 6.9 kVA, the first "
            "{allowance_kwh} kWh a month bear {reduced_vat:g} %.",
            normal_vat=100 * taxes.normal_vat,
            allowance_kwh=300 if tariff.large_family else 200,
            reduced_vat=100 * taxes.reduced_vat,
        )
    elif tariff.tax_percent:
        yield tr("Bills include {tax_percent:g} % of tax.", tax_percent=tariff.tax_percent)
    else:
        yield tr("No VAT is added. If the prices are before VAT, set tariff.taxes.")
    if tariff.social:
        yield tr("The social tariff's discount applies up to 6.9 kVA.")


def _about_prices(settings: Settings, contracts: tuple[Bill, ...]) -> Iterator[str]:
    tariff, regulated = settings.tariff, load_preset(REGULATED)
    own = [bill for bill in contracts if bill.supplier == "own"]
    has_regulated = len(own) < len(contracts)
    if tariff.daily_charge is not None:
        yield tr(
            "Your contracted power costs {daily_charge} a day.",
            daily_charge=money(tariff.daily_charge, tariff.currency, 4),
        )
    if has_regulated:
        yield tr(
            "Your prices are compared with the regulated tariff of {date}, not with other suppliers'.",
            date=regulated.date,
        )
    if not offers.knows_daily_charge(tariff):
        if has_regulated:
            yield tr("Your daily charge was not given, so it is taken to be the regulated tariff's.")
        else:
            yield tr("No daily charge was given, so the bills leave it out.")
    elif any(bill.has_estimated_prices and bill.option == (tariff.option or "own") for bill in own):
        yield tr("At other steps of power, your daily charge is estimated in the regulated tariff's proportions.")
    if regulated.estimated_prices and (has_regulated or (tariff.preset == REGULATED and not tariff.prices)):
        yield tr("The regulated prices of cheias and ponta are estimated from earlier ones.")


def _about_selling(settings: Settings, rows: Replay) -> Iterator[str]:
    tariff = settings.tariff
    if tariff.export_price == "day-ahead":
        yield tr("Surplus is sold at the day-ahead price.")
    elif isinstance(tariff.export_price, float) and tariff.export_price:
        yield tr(
            "Surplus is sold at {export_price} a kWh.", export_price=money(tariff.export_price, tariff.currency, 3)
        )
    elif not tariff.pays_for_export and (rows.grid_kw < 0).any():
        yield tr("Surplus earns nothing. If you sell it, a battery saves less: set tariff.export_price in a site file.")
