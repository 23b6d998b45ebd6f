"""The contracts that a home could sign: its own offer at every step of power, and the mainland's regulated tariff."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

from controller.core.series import SLOT_S, Samples
from controller.settings import Settings
from controller.settings.presets import BILLED_AS, REGULATED, load_preset
from controller.settings.tariff import Contract, TariffSettings

Supplier = Literal["own", "regulated"]

_PORTUGUESE_ZONES = ("Europe/Lisbon", "Atlantic/Madeira", "Atlantic/Azores")
# What the home is paid, and how it is taxed.
_SAME_WITH_ANY_SUPPLIER = (
    "export_price", "export_fee_per_kwh", "tax_percent", "taxes", "large_family", "social", "dgeg_fee",
    "broadcasting_fee",
)  # fmt: skip
# A kettle alone can trip a smaller step, and quarter-hour means do not show kettles.
_SMALLEST_STEP_FOR_COARSE_DATA_KVA = 3.45


@dataclass(frozen=True, slots=True)
class Offer:
    contract: Contract
    supplier: Supplier
    has_estimated_prices: bool

    @property
    def kind(self) -> tuple[str, str, str]:
        """What it shares with the same offer at other steps of power. A single rate is the same on both cycles."""
        option = self.contract.option
        return self.supplier, option, "" if option == "simple" else self.contract.cycle


def offers_for(settings: Settings, samples: Samples) -> list[Offer]:
    offers = [*_own_offers(settings, samples), *_regulated_offers(settings)]
    if samples.step_s < SLOT_S:
        return offers
    smallest_kva = min(_SMALLEST_STEP_FOR_COARSE_DATA_KVA, settings.grid.contract_kva or float("inf"))
    return [offer for offer in offers if (offer.contract.contract_kva or smallest_kva) >= smallest_kva] or offers


def is_on_the_mainland(tariff: TariffSettings) -> bool:
    return load_preset(tariff.preset).map == "mainland" if tariff.preset else tariff.taxes == "mainland"


def has_own_prices(tariff: TariffSettings) -> bool:
    return bool(tariff.prices) or not tariff.preset


def knows_daily_charge(tariff: TariffSettings) -> bool:
    from_preset = tariff.preset and load_preset(tariff.preset).daily_charges
    return bool(tariff.daily_charge is not None or tariff.daily_charges or from_preset)


def is_comparable_with_regulated(tariff: TariffSettings) -> bool:
    """The regulated prices are before VAT, so they are compared only with prices that are known to be so too."""
    return is_on_the_mainland(tariff) and has_own_prices(tariff) and bool(tariff.taxes or tariff.tax_percent)


def _own_offers(settings: Settings, samples: Samples) -> Iterator[Offer]:
    tariff, kva = settings.tariff, settings.grid.contract_kva
    known = {kva: tariff.daily_charge} if kva and tariff.daily_charge is not None else tariff.daily_charges
    # Other steps are estimated from charges whose steps are known, or else if not even the preset has a charge.
    can_estimate_steps = bool(known) or not knows_daily_charge(tariff)
    fills_steps = can_estimate_steps and _has_steps(settings, samples)
    if fills_steps:
        tariff = tariff.model_copy(update={"daily_charge": None, "daily_charges": _every_step(settings, known)})
    estimated_prices: dict[str, float] = {}
    if tariff.preset and not has_own_prices(tariff):
        preset = load_preset(tariff.preset)
        if estimated_prices := preset.estimated_prices:
            tariff = tariff.model_copy(update={"prices": preset.prices | estimated_prices})
    for contract in tariff.contracts(settings.site.zone, kva):
        has_estimated_step = fills_steps and contract.contract_kva not in known and contract.tariff.power_per_day > 0
        yield Offer(contract, "own", has_estimated_step or _uses_any(contract, estimated_prices))


def _has_steps(settings: Settings, samples: Samples) -> bool:
    """Whether Portugal's steps of power apply.

    If only the time zone says that the home is there, they are tried only where it needs more than it has.
    """
    if settings.tariff.preset or settings.tariff.taxes:
        return True
    needs_more = (samples.load_kw - samples.pv_kw).max() > (settings.grid.contract_kva or float("inf"))
    return bool(needs_more) and settings.site.timezone in _PORTUGUESE_ZONES and not settings.tariff.daily_charges


def _every_step(settings: Settings, known: dict[float, float]) -> dict[float, float]:
    """Daily charges for all steps. The unknown follow the nearest known, in the regulated tariff's proportions."""
    preset = load_preset(REGULATED)
    regulated = dict(zip(preset.steps_kva, preset.daily_charges["simple"], strict=True))

    def regulated_at(kva: float) -> float:
        return regulated[min(regulated, key=lambda step: abs(step - kva))]

    def charge_at(kva: float) -> float:
        if not known:  # with no charge at all, the home's offer would win against the regulated one unfairly
            return regulated_at(kva) if is_comparable_with_regulated(settings.tariff) else 0.0
        nearest_kva = min(known, key=lambda step: abs(step - kva))
        return known[nearest_kva] * (regulated_at(kva) / regulated_at(nearest_kva))

    own_steps = [settings.grid.contract_kva] if settings.grid.contract_kva and not known else []
    return {kva: charge_at(kva) for kva in (*regulated, *known, *own_steps)}


def _regulated_offers(settings: Settings) -> Iterator[Offer]:
    if not is_comparable_with_regulated(settings.tariff):
        return
    preset = load_preset(REGULATED)
    tariff = TariffSettings(preset=REGULATED, option="simple", prices=preset.prices | preset.estimated_prices)
    tariff = tariff.model_copy(update={key: getattr(settings.tariff, key) for key in _SAME_WITH_ANY_SUPPLIER})
    for contract in tariff.contracts(settings.site.zone, settings.grid.contract_kva):
        yield Offer(replace(contract, is_current=False), "regulated", _uses_any(contract, preset.estimated_prices))


def _uses_any(contract: Contract, prices: dict[str, float]) -> bool:
    option = contract.settings.option
    return option is not None and not prices.keys().isdisjoint(BILLED_AS[option].values())
