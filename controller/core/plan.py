"""What goes into the planner and what comes out."""

import math
from dataclasses import dataclass

from controller.core.loads.load import LoadPlan, LoadState
from controller.core.series import Floats, History, Series
from controller.core.site import Battery


@dataclass(frozen=True, slots=True)
class Outage:
    """An announced power cut. The level is held from `start_s` until `end_s`."""

    start_s: float
    end_s: float
    soc_percent: float


@dataclass(frozen=True, slots=True)
class Situation:
    """All that a plan depends on besides the Site. The same two always give the same plan."""

    now_s: float
    stored_kwh: float
    history: History  # ends where the current slot starts; may be empty
    arma: tuple[float, ...] | None = None  # the last fitted coefficients
    net_load_kw: float | None = None  # the home just now, for when there is no history
    spot: Series | None = None  # day-ahead prices published so far, per kWh, before mark-up
    pv_forecast: Series | None = None  # kW from this home's panels
    outages: tuple[Outage, ...] = ()
    outage_probability: Floats | None = None  # for each of the 96 quarter hours of the local day
    backup_soc_percent: float = 0.0  # always kept for a power cut
    grid_charge_kw: float = math.inf
    battery: Battery | None = None  # as learned; None is the site's
    due_levels: Series | None = None  # kWh to hold on the way to a backup level, for a battery that may charge slowly
    can_curtail: bool = False  # the inverter can be told to export nothing
    last_full_s: float | None = None  # when the battery was last at its ceiling; None if it was never seen there
    loads: tuple[LoadState, ...] = ()  # those that can be switched just now
    tax_on_next_kwh: tuple[float, float] | None = None  # as the tariff found it for this home's recent use


@dataclass(frozen=True, slots=True)
class Dispatch:
    """The plan's first setpoint and the room around it. Levels are stored energy, counted from empty."""

    until_s: float  # the slot's end, by which levels are to be reached
    setpoint_kw: float = 0.0
    charge_to_kwh: float = 0.0  # buy up to this level
    floor_kwh: float = 0.0  # below this, energy is worth more later
    reserve_kwh: float = 0.0  # only the contract guard may go below this; refilled at once
    backup_kwh: float = 0.0  # kept for a power cut
    absorb_to_kwh: float = math.inf  # above this, surplus is worth more sold
    export_to_kwh: float = math.inf  # sell stored energy down to this level
    fixed: bool = False  # hold `setpoint_kw`, as the paper's Algorithm 1 does
    trades: bool = False  # the plan buys or sells at `setpoint_kw`, until the level is reached
    curtail: bool = False  # export costs money, so the inverter should let none out


@dataclass(frozen=True, slots=True)
class Shortfall:
    kind: str  # "contract" (kW over), "backup" (kWh short) or "state_of_charge" (kWh outside the limits)
    at_s: float
    amount: float


@dataclass(frozen=True, slots=True)
class Plan:
    """One value per slot. The first slot runs from now to the next boundary; `stored_kwh` is at each slot's end."""

    dispatch: Dispatch
    starts_s: Floats
    ends_s: Floats
    price: Floats
    load_kw: Floats
    pv_kw: Floats
    battery_kw: Floats
    grid_kw: Floats
    stored_kwh: Floats
    solver: str  # "osqp", "highs", or "fallback" when neither gave a solution that passed the checks
    shortfalls: tuple[Shortfall, ...] = ()
    loads: tuple[LoadPlan, ...] = ()  # their power is part of `load_kw`
