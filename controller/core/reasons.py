"""Why the battery does what it does, and what can go wrong. The names are stable: users automate on them."""

from enum import StrEnum


class Reason(StrEnum):
    STARTING = "starting"
    SELF_CONSUMPTION = "self_consumption"  # covering the house from the battery
    STORING_SOLAR = "storing_solar"
    CHEAP_CHARGE = "cheap_charge"
    SAVING_FOR_LATER = "saving_for_later"
    EXPORTING = "exporting"
    PLAN_SETPOINT = "plan_setpoint"
    BATTERY_FULL = "battery_full"
    BATTERY_EMPTY = "battery_empty"
    CONTRACT_GUARD = "contract_guard"
    GUARD_RESERVE = "guard_reserve"
    BACKUP_RESERVE = "backup_reserve"
    OTHER_BATTERY = "other_battery"
    OVERRIDE = "override"
    POWER_CUT = "power_cut"
    NO_PLAN = "no_plan"
    BAD_READING = "bad_reading"
    LINK_LOST = "link_lost"
    INTERNAL_ERROR = "internal_error"


class Problem(StrEnum):
    """Most serious first."""

    INTERNAL_ERROR = "internal_error"
    LINK_LOST = "link_lost"
    WRITE_REFUSED = "write_refused"
    STALE_READING = "stale_reading"
    IMPLAUSIBLE_READING = "implausible_reading"
    NOT_OBEYING = "not_obeying"
    POWER_CUT = "power_cut"
    OVER_CONTRACT = "over_contract"
    CLOCK_IN_DOUBT = "clock_in_doubt"
    SOLVER_FAILED = "solver_failed"
    DISK_FAILED = "disk_failed"
    DATABASE_REPLACED = "database_replaced"
    CLOCK_JUMPED = "clock_jumped"
    WRITE_CAP = "write_cap"
    CONTRACT_SHORTFALL = "contract_shortfall"
    BACKUP_SHORTFALL = "backup_shortfall"
    BATTERY_DIFFERS = "battery_differs"
    SLOW_METER = "slow_meter"
    UNSEEN_SOURCE = "unseen_source"
    DEVICE_SILENT = "device_silent"
    CURTAILMENT_REFUSED = "curtailment_refused"
    BROKER_DOWN = "broker_down"
    PRICES_STALE = "prices_stale"
    WEATHER_STALE = "weather_stale"
