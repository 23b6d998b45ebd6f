"""What the advice could not compare, and what it took as given."""

from collections.abc import Iterator

from controller.settings import Settings
from controller.settings.presets import BILLED_AS, REGULATED, load_preset
from controller.studies.advice import offers
from controller.studies.advice.result import Bill, Size
from controller.studies.advice.words import OPTIONS, money
from controller.studies.backtest import Replay

_LARGEST_STEP_KVA = 20.7


def left_out(settings: Settings, contracts: tuple[Bill, ...]) -> Iterator[str]:
    tariff, options = settings.tariff, {bill.option for bill in contracts}
    steps = {bill.contract_kva for bill in contracts}
    missing = ", ".join(OPTIONS[option] for option in BILLED_AS if option not in options)
    if missing and tariff.preset:
        yield (
            f"Not compared, for lack of their prices: {missing}. "
            "Copy them from your supplier's price list to tariff.prices, or give them when asked."
        )
    elif missing:
        yield "The tariff is your own, with no preset, so there are no other options to compare it with."
    if (
        offers.is_on_the_mainland(tariff)
        and offers.has_own_prices(tariff)
        and not offers.meets_the_regulated_tariff(tariff)
    ):
        yield (
            "The regulated tariff was not compared, because it is not known whether your prices include VAT. "
            'Give them before VAT, with tariff.taxes = "mainland".'
        )
    if len(steps) == 1 and steps != {None}:
        yield "Other steps of contracted power were not compared. List what each costs in tariff.daily_charges."
    elif len(steps) > 1 and not offers.knows_daily_charge(tariff) and not offers.meets_the_regulated_tariff(tariff):
        yield "What another step of power would cost or save is not known. Set tariff.daily_charge from your bill."
    if not contracts[0].feasible and contracts[0].contract_kva == _LARGEST_STEP_KVA:
        yield f"Steps above {_LARGEST_STEP_KVA:g} kVA have prices of their own, and were not compared."


def assumed(settings: Settings, rows: Replay, contracts: tuple[Bill, ...], sizes: tuple[Size, ...]) -> Iterator[str]:
    yield from _about_taxes(settings, rows)
    yield from _about_prices(settings, contracts)
    yield from _about_selling(settings, rows)
    if contracts[0].contract_kva is not None:
        if settings.grid.breaker == "strict":
            yield "Any reading over the contracted power counts as a trip of the breaker."
        else:
            yield "The breaker is an E-REDES smart meter, which bears a mild or short overload."
    prices, currency = settings.advice, settings.tariff.currency
    if any(prices.quote_for(size.capacity_kwh, size.power_kw) is None for size in sizes[1:]):
        yield (
            f"A battery costs {money(prices.price_per_kwh, currency)} a kWh, {money(prices.price_per_kw, currency)} "
            f"a kW and {money(prices.installation_price, currency)} to install. Put real quotes under [advice]."
        )


def _about_taxes(settings: Settings, rows: Replay) -> Iterator[str]:
    tariff, taxes = settings.tariff, rows.site.tariff.taxes
    if tariff.taxes:
        yield (
            f"Bills include the levies and VAT of {100 * taxes.normal_vat:g} %. Up to 6.9 kVA, the first "
            f"{300 if tariff.large_family else 200} kWh a month bear {100 * taxes.reduced_vat:g} %."
        )
    elif tariff.tax_percent:
        yield f"Bills include {tariff.tax_percent:g} % of tax."
    else:
        yield "No VAT is added. If the prices are before VAT, set tariff.taxes."
    if tariff.social:
        yield "The social tariff's discount applies up to 6.9 kVA."


def _about_prices(settings: Settings, contracts: tuple[Bill, ...]) -> Iterator[str]:
    tariff, regulated = settings.tariff, load_preset(REGULATED)
    own = [bill for bill in contracts if bill.supplier == "own"]
    if tariff.daily_charge is not None:
        yield f"Your contracted power costs {money(tariff.daily_charge, tariff.currency, 4)} a day."
    if len(own) < len(contracts):
        yield f"Your prices are compared with the regulated tariff of {regulated.date}, not with other suppliers'."
    if not offers.knows_daily_charge(tariff):
        if len(own) < len(contracts):
            yield "Your daily charge was not given, so it is taken to be the regulated tariff's."
        else:
            yield "No daily charge was given, so the bills leave it out."
    elif any(bill.has_estimated_prices and bill.option == (tariff.option or "own") for bill in own):
        yield "At other steps of power, your daily charge is estimated in the regulated tariff's proportions."
    if regulated.estimated_prices and (len(own) < len(contracts) or (tariff.preset == REGULATED and not tariff.prices)):
        yield "The regulated prices of cheias and ponta are estimated from earlier ones."


def _about_selling(settings: Settings, rows: Replay) -> Iterator[str]:
    tariff = settings.tariff
    if tariff.export_price == "day-ahead":
        yield "Surplus is sold at the day-ahead price."
    elif isinstance(tariff.export_price, float) and tariff.export_price:
        yield f"Surplus is sold at {money(tariff.export_price, tariff.currency, 3)} a kWh."
    elif not tariff.pays_for_export and (rows.grid_kw < 0).any():
        yield "Surplus earns nothing. If you sell it, a battery saves less: set tariff.export_price."
