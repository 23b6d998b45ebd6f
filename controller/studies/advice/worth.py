"""What a battery is worth: as a purchase, as a part of the whole gain, and in a power cut."""

import math
from dataclasses import replace

import numpy as np

from controller.core.series import Floats
from controller.core.site import Battery
from controller.core.tariff.taxes import YEAR_DAYS
from controller.settings.advice import AdviceSettings
from controller.studies.advice.result import Backup, Bill, Gains, Size
from controller.studies.backtest import Replay

_LONGEST_BACKUP_HOURS = 7 * 24.0  # a home that uses next to nothing would otherwise last for ever
_HALF_A_CENT = 0.005
_ROUNDING_KW = 1e-6


def appraise(size: Size, yearly_saving: float, cycles_per_year: float, prices: AdviceSettings) -> Size:
    price = prices.price_of(size.capacity_kwh, size.power_kw)
    worn_out_years = prices.cycle_life / cycles_per_year if cycles_per_year else math.inf
    life_years = min(prices.calendar_life_years, worn_out_years)
    rate = prices.discount_percent / 100
    discounted_years = (1 - (1 + rate) ** -life_years) / rate if rate else life_years
    present_value = yearly_saving * discounted_years
    return replace(
        size,
        price=price,
        yearly_saving=yearly_saving,
        yearly_saving_needed=price / discounted_years,
        cycles_per_year=cycles_per_year,
        saving_per_cycle=yearly_saving / cycles_per_year if cycles_per_year else None,
        life_years=life_years,
        payback_years=price / yearly_saving if yearly_saving > _HALF_A_CENT else None,
        net_present_value=present_value - price,
        break_even_price=max(present_value, 0.0),
    )


def starting_bill(bills: list[Bill], kind: tuple[str, str, str], kva: float | None, needed_kw: float) -> Bill:
    """Today's contract, raised if the home could not have run on it with neither PV nor battery."""
    same = sorted((bill for bill in bills if bill.kind == kind), key=_kva) or bills
    return next((bill for bill in same if _kva(bill) >= max(kva or 0.0, needed_kw - _ROUNDING_KW)), same[-1])


def planning_gain(saving: float, saving_alone: float) -> float:
    """The part of a battery's saving that plain self-consumption would not make.

    Self-consumption can lose money, by the battery's losses. An idle battery would avoid that too, so planning is never
    credited with more than the whole saving.
    """
    return min(saving - saving_alone, max(saving, 0.0))


def split_gain(start: Bill, bills: list[Bill], none: Size, own: Size, pv_gain: float | None, days: float) -> Gains:
    """`start` and `bills` are with PV and no battery."""
    best = none.contract
    same_option = [bill for bill in bills if bill.kind == best.kind]
    # The best option at the starting power, or else at its largest step.
    switched = min(same_option, key=lambda bill: (_kva(bill) != _kva(start), -_kva(bill)))
    return Gains(
        starting_cost=start.yearly_cost + (pv_gain or 0.0),
        starting_kva=start.contract_kva,
        pv=pv_gain,
        tariff=start.yearly_cost - switched.yearly_cost,
        contract=switched.yearly_cost - best.yearly_cost,
        battery=own.yearly_saving,
        battery_by_contract=_lower_step_gain(bills, own.contract, _kva(best)) * YEAR_DAYS / days,
        battery_by_controller=own.yearly_saving_controller,
    )


def backup_of(reserve_percent: float, battery: Battery, yearly_cost: float, rows: Replay) -> Backup:
    """The house carries on as usual and the sun is not counted on."""
    level_kwh = min(battery.kwh_at(reserve_percent), battery.max_kwh)
    reserve_kwh = (level_kwh - battery.min_kwh) * battery.discharge_efficiency
    hours = _hours_covered(reserve_kwh, np.maximum(rows.load_kw, 0.0), rows.hours)
    short_hours, typical_hours = np.quantile(hours, [0.1, 0.5]).tolist()
    return Backup(reserve_percent, reserve_kwh, yearly_cost, typical_hours, short_hours)


def _hours_covered(energy_kwh: float, load_kw: Floats, hours: Floats) -> Floats:
    """How long the energy lasts in a cut that starts at each row. After its last row, the history starts again."""
    used_kwh = np.concatenate([[0.0], np.cumsum(load_kw * hours)])
    elapsed_hours = np.concatenate([[0.0], np.cumsum(hours)])
    if used_kwh[-1] <= 0:
        return np.full(len(hours), _LONGEST_BACKUP_HOURS)
    repeats, rest_kwh = np.divmod(used_kwh[:-1] + energy_kwh, used_kwh[-1])
    ends_hours = repeats * elapsed_hours[-1] + np.interp(rest_kwh, used_kwh, elapsed_hours)
    return np.minimum(ends_hours - elapsed_hours[:-1], _LONGEST_BACKUP_HOURS)


def _lower_step_gain(bills: list[Bill], chosen: Bill, from_kva: float) -> float:
    """How much lower the chosen contract's fixed cost is than that of the same offer at `from_kva`."""
    same = (chosen.kind, from_kva)
    before = next((bill for bill in bills if (bill.kind, _kva(bill)) == same), chosen)
    return before.fixed_cost - chosen.fixed_cost


def _kva(bill: Bill) -> float:
    return bill.contract_kva or math.inf
