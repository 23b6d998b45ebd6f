"""`madeira advise`: rank contracts and battery sizes on the home's own data."""

import json
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

import click
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn

from controller.cli.data_options import data_options
from controller.cli.options import FILE, config_option, json_option
from controller.cli.replaying import prepare_replay, replay_options
from controller.core.series import Samples
from controller.history import Layout
from controller.studies.advice import advise
from controller.studies.advice.terminal import show
from controller.studies.reports import write_advice_report

_FEWEST_ROWS_TO_SHARE = 500  # with fewer, the work is done before other processes have started
_MOST_WORKERS = 12  # no more replays than this are ever waiting


@click.command()
@click.argument("data", type=FILE)
@config_option
@replay_options
@click.option("--exhaustive", is_flag=True, help="Also replay the contracts that cannot win. Much slower.")
@click.option("--workers", type=click.IntRange(1, 256), metavar="N", help="Processes to use.  [default: all cores]")
@click.option("--report", type=FILE, metavar="OUT.html", help="Write a report with charts.")
@json_option
@data_options
def command(
    data: Path,
    config: Path,
    policy: str | None,
    first_day: datetime | None,
    last_day: datetime | None,
    prices: Path | None,
    exhaustive: bool,
    workers: int | None,
    report: Path | None,
    as_json: bool,
    layout: Layout,
) -> None:
    """Rank contracts and battery sizes on a home's history, DATA."""
    settings, samples, conditions = prepare_replay(
        data, layout, config, prices, (first_day, last_day), outputs=[report]
    )
    with _progress() as progress:
        advice = advise(
            samples,
            settings,
            policy,
            conditions=conditions,
            exhaustive=exhaustive,
            workers=workers or _workers_for(samples),
            progress=progress,
        )
    if as_json:
        click.echo(json.dumps(advice.to_json(), indent=2, allow_nan=False))
        for warning in advice.warnings:
            click.echo(warning, err=True)
    else:
        show(advice)
    if report:
        write_advice_report(report, advice, settings)
        click.echo(f"The report is in {click.format_filename(report)}.", err=True)


def _workers_for(samples: Samples) -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, _MOST_WORKERS) if len(samples.starts_s) >= _FEWEST_ROWS_TO_SHARE else 1


@contextmanager
def _progress() -> Iterator[Callable[[float], None]]:
    if sys.stderr.isatty():
        columns = ("Replaying", BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
        with Progress(*columns, console=Console(stderr=True), transient=True, refresh_per_second=2) as bar:
            task = bar.add_task("", total=1)
            yield lambda share: bar.update(task, completed=share)
        return
    told = -1

    def tell(share: float) -> None:
        nonlocal told
        if (quarters := int(4 * share)) > told:
            told = quarters
            click.echo(f"Replaying: {25 * quarters} %", err=True)

    yield tell
