"""A replay's figures beside those of the baselines. The fields are the keys of `madeira backtest --json`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from controller.core.planning.contract import Verdict
from controller.core.tariff.statement import BillTotals
from controller.settings import Settings
from controller.settings.home import GridSettings
from controller.studies.backtest.billing import statement_of
from controller.studies.backtest.conditions import Conditions
from controller.studies.backtest.guarding import replayed_reserve_cost, verdict_on
from controller.studies.backtest.moving import MovingSummary, moving_of
from controller.studies.backtest.policies import hindsight_terms
from controller.studies.backtest.result import Replay
from controller.studies.backtest.trips import trips_of

BASELINES = ("none", "self-consumption", "perfect")
_PAPER_SINGLE_RATE = 0.1629  # EUR per kWh, against which the paper measures its arbitrage gain
_ROUNDING = 1e-6  # in money or kW
_HALF_A_CENT = 0.005

PerfectIs = Literal["optimum", "bound", "heuristic"]


@dataclass(frozen=True, slots=True)
class Summary:
    policy: str
    currency: str
    start: str
    end: str
    days: float
    samples: int
    energy_cost: float
    energy_cost_no_battery: float
    energy_cost_self_consumption: float
    energy_cost_perfect: float
    perfect_is: PerfectIs
    wear_cost: float
    reserve_cost: float  # what the charge kept for the contract guard added
    fixed_cost: float
    bill: BillTotals
    saving: float  # against no battery, after wear
    loss_of_opportunity_percent: float | None  # None where even perfect foresight saves nothing
    self_sufficiency_percent: float
    equivalent_cycles: float
    load_kwh: float
    pv_kwh: float
    import_kwh: float
    export_kwh: float
    spilled_kwh: float
    peak_import_kw: float
    samples_over_contract: int
    samples_over_contract_no_battery: int
    trips: int  # of `grid.breaker`
    contract: Verdict | None
    paper_arbitrage_gain: float
    paper_peak_gain: float | None  # None without single-rate contracts to compare
    paper_gain_per_cycle: float | None
    moving: MovingSummary | None = None  # the loads


def summarise(replay: Replay, baselines: Mapping[str, Replay], settings: Settings | None = None) -> Summary:
    """`baselines` holds a replay for each of BASELINES. The settings give the breaker and the other contracts."""
    none, plain, perfect = (baselines[policy] for policy in BASELINES)
    (start, end), cycles = replay.span, replay.equivalent_cycles
    statement = statement_of(replay)
    cost_none, cost_plain, cost_perfect = (statement_of(one).energy_cost for one in (none, plain, perfect))
    saving = cost_none - statement.energy_cost - replay.wear_cost
    best_saving = cost_none - cost_perfect - perfect.wear_cost
    arbitrage_gain = _arbitrage_gain(replay)
    peak_gain = _peak_gain(replay, settings) if settings else None
    reserve_cost = replayed_reserve_cost(replay)
    return Summary(
        policy=replay.policy,
        currency=replay.site.tariff.currency,
        start=start,
        end=end,
        days=replay.days,
        samples=len(replay.starts_s),
        energy_cost=statement.energy_cost,
        energy_cost_no_battery=cost_none,
        energy_cost_self_consumption=cost_plain,
        energy_cost_perfect=cost_perfect,
        perfect_is=_judge_perfect(perfect, cost_perfect),
        wear_cost=replay.wear_cost,
        reserve_cost=reserve_cost,
        fixed_cost=statement.fixed_cost,
        bill=statement.totals(),
        saving=saving,
        loss_of_opportunity_percent=100 * (1 - saving / best_saving) if best_saving > _ROUNDING else None,
        self_sufficiency_percent=replay.self_sufficiency_percent,
        equivalent_cycles=cycles,
        load_kwh=replay.load_kwh,
        pv_kwh=replay.pv_kwh,
        import_kwh=replay.import_kwh,
        export_kwh=replay.export_kwh,
        spilled_kwh=replay.spilled_kwh,
        peak_import_kw=replay.peak_import_kw,
        samples_over_contract=replay.samples_over_contract,
        samples_over_contract_no_battery=none.samples_over_contract,
        trips=trips_of(replay, settings.grid if settings else GridSettings()),
        contract=verdict_on(replay, settings, reserve_cost),
        paper_arbitrage_gain=arbitrage_gain,
        paper_peak_gain=peak_gain,
        paper_gain_per_cycle=(arbitrage_gain + (peak_gain or 0.0)) / cycles if cycles > 0 else None,
        moving=moving_of(replay, perfect),
    )


def _judge_perfect(perfect: Replay, billed: float) -> PerfectIs:
    """A heuristic's bill can be reached, but may not be the lowest. A bound's leaves out a duty that others have."""
    terms = hindsight_terms(perfect, Conditions())
    beyond_rating = np.minimum(perfect.load_kw, perfect.pv_kw) > perfect.site.limits.battery.ac_limit_kw
    is_billed_otherwise = abs(billed - perfect.energy_cost) > _HALF_A_CENT
    if (terms.is_two_sided | (terms.spill < 0) | beyond_rating).any() or is_billed_otherwise:
        return "heuristic"
    return "bound" if perfect.site.full_every_days or perfect.loads_kw else "optimum"


def _arbitrage_gain(replay: Replay) -> float:
    """The paper's index. Its powers are signed, so it credits spilled PV too."""
    gain_per_hour = _PAPER_SINGLE_RATE * (replay.load_kw - replay.pv_kw) - replay.price * replay.grid_kw
    return float(gain_per_hour @ replay.hours)


def _peak_gain(replay: Replay, settings: Settings) -> float | None:
    """The fall in the single-rate daily charge from the contract needed with neither PV nor battery."""
    contracts = settings.tariff.contracts(replay.site.zone, settings.grid.contract_kva)
    charges = {one.contract_kva: one.tariff.daily_charge for one in contracts if one.option == "simple"}

    def charge_for(peak_kw: float) -> float | None:
        return min((charge for kva, charge in charges.items() if kva and kva >= peak_kw - _ROUNDING), default=None)

    before, after = charge_for(float(replay.load_kw.max())), charge_for(replay.peak_import_kw)
    return None if before is None or after is None else (before - after) * replay.days
