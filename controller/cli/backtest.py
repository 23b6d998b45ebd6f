"""`madeira backtest`: replay a history and work out the bill."""

import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from datetime import datetime
from pathlib import Path

import click

from controller.cli.data_options import data_options
from controller.cli.options import FILE, config_option, json_option
from controller.cli.replaying import prepare_replay, replay_options
from controller.core.series import Samples
from controller.feeds.forecast_file import read_pv_forecast
from controller.history import Layout
from controller.output_files import written_whole
from controller.settings import Settings, load_settings
from controller.studies.api import beside_baselines
from controller.studies.backtest import Conditions
from controller.studies.backtest.conditions import price_notes
from controller.studies.backtest.synthetic_forecast import synthetic_pv_forecast
from controller.studies.backtest.text import describe
from controller.studies.backtest.trace import write_trace
from drivers.errors import InputError
from drivers.language import tr


@click.command()
@click.argument("data", type=FILE)
@config_option
@replay_options
@click.option("--pv-forecast", type=FILE, help="A PV forecast for the same days.")
@click.option("--pv-error", type=float, metavar="PERCENT", help="Forecast PV as the truth, this far off each day.")
@click.option("--trace", type=FILE, metavar="OUT.csv", help="Write what happened in each row.")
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
    pv_forecast: Path | None,
    pv_error: float | None,
    trace: Path | None,
    report: Path | None,
    as_json: bool,
    layout: Layout,
) -> None:
    """Replay a home's history, DATA, and work out the bill."""
    settings = load_settings(config)
    history, conditions = prepare_replay(
        data,
        layout,
        settings,
        config,
        prices,
        (first_day, last_day),
        outputs=[trace, report],
        other_inputs=[pv_forecast],
    )
    samples = history.samples
    conditions, notes = _with_pv_forecast(conditions, samples, settings, pv_forecast, pv_error)
    notes += price_notes(samples, settings, conditions)
    for note in notes:
        click.echo(note, err=True)

    with _progress_bar() as progress:
        backtest = beside_baselines(samples, settings, policy, conditions, notes, progress)
    if trace:
        with written_whole(trace) as file:
            write_trace(file, backtest.replay)
    if report:
        backtest.write_report(report)
    if as_json:
        click.echo(json.dumps(asdict(backtest.summary), indent=2, allow_nan=False))
    else:
        click.echo(describe(backtest.summary, backtest.replay, backtest.baselines["self-consumption"]))


def _with_pv_forecast(
    conditions: Conditions, samples: Samples, settings: Settings, file: Path | None, error_percent: float | None
) -> tuple[Conditions, list[str]]:
    if file is None and error_percent is None:
        unused = [tr("The replay has no weather forecast. Give one with --pv-forecast, or try --pv-error 20.")]
        return conditions, unused if settings.weather else []
    if not samples.has_pv:
        raise InputError(tr("A PV forecast needs data that has load and PV apart, and this has only the grid's power."))
    if error_percent is not None:
        if file is not None:
            raise InputError(tr("Give either --pv-forecast or --pv-error, not both."))
        if not 0 <= error_percent <= 100:
            raise InputError(
                tr(
                    "--pv-error is {error_percent:g}. Give a percentage from 0 to 100, such as 20.",
                    error_percent=error_percent,
                )
            )
        forecast = synthetic_pv_forecast(samples, settings.site.zone, error_percent)
        note = tr(
            "The PV forecast is made up: the true PV, {error_percent:g} % too high or too low each day.",
            error_percent=error_percent,
        )
        return replace(conditions, pv_forecast=forecast), [note]
    assert file is not None
    forecast = read_pv_forecast(file, settings.site.zone)
    scored_starts_s = samples.starts_s[conditions.scored(samples)]
    covered = (forecast.at(scored_starts_s) >= 0).mean()
    if not covered:
        raise InputError(
            tr("{file} forecasts none of the days to be replayed. Give a forecast for the data's own days.", file=file)
        )
    note = tr("The PV forecast covers {covered:.0%} of the rows.", covered=covered)
    return replace(conditions, pv_forecast=forecast), [note]


@contextmanager
def _progress_bar() -> Iterator[Callable[[float], None]]:
    steps = 1000
    with click.progressbar(length=steps, label=tr("Replaying"), file=sys.stderr, hidden=not sys.stderr.isatty()) as bar:
        yield lambda share: bar.update(round(share * steps) - bar.pos)
        bar.update(steps - bar.pos)
