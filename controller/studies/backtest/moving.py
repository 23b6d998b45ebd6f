"""What moving the loads was worth, beside leaving them alone, a timer and hindsight."""

from dataclasses import dataclass, replace

from controller.studies.backtest.billing import cost_with_wear, statement_of
from controller.studies.backtest.load_baselines import on_a_timer_kw
from controller.studies.backtest.loads import Need, columns_kw, failed_days
from controller.studies.backtest.result import Replay
from controller.studies.backtest.running import UNPLANNED_POLICIES, run_backtest

_LEAST_GAIN = 1e-3  # in money. A share of a smaller gain would be a share of the solver's noise


@dataclass(frozen=True, slots=True)
class LoadSummary:
    """A failed day is one with cold water, or one on which a car or a timed load was not done in time."""

    name: str
    kind: str
    kwh: float
    owed_at_end_kwh: float
    failed_days: int
    failed_days_timer: int


@dataclass(frozen=True, slots=True)
class MovingSummary:
    """Each gain is against the loads left alone, after wear, with what is still owed bought at the lowest price."""

    energy_cost_left_alone: float
    energy_cost_timer: float
    energy_cost_perfect_left_alone: float
    gain: float
    gain_timer: float
    gain_perfect: float
    share_of_perfect_percent: float | None
    loads: tuple[LoadSummary, ...]


def failures_in(replay: Replay) -> int:
    """The failed days of all its loads."""
    return sum(_failed_days(need, replay) for need in _needs_in(replay))


def owed_cost(replay: Replay) -> float:
    """What its loads are still owed at the end, bought at the lowest price."""
    return float(replay.price.min()) * sum(_owed_at_end_kwh(need, replay) for need in _needs_in(replay))


def moving_of(replay: Replay, perfect: Replay) -> MovingSummary | None:
    """None unless the replay moved a load. The battery is run in the same way in each comparison."""
    if not replay.loads_kw or replay.policy in UNPLANNED_POLICIES:
        return None
    needs, timer = _needs_in(replay), _with_a_timer(replay)
    unmoved = replace(replay.conditions, loads={})
    alone = run_backtest(replay.samples, replay.site, replay.policy, unmoved)
    perfect_alone = run_backtest(replay.samples, replay.site, "perfect", unmoved)

    def cost(run: Replay) -> float:
        return cost_with_wear(run) + owed_cost(run)

    gain, gain_perfect = cost(alone) - cost(replay), cost(perfect_alone) - cost(perfect)
    return MovingSummary(
        energy_cost_left_alone=statement_of(alone).energy_cost,
        energy_cost_timer=statement_of(timer).energy_cost,
        energy_cost_perfect_left_alone=statement_of(perfect_alone).energy_cost,
        gain=gain,
        gain_timer=cost(alone) - cost(timer),
        gain_perfect=gain_perfect,
        share_of_perfect_percent=100 * gain / gain_perfect if gain_perfect > _LEAST_GAIN else None,
        loads=tuple(
            LoadSummary(
                name=need.load.name,
                kind=need.load.kind.value,
                kwh=float(replay.loads_kw[need.load.name] @ replay.hours),
                owed_at_end_kwh=_owed_at_end_kwh(need, replay),
                failed_days=_failed_days(need, replay),
                failed_days_timer=_failed_days(need, timer),
            )
            for need in needs
        ),
    )


def _with_a_timer(replay: Replay) -> Replay:
    """The same replay with each load on a timer. To the controller, the loads are then part of the house."""
    samples, conditions, needs = replay.samples, replay.conditions, _needs_in(replay)
    timer_kw = {need.load.name: on_a_timer_kw(need, replay) for need in needs}
    load_kw = samples.load_kw.copy()
    load_kw[conditions.scored(samples)] += sum(timer_kw[need.load.name] - need.alone_kw for need in needs)
    timed = run_backtest(replace(samples, load_kw=load_kw), replay.site, replay.policy, replace(conditions, loads={}))
    return replace(timed, loads_kw=timer_kw, conditions=conditions)


def _needs_in(replay: Replay) -> list[Need]:
    alone_kw = columns_kw(replay.samples, replay.site, replay.conditions.loads)
    scored = replay.conditions.scored(replay.samples)
    return [Need.of(load, kw[scored], replay.starts_s, replay.hours, replay.site) for load, kw in alone_kw.items()]


def _owed_at_end_kwh(need: Need, replay: Replay) -> float:
    return max(0.0, float(need.owed_kwh(replay.loads_kw[need.load.name], replay.hours)[-1]))


def _failed_days(need: Need, replay: Replay) -> int:
    return failed_days(need, replay.loads_kw[need.load.name], replay.starts_s, replay.hours, replay.site)
