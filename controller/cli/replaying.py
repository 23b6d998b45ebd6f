"""What `backtest` and `advise` share: their flags, and the checks and reading that come before a replay."""

from collections.abc import Callable, Iterable
from datetime import datetime
from pathlib import Path

import click

from controller.cli.data_options import read_data
from controller.cli.options import DATE, FILE
from controller.core.series import Samples
from controller.history import HomeData, Layout
from controller.output_files import check_outputs
from controller.settings import Settings
from controller.studies.backtest import POLICIES, Conditions
from controller.studies.backtest.conditions import loads_in
from drivers.errors import InputError
from drivers.language import tr

_OPTIONS = (
    click.option("--policy", type=click.Choice(POLICIES), help="How the battery is run.  [default: site.policy]"),
    click.option(
        "--from", "first_day", type=DATE, metavar="YYYY-MM-DD", help="First day; earlier rows are history only."
    ),
    click.option("--to", "last_day", type=DATE, metavar="YYYY-MM-DD", help="Last day, which is replayed too."),
    click.option("--prices", type=FILE, help="Day-ahead prices, in place of prices.file."),
)


def replay_options(command: Callable[..., None]) -> Callable[..., None]:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def prepare_replay(
    data: Path,
    layout: Layout,
    settings: Settings,
    config: Path,
    prices: Path | None,
    days: tuple[datetime | None, datetime | None],
    outputs: Iterable[Path | None],
    other_inputs: Iterable[Path | None] = (),
) -> tuple[HomeData, Conditions]:
    named_files = [settings.backup.probability_file, settings.prices.file if settings.prices else None]
    check_outputs(outputs, inputs=[data, config, prices, *other_inputs, *named_files])
    if prices and not settings.tariff.uses_day_ahead:
        raise InputError(
            tr(
                "{config}: the tariff does not follow --prices. Set tariff.day_ahead = true, or drop the flag.",
                config=config,
            )
        )
    history = read_data(data, settings, layout)
    conditions = Conditions.of(settings, prices, loads=loads_in(history, settings))
    return history, _within_days(conditions, history.samples, settings, data, *days)


def _within_days(
    conditions: Conditions,
    samples: Samples,
    settings: Settings,
    data: Path,
    first_day: datetime | None,
    last_day: datetime | None,
) -> Conditions:
    zone = settings.site.zone
    if first_day and last_day and last_day < first_day:
        raise InputError(
            tr(
                "--to {last_day:%Y-%m-%d} is before --from {first_day:%Y-%m-%d}. Swap them.",
                last_day=last_day,
                first_day=first_day,
            )
        )
    conditions = conditions.on_days(first_day, last_day, zone)
    if not len(samples.starts_s[conditions.scored(samples)]):
        first, last = (datetime.fromtimestamp(at_s, zone).date() for at_s in samples.starts_s[[0, -1]])
        raise InputError(
            tr(
                "{data} has no rows on those days: it runs from {first} to {last}. Change --from or --to.",
                data=data,
                first=first,
                last=last,
            )
        )
    return conditions
