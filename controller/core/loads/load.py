"""A load, what is known of it when a plan is made, and what the plan tells it."""

import math
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from enum import StrEnum
from zoneinfo import ZoneInfo

from controller.core.series import Floats


class LoadKind(StrEnum):
    HEATER = "water-heater"
    CAR = "car"
    TIMED = "timed"


class LoadReason(StrEnum):
    """Why a load may run, or may not. The names are stable: users automate on them."""

    PLANNED = "planned"
    SPARE_SUN = "spare_sun"
    URGENT = "urgent"
    WAITING = "waiting"
    NOTHING_NEEDED = "nothing_needed"
    LEAST_TIME = "least_time"
    CONTRACT_GUARD = "contract_guard"
    POWER_CUT = "power_cut"
    RUN_NOW = "run_now"
    ON_BY_HAND = "on_by_hand"
    OFF_BY_HAND = "off_by_hand"
    NO_PLAN = "no_plan"
    UNREACHABLE = "unreachable"


@dataclass(frozen=True, slots=True)
class Load:
    name: str
    kind: LoadKind
    power_kw: float
    least_kw: float  # the same as `power_kw` for a load that is either on or off
    store_kwh: float = 0.0  # how much of a heater's reheating can be put off before the water runs cold
    ready_by: time = time()  # on the local clock; for a timed load, the end of its day
    need_kwh: float = 0.0  # a timed load's day, or what a car is taken to want when its charger does not say
    least_on_s: float = 0.0
    least_off_s: float = 0.0

    @property
    def is_variable(self) -> bool:
        return self.least_kw < self.power_kw

    def due_after(self, instant_s: float, zone: ZoneInfo) -> float:
        """The first `ready_by` later than this instant."""
        today = datetime.fromtimestamp(instant_s, zone).date()
        dues_s = (datetime.combine(today + timedelta(days), self.ready_by, zone).timestamp() for days in range(3))
        return next(due_s for due_s in dues_s if due_s > instant_s)


@dataclass(frozen=True, slots=True)
class LoadState:
    """What has already run. A load that cannot be switched just now has no state, and is not planned."""

    name: str
    need_kwh: float | None = None  # still wanted. Of a heater it is known only from a temperature
    due_s: float | None = None
    last_full_s: float | None = None  # when a heater last reached its thermostat
    heated_kwh: float = 0.0  # since then
    is_on: bool = False
    held_until_s: float | None = None  # it stays as it is until then: for its least time, or as its owner asked
    delay_s: float = 0.0  # how long it takes to give way to the guard


@dataclass(frozen=True, slots=True)
class LoadOrder:
    """What a load is to do in the plan's first slot. The sun is judged live, so the order says how much it takes."""

    kw: float = 0.0  # to run at, whatever the sun does
    most_kw: float = math.inf
    sun_kw: float = math.inf  # it also runs on this much surplus
    spare_sun_kw: float = math.inf  # or on this much, once the battery is full
    is_urgent: bool = False  # it cannot wait
    needs_battery: bool = False  # the contract has no room for it beside the usual house, so the battery may carry it
    is_needed: bool = True


@dataclass(frozen=True, slots=True)
class LoadPlan:
    name: str
    order: LoadOrder
    kw: Floats  # the mean in each slot
    worth: float = -math.inf  # what a kWh that it does not get now would cost later
    short_kwh: float = 0.0  # what will be missing when it is due
