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
from controller.cli.questions import Conversation, flag_of, question_flags
from controller.cli.replaying import prepare_replay, replay_options
from controller.commissioning.site_file import site_text
from controller.core.series import Samples
from controller.history import Layout
from controller.output_files import check_outputs
from controller.settings import Settings, load_settings
from controller.settings.interview import ADVICE, advice_sections
from controller.settings.loading import parse_settings
from controller.studies.advice import advise
from controller.studies.advice.terminal import show
from controller.studies.reports import write_advice_report
from drivers.errors import InputError
from drivers.language import tr

_FEWEST_ROWS_TO_SHARE = 500  # with fewer, the work is done before other processes have started
_MOST_WORKERS = 12  # no more replays than this are ever waiting
_HOME_QUESTIONS = [
    question for question in ADVICE if question.key != "timezone"
]  # --timezone is a flag of the data file


@click.command()
@click.argument("data", type=FILE)
@config_option
@replay_options
@click.option("--exhaustive", is_flag=True, help="Replay every contract in full. Much slower.")
@click.option("--workers", type=click.IntRange(1, 256), metavar="N", help="Processes to use.  [default: all cores]")
@click.option("--report", type=FILE, metavar="OUT.html", help="Write a report with charts.")
@json_option
@question_flags(_HOME_QUESTIONS)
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
    **home_flags: str | None,
) -> None:
    """Rank contracts and battery sizes on a home's history, DATA. With no site file, it asks about your bill."""
    settings = _describe_home(data, config, layout, home_flags, report)
    history, conditions = prepare_replay(
        data, layout, settings, config, prices, (first_day, last_day), outputs=[report]
    )
    with _progress() as progress:
        advice = advise(
            history.samples,
            settings,
            policy,
            conditions=conditions,
            exhaustive=exhaustive,
            workers=workers or _workers_for(history.samples),
            progress=progress,
        )
    if as_json:
        click.echo(json.dumps(advice.to_json(), indent=2, allow_nan=False))
        for warning in (*advice.warnings, *advice.assumptions):
            click.echo(warning, err=True)
    else:
        show(advice)
    if report:
        write_advice_report(report, advice, settings, history.notes)
        click.echo(tr("The report is in {report}.", report=click.format_filename(report)), err=True)


def _describe_home(
    data: Path, config: Path, layout: Layout, flags: dict[str, str | None], report: Path | None
) -> Settings:
    """From the site file, or else from the flags and a few questions."""
    given = [flag_of(key) for key, typed in flags.items() if typed is not None]
    is_named = click.get_current_context().get_parameter_source("config") is click.ParameterSource.COMMANDLINE
    if is_named and given:
        raise InputError(
            tr("{given} describes a home that has no site file. Drop it, or drop --config.", given=given[0])
        )
    if is_named or (_can_be_found(config) and not given):
        return load_settings(config)
    if not _can_be_found(data):
        raise InputError(tr("{data}: there is no such file. Name the history that you downloaded.", data=data))
    check_outputs([report], inputs=[data])
    if not given:
        click.echo(
            tr("There is no {config}, so here are a few questions. Have your bill at hand.", config=config), err=True
        )
    if flags["tariff"] == "flat" and layout.zone:  # no preset gives the home's zone, so the file's stands for it
        flags = flags | {"timezone": layout.zone.key}
    answers = Conversation(flags).hold(ADVICE)
    return parse_settings(site_text(advice_sections(answers)), Path(tr("The answers")))


def _can_be_found(path: Path) -> bool:
    try:
        return path.exists()
    except OSError:  # such as in a folder that cannot be read
        return False


def _workers_for(samples: Samples) -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, _MOST_WORKERS) if len(samples.starts_s) >= _FEWEST_ROWS_TO_SHARE else 1


@contextmanager
def _progress() -> Iterator[Callable[[float], None]]:
    if sys.stderr.isatty():
        columns = (tr("Replaying"), BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
        with Progress(*columns, console=Console(stderr=True), transient=True, refresh_per_second=2) as bar:
            task = bar.add_task("", total=1)
            yield lambda share: bar.update(task, completed=share)
        return
    told = -1

    def tell(share: float) -> None:
        nonlocal told
        if (quarters := int(4 * share)) > told:
            told = quarters
            click.echo(tr("Replaying: {percent} %", percent=25 * quarters), err=True)

    yield tell
