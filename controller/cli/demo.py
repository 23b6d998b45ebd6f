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
from controller.cli.options import DATE, FILE, json_option
from controller.core.reasons import Problem
from controller.core.series import DAY_S, HOUR_S, Samples
from controller.core.status import Status
from controller.daemon.logs import log_to_stderr
from controller.daemon.records.store import FILE_NAME
from controller.history import Layout
from controller.output_files import check_outputs, written_whole
from controller.settings import Settings, load_settings
from controller.simulation.demo import DEMO_SITE, DemoResult, result_of
from controller.simulation.devices import devices_of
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
_STAYING_SPEED = 60
_WORTH_TELLING_KWH = 0.1
_HEADING = "            house   solar  battery    grid  price  charge           why"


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
        over_socket = not no_socket
        with Lockstep(simulation, clock, over_socket) as run:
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
                    problems = _unfold(run, end_s, minutes, as_json, real_s_per_hour)
                result = result_of(run, start_s, problems)
                click.echo(json.dumps(asdict(result), indent=2) if as_json else _summary(result))
                if stay:
                    click.echo(f"Still running, a minute each second, at {page.url}. Ctrl-C ends it.", err=True)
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


def _unfold(
    run: Lockstep, end_s: float, trace: MinuteTrace | None, to_stderr: bool, real_s_per_hour: float
) -> list[Problem]:
    """Returns every problem that was raised, most serious first."""
    raised: set[Problem] = set()
    clock, step_s = run.clock, min(_STEP_S, run.devices.inverter.traits.timeout_s / 2)
    every_s = HOUR_S if end_s - clock.now_s() <= 2 * DAY_S else 6 * HOUR_S
    shown_s, began_s = clock.now_s() - every_s + HOUR_S / 6, time.monotonic()
    click.echo(f"\n{_HEADING}", err=to_stderr)
    while (left_s := end_s - clock.now_s()) > 0:
        run.step(min(step_s, left_s))
        status = run.daemon.status()
        raised.update(status.problems)
        if trace:
            trace.catch_up(status.reason)
        if status.now_s >= shown_s + every_s:
            shown_s += every_s
            click.echo(_line(status, run.settings.site.zone), err=to_stderr)
            time.sleep(max(0.0, began_s + clock.monotonic_s() / HOUR_S * real_s_per_hour - time.monotonic()))
    return [problem for problem in Problem if problem in raised]


def _stay(run: Lockstep) -> None:
    with suppress(KeyboardInterrupt):
        while True:
            run.step(2.0)
            time.sleep(2.0 / _STAYING_SPEED)


def _line(status: Status, zone: ZoneInfo) -> str:
    def shown(value: float | None, width: int, digits: int = 2) -> str:
        return "?".rjust(width) if value is None else f"{round(value, digits) + 0.0:{width}.{digits}f}"

    reading = status.reading
    filled = round((reading.soc_percent or 0) / 10)
    return (
        f"{datetime.fromtimestamp(status.now_s, zone):%a %H:%M}{shown(status.load_kw, 8)}{shown(reading.pv_kw, 8)}"
        f"{shown(reading.battery_kw, 9)}{shown(reading.grid_kw, 8)}{shown(status.price, 7, 3)}  "
        f"{'#' * filled:.<10}{shown(reading.soc_percent, 4, 0)} % {status.reason.replace('_', ' ')}"
        + "".join(f"; {load.name} {load.power_kw:.1f}" for load in status.loads if load.power_kw)
    )


def _summary(result: DemoResult) -> str:
    trips = str(result.breaker_trips)
    if result.breaker_trips:
        trips += f", which left {result.unserved_kwh:.1f} kWh unserved and off the bill"
    problems = f"\nProblems raised: {', '.join(result.problems)}." if result.problems else ""

    put_off = ""
    if result.put_off_kwh >= _WORTH_TELLING_KWH:
        put_off = (
            f"\nThe loads put {result.put_off_kwh:.1f} kWh off until after the run. Buying that at the lowest price "
            f"takes {result.put_off_cost:.2f} {result.currency} off the saving."
        )

    def money(amount: float) -> str:
        return f"{amount:7.2f} {result.currency}"

    return (
        f"\nEnergy bill for {result.days:.3g} day{'' if result.days == 1 else 's'}\n"
        f"  with no battery          {money(result.energy_cost_no_battery)}\n"
        f"  plain self-consumption   {money(result.energy_cost_self_consumption)}\n"
        f"  with this controller     {money(result.energy_cost)}\n"
        f"Saved {result.saved:.2f} {result.currency} against no battery. The battery went from "
        f"{result.initial_soc_percent:.0f} % to {result.final_soc_percent:.0f} %. Breaker trips: {trips}."
        f"{put_off}{problems}"
    )
