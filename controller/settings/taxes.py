"""Portugal's VAT, levies and social tariff for households, as in 2026. Amounts are in euros, before VAT."""

from typing import Literal

from controller.core.tariff.taxes import Taxes

Region = Literal["mainland", "madeira", "azores"]

REGION_SPELLINGS = {
    **dict.fromkeys(["continente", "continental", "portugal", "portugal continental"], "mainland"),
    **dict.fromkeys(["açores", "acores"], "azores"),
}
DGEG_FEE = 0.07  # a month
BROADCASTING_FEE = 2.85  # a month
SOCIAL_DISCOUNT_PER_KWH = 0.0468
HIGHEST_RELIEVED_KVA = 6.9  # above it there is neither reduced VAT on energy nor a social tariff

_NORMAL_AND_REDUCED_VAT = {"mainland": (0.23, 0.06), "madeira": (0.22, 0.04), "azores": (0.16, 0.04)}
_EXCISE_PER_KWH = 0.001
_ALLOWANCE_KWH, _LARGE_FAMILY_ALLOWANCE_KWH = 200, 300  # in 30 days
_BROADCASTING_FROM_KWH = 400  # a year
# A day, by contracted power. The network's part of the daily charge has reduced VAT only on these steps.
_NETWORK_CHARGES = {1.15: 0.0573, 2.3: 0.1145, 3.45: 0.1718}
_SOCIAL_DISCOUNTS = {1.15: 0.0361, 2.3: 0.0722, 3.45: 0.1083, 4.6: 0.1444, 5.75: 0.1806, 6.9: 0.2166}


def has_relief(contract_kva: float | None) -> bool:
    """A contract that is not given is taken for a usual household's."""
    return contract_kva is None or contract_kva <= HIGHEST_RELIEVED_KVA


def social_discount_per_day(contract_kva: float | None) -> float:
    return _of_step(_SOCIAL_DISCOUNTS, contract_kva)


def portuguese_taxes(
    region: Region,
    contract_kva: float | None,
    power_per_day: float,
    *,
    is_large_family: bool,
    is_social: bool,
    dgeg_fee: float,
    broadcasting_fee: float,
) -> Taxes:
    """`power_per_day` is the daily charge after any social discount, which comes off its network part."""
    normal_vat, reduced_vat = _NORMAL_AND_REDUCED_VAT[region]
    allowance_kwh = _LARGE_FAMILY_ALLOWANCE_KWH if is_large_family else _ALLOWANCE_KWH
    network_per_day = _of_step(_NETWORK_CHARGES, contract_kva) - is_social * social_discount_per_day(contract_kva)
    return Taxes(
        normal_vat=normal_vat,
        reduced_vat=reduced_vat,
        allowance_kwh_per_day=allowance_kwh / 30 if has_relief(contract_kva) else 0.0,
        reduced_charge_per_day=min(max(network_per_day, 0.0), power_per_day),
        excise_per_kwh=0.0 if is_social else _EXCISE_PER_KWH,
        dgeg_fee_per_month=dgeg_fee,
        broadcasting_fee_per_month=broadcasting_fee,
        broadcasting_from_kwh_per_year=_BROADCASTING_FROM_KWH,
        nets_quarter_hours=region == "mainland",  # whether the islands' meters do is not known
        counts_calendar_days=True,
    )


def _of_step(amounts: dict[float, float], contract_kva: float | None) -> float:
    if contract_kva is None:
        return 0.0
    return next((amount for kva, amount in amounts.items() if kva >= contract_kva), 0.0)
