"""The daemon as seen from outside: by `madeira status`, Home Assistant and the status page."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

from controller.core.learning.model import BatteryModel
from controller.core.loads.load import LoadReason
from controller.core.plan import Plan
from controller.core.reasons import Problem, Reason
from controller.core.requests import Requests
from drivers.base import Command, Identity, Reading


@dataclass(frozen=True, slots=True)
class EnergyTotals:
    """Running totals that never step back."""

    import_kwh: float = 0.0
    export_kwh: float = 0.0
    pv_kwh: float = 0.0
    load_kwh: float = 0.0
    charge_kwh: float = 0.0
    discharge_kwh: float = 0.0


@dataclass(frozen=True, slots=True)
class Saving:
    versus_no_battery: float = 0.0
    versus_self_consumption: float = 0.0
    # The bounds of that estimate, which part while the inverter holds back sun that no meter sees.
    versus_self_consumption_low: float | None = None
    versus_self_consumption_high: float | None = None


@dataclass(frozen=True, slots=True)
class NextAction:
    """The plan's next change of course."""

    action: str  # "charge" (from the grid), "store_solar", "discharge", "export" or "hold"
    at_s: float


@dataclass(frozen=True, slots=True)
class LoadSlot:
    """A switched load's part of a finished quarter hour."""

    name: str
    kw: float
    was_full: bool = False  # a heater had reached its thermostat in it


@dataclass(frozen=True, slots=True)
class LoadStatus:
    name: str
    reason: LoadReason
    allowed_kw: float | None = None  # 0 is paused
    power_kw: float | None = None
    temperature_c: float | None = None
    need_kwh: float | None = None
    last_full_s: float | None = None
    until_s: float | None = None  # when its owner's wish ends
    next_run_s: float | None = None
    delay_s: float | None = None  # as measured


@dataclass(frozen=True, slots=True)
class ContractReview:
    """An estimate in hindsight, from the recent `days` of history."""

    days: int
    reserve_cost_per_month: float
    advice: str  # "fits", "larger_is_cheaper" or "cannot_hold"
    days_not_held: int = 0
    better_kva: float | None = None
    saving_per_month: float | None = None


@dataclass(frozen=True, slots=True)
class Slot:
    """A finished quarter hour: mean powers, and the state of charge at its end."""

    start_s: int
    load_kw: float | None = None
    pv_kw: float | None = None
    battery_kw: float | None = None
    grid_kw: float | None = None
    soc_percent: float | None = None
    price: float | None = None
    peak_kw: float | None = None  # the highest net load
    excess_kwh: float | None = None  # net load above the import limit
    pv_curtailed: bool = False
    outage: bool = False
    forecast_kw: float | None = None  # the net load that the plan expected
    loads: tuple[LoadSlot, ...] = ()  # part of `load_kw` and `grid_kw`, but not of `peak_kw` and `excess_kwh`


@dataclass(frozen=True, slots=True)
class Status:
    """One consistent picture, replaced whole at every step of the loop. None means not known."""

    now_s: float
    reason: Reason = Reason.STARTING
    reading: Reading = field(default_factory=Reading)
    load_kw: float | None = None
    stored_kwh: float | None = None
    command: Command | None = None
    requests: Requests = field(default_factory=Requests)
    backup_soc_percent: float = 0.0
    plan: Plan | None = None
    plan_capacity_kwh: float | None = None  # of the battery that the plan was made for
    next_action: NextAction | None = None
    price: float | None = None
    period: str | None = None
    headroom_kw: float | None = None
    backup_hours: float | None = None
    energy: EnergyTotals | None = None
    saved_today: Saving | None = None
    saved_month: Saving | None = None
    saved_total: Saving | None = None
    forecast_error_kw: float | None = None  # mean absolute error over the last day
    planning_ms: float | None = None
    link_up: bool = False
    writes_today: int = 0
    problems: dict[Problem, str] = field(default_factory=dict)  # with details in English, most serious first
    identity: Identity | None = None
    dry_run: bool = False
    battery_model: BatteryModel | None = None
    grid_charge_cap_kw: float | None = None
    output_limit_kw: float | None = None  # while PV is held back, because export costs money
    contract_review: ContractReview | None = None
    is_changing: bool = False  # the battery has not had the time to follow the reason yet
    loads: tuple[LoadStatus, ...] = ()


class Controls(Protocol):
    """What the daemon offers its displays. Safe from any thread, and never waits for a device or the disk."""

    def status(self) -> Status: ...

    def recent_slots(self) -> list[Slot]:
        """The last two days, oldest first."""

    def is_alive(self) -> bool:
        """Whether the control loop has turned lately."""

    def request(self, change: Callable[[Requests, float], Requests]) -> Requests:
        """Apply `change(requests, now_s)`, which may raise InputError, and return the requests now in force."""
