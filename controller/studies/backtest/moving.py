"""What moving the loads was worth, beside leaving them alone, a timer and hindsight."""

from dataclasses import dataclass, replace

from controller.core.series import Floats, Series
from controller.studies.backtest.billing import statement_of
from controller.studies.backtest.load_baselines import on_a_timer
from controller.studies.backtest.loads import Need, columns_kw, failed_days
from controller.studies.backtest.result import Replay
from controller.studies.backtest.running import run_backtest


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


def _needs_in(replay: Replay) -> list[Need]:
    assert replay.inputs is not None
    (samples, conditions), site = replay.inputs, replay.site
    alone_kw, scored = columns_kw(samples, site, conditions.loads), conditions.scored(samples)
    return [Need.of(load, kw[scored], replay.starts_s, replay.hours, site) for load, kw in alone_kw.items()]


def failures_in(replay: Replay) -> int:
    """The failed days of all its loads."""
    rows = replay.starts_s, replay.hours, replay.site
    return sum(failed_days(need, replay.loads_kw[need.load.name], *rows) for need in _needs_in(replay))


def moving_of(replay: Replay, perfect: Replay, spot: Series | None) -> MovingSummary | None:
    """None unless the replay moved a load. The battery is run in the same way in each comparison."""
    if not replay.inputs or not replay.loads_kw or replay.policy in ("none", "self-consumption"):
        return None
    (samples, conditions), site = replay.inputs, replay.site
    scored, fixed = conditions.scored(samples), replace(conditions, loads={})
    needs = _needs_in(replay)
    timer_kw = {need.load.name: on_a_timer(need, replay) for need in needs}
    timed_kw = samples.load_kw.copy()
    timed_kw[scored] += sum(timer_kw[need.load.name] - need.alone_kw for need in needs)
    timer = replace(run_backtest(replace(samples, load_kw=timed_kw), site, replay.policy, fixed), loads_kw=timer_kw)
    alone, perfect_alone = (run_backtest(samples, site, policy, fixed) for policy in (replay.policy, "perfect"))

    def owed_kwh(need: Need, run: Replay) -> float:
        return max(0.0, float(need.owed_kwh(run.loads_kw[need.load.name], run.hours)[-1])) if run.loads_kw else 0.0

    def cost(run: Replay) -> float:
        owed_cost = float(run.price.min()) * sum(owed_kwh(need, run) for need in needs)
        return statement_of(run, spot).energy_cost + run.wear_cost + owed_cost

    def failures(need: Need, kw: Floats) -> int:
        return failed_days(need, kw, replay.starts_s, replay.hours, site)

    gain, gain_perfect = cost(alone) - cost(replay), cost(perfect_alone) - cost(perfect)
    return MovingSummary(
        energy_cost_left_alone=statement_of(alone, spot).energy_cost,
        energy_cost_timer=statement_of(timer, spot).energy_cost,
        energy_cost_perfect_left_alone=statement_of(perfect_alone, spot).energy_cost,
        gain=gain,
        gain_timer=cost(alone) - cost(timer),
        gain_perfect=gain_perfect,
        share_of_perfect_percent=100 * gain / gain_perfect if gain_perfect > 1e-3 else None,
        loads=tuple(
            LoadSummary(
                name=need.load.name,
                kind=need.load.kind.value,
                kwh=float(replay.loads_kw[need.load.name] @ replay.hours),
                owed_at_end_kwh=owed_kwh(need, replay),
                failed_days=failures(need, replay.loads_kw[need.load.name]),
                failed_days_timer=failures(need, timer_kw[need.load.name]),
            )
            for need in needs
        ),
    )
