"""The advice. The fields are the keys of `madeira advise --json`; money is in the tariff's currency, with tax."""

from dataclasses import asdict, dataclass, field, fields
from typing import Any

from controller.studies.advice.profile import Profile

FEWEST_DAYS = 28  # advice from a shorter history is called a guess


@dataclass(frozen=True, slots=True)
class Bill:
    """One contract's bill over the whole history."""

    supplier: str  # "own" for the site file's prices, or "regulated"
    option: str
    cycle: str
    contract_kva: float | None
    feasible: bool
    total_cost: float
    energy_cost: float
    fixed_cost: float
    yearly_cost: float
    likely_yearly_cost: float | None  # from its replay or from samples of days; None with neither
    total_cost_perfect: float
    is_bound: bool  # it cannot win and was not replayed in full, so its costs and overloads are the least possible
    is_current: bool
    has_estimated_prices: bool
    samples_over_contract: int
    trips: int | None  # None where the data is too coarse to show them

    @property
    def kind(self) -> tuple[str, str, str]:
        """What it shares with the same offer at other steps of power."""
        return self.supplier, self.option, self.cycle


@dataclass(frozen=True, slots=True)
class Size:
    """A battery on its best contract, against no battery on its best contract."""

    capacity_kwh: float
    power_kw: float
    is_own: bool
    contract: Bill
    price: float = 0.0
    yearly_saving: float = 0.0
    yearly_saving_self_consumption: float = 0.0  # the part that the inverter would make alone
    yearly_saving_controller: float = 0.0  # the rest
    yearly_saving_needed: float = 0.0  # to pay for itself
    cycles_per_year: float = 0.0
    saving_per_cycle: float | None = None
    life_years: float | None = None
    payback_years: float | None = None
    net_present_value: float = 0.0
    break_even_price: float = 0.0


@dataclass(frozen=True, slots=True)
class Gains:
    """Per year, each on top of those before it. The battery comes last, so it is credited with nothing else."""

    starting_cost: float  # on today's option, with neither PV nor battery
    starting_kva: float | None
    pv: float | None  # None with grid power alone
    tariff: float
    contract: float
    battery: float
    battery_by_contract: float  # the part of `battery` that comes from the daily charge
    battery_by_controller: float  # the part of `battery` that plain self-consumption would not make


@dataclass(frozen=True, slots=True)
class Backup:
    reserve_percent: float
    reserve_kwh: float  # that can reach the house
    yearly_cost: float  # against no reserve
    typical_hours: float
    short_hours: float  # nine cuts in ten are covered for longer


@dataclass(frozen=True, slots=True)
class LoadAdvice:
    """One load moved, on the best contract and with the site file's battery."""

    name: str
    kind: str
    yearly_saving: float
    failed_days: int  # in the history: with cold water, or not done in time
    smaller_contract_kva: float | None = None  # that would then hold
    smaller_contract_saving: float | None = None  # a year, on top
    smaller_battery_kwh: float | None = None  # that would then cost no more than today's; 0 is none


@dataclass(frozen=True, slots=True)
class Advice:
    policy: str
    currency: str
    start: str
    end: str
    days: float
    left_out: tuple[str, ...]  # what could not be compared
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...]  # `left_out` comes first here too
    contracts: tuple[Bill, ...]  # with the site file's battery, best first
    sizes: tuple[Size, ...]  # no battery first
    gains: Gains
    backup: tuple[Backup, ...]
    replays: int
    has_pv: bool
    import_kwh: float  # over the whole history, with no battery
    surplus_kwh: float  # likewise, whether it was fed in or not
    profile: Profile = field(repr=False)  # of the best contract
    profile_no_battery: Profile = field(repr=False)
    loads: tuple[LoadAdvice, ...] = ()  # all else here is with them left alone

    @property
    def current(self) -> Bill | None:
        return next((bill for bill in self.contracts if bill.is_current), None)

    @property
    def own_size(self) -> Size:
        return next(size for size in self.sizes if size.is_own)

    @property
    def cautions(self) -> tuple[str, ...]:
        return self.warnings[len(self.left_out) :]

    @property
    def best_size(self) -> Size:
        return max(self.sizes, key=lambda size: size.net_present_value)

    def to_json(self) -> dict[str, Any]:
        """Everything but the profiles, which only a report draws."""
        whole = asdict(self)
        return {one.name: whole[one.name] for one in fields(self) if one.repr}
