"""A backtest in one call."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from controller.core.series import Samples
from controller.history import HomeData
from controller.settings import Settings
from controller.studies.backtest import BASELINES, Conditions, Replay, Summary, run_backtest, summarise
from controller.studies.backtest.billing import with_marginal_vat
from controller.studies.backtest.conditions import loads_in, price_notes, samples_in


@dataclass(frozen=True, slots=True)
class Backtest:
    summary: Summary  # what `madeira backtest --json` prints
    replay: Replay  # row by row
    baselines: dict[str, Replay]
    settings: Settings
    notes: tuple[str, ...]

    def write_report(self, path: Path | str) -> None:
        # Imported here, because only a report needs the template engine.
        from controller.studies.reports import write_backtest_report

        write_backtest_report(path, self.replay, self.baselines["none"], self.summary, self.settings, self.notes)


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
    conditions = Conditions.of(settings, loads=loads_in(samples, settings))
    conditions = conditions.on_days(first_day, last_day, settings.site.zone)
    samples = samples_in(samples)
    return beside_baselines(samples, settings, policy, conditions, price_notes(samples, settings, conditions))


def beside_baselines(
    samples: Samples,
    settings: Settings,
    policy: str | None,
    conditions: Conditions,
    notes: Iterable[str],
    progress: Callable[[float], None] | None = None,
) -> Backtest:
    """The work that `replay_history` and the command share. `policy` defaults to the site's."""
    policy = policy or settings.site.policy
    site = with_marginal_vat(settings.to_site(), samples, conditions)
    baselines = {name: run_backtest(samples, site, name, conditions) for name in BASELINES}
    replay = baselines.get(policy) or run_backtest(samples, site, policy, conditions, progress)
    return Backtest(summarise(replay, baselines, settings), replay, baselines, settings, tuple(notes))
