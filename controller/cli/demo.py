"""`madeira demo`: the real daemon and the simulator, over a socket, sped up."""

import json
import logging
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import click

from controller.cli.data_options import data_options, read_data
from controller.cli.demo_text import HEADING, status_line, summary_text
from controller.cli.options import DATE, FILE, YEARS, json_option
from controller.core.reasons import Problem
from controller.core.series import DAY_S, HOUR_S, Samples
from controller.daemon.logs import log_to_stderr
from controller.daemon.places import devices_of
from controller.daemon.records.store import FILE_NAME
from controller.history import Layout
from controller.output_files import check_outputs, written_whole
from controller.settings import Settings, load_settings
from controller.simulation.demo import DEMO_SITE, result_of
from controller.simulation.lockstep import Lockstep
from controller.simulation.minute_trace import MinuteTrace
from controller.simulation.recordings import loads_apart, recorded_home
from controller.simulation.sandbox import sandboxed
from controller.simulation.simulation import Simulation
from controller.web import StatusPage
from drivers.clock import ManualClock
from drivers.errors import InputError

_STEP_S = 15.0  # with the lags, still well inside the 30 s that the breaker allows
_CLOUDY_DAY = datetime.fromisoformat("2026-01-14")  # on a sunny one there is little to do but store the sun
_WATCHED_DAY_S = 24.0  # in a terminal, slow enough to follow
_FIRST_LINE_AFTER_S = 600
_STAYING_SPEED = 60  # a minute each second
_STAYING_STEP_S = 2.0  # the daemon's own pace


@click.command("demo")
@click.option("--days", type=click.IntRange(1, 366), default=1, show_default=True)
@click.option("--data", type=FILE, help="A home's history to replay, in place of a generated home.")
@click.option("--from", "first_day", type=DATE, help="The first day; earlier rows are history.")
@click.option("--config", type=FILE, help="A site file. Its devices, broker and store are never touched.")
@click.option("--trace", type=FILE, help="Write the simulated home's true powers to this CSV file, a row a minute.")
@click.option("--no-socket", is_flag=True, help="Pass Modbus requests within the process, which is faster.")
@click.option("--stay", is_flag=True, help="Keep running afterwards, to look at the status page.")
@json_option
@data_options
def command(
    days: int,
    data: Path | None,
    first_day: datetime | None,
    config: Path | None,
    trace: Path | None,
    no_socket: bool,
    stay: bool,
    as_json: bool,
    layout: Layout,
) -> None:
    """Watch the controller run a simulated home, and see what it saved."""
    settings = load_settings(config or DEMO_SITE)
    check_outputs([trace], inputs=[data, config or DEMO_SITE, *_files_named_in(settings)])
    zone = settings.site.zone
    samples, uses = None, {}
    if data:
        settings = settings if config else settings.model_copy(update={"loads": ()})
        settings, samples, columns = loads_apart(read_data(data, settings, layout), settings)
        uses = {name: recorded_home(column) for name, column in columns.items()}
    start_s, end_s = _span(samples, data, first_day, days, zone)
    log_to_stderr(logging.ERROR)
    clock = ManualClock(start_s)
    with tempfile.TemporaryDirectory(prefix="madeira-demo-") as scratch:
        simulation = Simulation(sandboxed(settings, Path(scratch)), clock, samples, uses=uses)
        with Lockstep(simulation, clock, over_socket=not no_socket) as run:
            run.switch_routes = simulation.switches.routes(clock)
            run.import_past()
            run.start()
            page = StatusPage(run.settings, run.daemon)
            page.start()
            try:
                click.echo("A simulated home, run by the real controller over Modbus. Powers are in kW.", err=as_json)
                if page.url:
                    click.echo(f"Status page while it runs: {page.url}", err=as_json)
                real_s_per_hour = _WATCHED_DAY_S / 24 / days if sys.stdout.isatty() else 0
                with ExitStack() as stack:
                    minutes = None
                    if trace:
                        minutes = MinuteTrace(stack.enter_context(written_whole(trace)), run.plant, zone)
                        stack.callback(minutes.close)
                    problems = _play(run, end_s, minutes, as_json, real_s_per_hour)
                result = result_of(run, start_s, problems)
                click.echo(json.dumps(asdict(result), indent=2) if as_json else summary_text(result))
                if stay:
                    where = f", at {page.url}" if page.url else ""
                    click.echo(f"Still running, a minute each second{where}. Ctrl-C ends it.", err=True)
                    _stay(run)
            finally:
                page.stop()


def _files_named_in(settings: Settings) -> list[Path | None]:
    return [
        settings.backup.probability_file,
        settings.prices.file if settings.prices else None,
        settings.site.state_dir / FILE_NAME,
        *(device.register_map for device in devices_of(settings).values()),
    ]


def _span(
    samples: Samples | None, data: Path | None, first_day: datetime | None, days: int, zone: ZoneInfo
) -> tuple[float, float]:
    if first_day is not None:
        if first_day.year not in YEARS:
            raise InputError(f"--from {first_day.date()} is too far off to simulate. Check the year.")
        start_s = first_day.replace(tzinfo=zone).timestamp()
    elif samples is not None:
        start_s = float(samples.starts_s[0])
    else:
        start_s = _CLOUDY_DAY.replace(tzinfo=zone).timestamp()
    if samples is None:
        return start_s, start_s + days * DAY_S
    first_s, last_s = float(samples.starts_s[0]), float(samples.starts_s[-1]) + samples.step_s
    start_s, end_s = max(start_s, first_s), min(start_s + days * DAY_S, last_s)
    if not ((samples.starts_s >= start_s) & (samples.starts_s < end_s)).any():
        first, last = (datetime.fromtimestamp(at_s, zone).date() for at_s in (first_s, last_s - 1))
        raise InputError(f"{data} has no rows on those days. It runs from {first} to {last}; give --from inside that.")
    return start_s, end_s


def _play(
    run: Lockstep, end_s: float, trace: MinuteTrace | None, to_stderr: bool, real_s_per_hour: float
) -> list[Problem]:
    """Run to the end, and show a line now and then. Returns every problem that was raised, most serious first."""
    raised: set[Problem] = set()
    clock, step_s = run.clock, min(_STEP_S, run.devices.inverter.traits.timeout_s / 2)
    every_s = HOUR_S if end_s - clock.now_s() <= 2 * DAY_S else 6 * HOUR_S
    next_line_s, began_s = clock.now_s() + _FIRST_LINE_AFTER_S, time.monotonic()
    click.echo(f"\n{HEADING}", err=to_stderr)
    while (left_s := end_s - clock.now_s()) > 0:
        run.step(min(step_s, left_s))
        status = run.daemon.status()
        raised.update(status.problems)
        if trace:
            trace.catch_up(status.reason)
        if status.now_s >= next_line_s:
            next_line_s += every_s
            click.echo(status_line(status, run.settings.site.zone), err=to_stderr)
            due_s = began_s + clock.monotonic_s() / HOUR_S * real_s_per_hour
            time.sleep(max(0.0, due_s - time.monotonic()))
    return [problem for problem in Problem if problem in raised]


def _stay(run: Lockstep) -> None:
    with suppress(KeyboardInterrupt):
        while True:
            run.step(_STAYING_STEP_S)
            time.sleep(_STAYING_STEP_S / _STAYING_SPEED)
