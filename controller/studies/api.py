"""A backtest in one call."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from pathlib import Path

from controller.core.series import Samples
from controller.feeds.price_file import check_cover
from controller.history import HomeData
from controller.settings import Settings
from controller.studies.backtest import BASELINES, Conditions, Replay, Summary, run_backtest, summarise
from controller.studies.backtest.billing import knowing_its_use
from controller.studies.backtest.conditions import loads_in
from controller.studies.reports import write_backtest_report


@dataclass(frozen=True, slots=True)
class Backtest:
    summary: Summary  # what `madeira backtest --json` prints
    replay: Replay  # row by row
    baselines: dict[str, Replay]
    settings: Settings
    notes: tuple[str, ...]

    def write_report(self, path: Path | str) -> None:
        spot = self.replay.inputs[1].spot if self.replay.inputs else None
        write_backtest_report(path, self.replay, self.baselines, self.summary, self.settings, self.notes, spot)


def replay_history(
    samples: Samples | HomeData,
    settings: Settings,
    policy: str | None = None,
    *,
    first_day: date | None = None,
    last_day: date | None = None,
) -> Backtest:
    """Replay one policy beside the baselines. The days are local and both count; earlier rows are history only.

    Loads are moved if `samples` is all that `read_history` returned, with their columns among its `extra_columns`.
    """
    loads = {}
    if isinstance(samples, HomeData):
        loads = loads_in(samples, settings)
        samples = samples.samples
    site, policy = settings.to_site(), policy or settings.site.policy

    def midnight_s(day: date | None) -> float | None:
        return None if day is None else datetime.combine(day, time(), site.zone).timestamp()

    from_s, to_s = midnight_s(first_day), midnight_s(last_day and last_day + timedelta(days=1))
    conditions = Conditions.of(settings, from_s=from_s, to_s=to_s, loads=loads)
    site = knowing_its_use(site, samples, conditions)
    baselines = {name: run_backtest(samples, site, name, conditions) for name in BASELINES}
    notes = settings.tariff.notes(site.zone, datetime.now(site.zone).timestamp())
    if conditions.spot and (note := check_cover(conditions.spot, baselines["none"].starts_s, site.zone)):
        notes.append(note)
    replay = baselines.get(policy) or run_backtest(samples, site, policy, conditions)
    return Backtest(summarise(replay, baselines, settings), replay, baselines, settings, tuple(notes))
