"""`madeira sim`: serve a simulated home as the devices in the site file."""

import signal
import time
from collections import deque
from datetime import datetime
from functools import partial
from pathlib import Path
from zoneinfo import ZoneInfo

import click

from controller.cli.data_options import data_options, read_data
from controller.cli.options import FILE, config_option, speed_option
from controller.daemon.places import devices_of
from controller.history import Layout
from controller.settings import Settings, load_settings
from controller.simulation.captures import CapturedSimulation
from controller.simulation.recordings import loads_apart, looped_home
from controller.simulation.simulation import Simulation
from drivers.clock import SystemClock
from drivers.errors import InputError
from simulator.plant import Plant
from simulator.scenarios import SCENARIOS

_TICK_S = 0.05
_SUMMARY_EVERY_S = 10
_SCENARIO_LIST = "\b\nScenarios:\n" + "\n".join(f"  {name:18} {one.description}" for name, one in SCENARIOS.items())


@click.command(epilog=_SCENARIO_LIST)
@config_option
@click.option("--data", type=FILE, help="Replay this history in a loop, in place of a generated home.")
@speed_option
@click.option(
    "--scenario",
    "scenarios",
    type=click.Choice(list(SCENARIOS)),
    metavar="NAME",
    multiple=True,
    help="A trouble from the list below. May be given more than once.",
)
@click.option("--publish", is_flag=True, help="Play the meter, the PV and any MQTT inverter or switch on the broker.")
@click.option("--seed", type=click.IntRange(min=0), default=0, help="Another number gives another generated home.")
@click.option("--capture", type=FILE, help="Serve these registers, saved by `check --capture`, in place of a home.")
@data_options
def command(
    config: Path,
    data: Path | None,
    speed: float | None,
    scenarios: tuple[str, ...],
    publish: bool,
    seed: int,
    capture: Path | None,
    layout: Layout,
) -> None:
    """Serve a simulated home as the devices in the site file, on loopback, until Ctrl-C."""
    settings = load_settings(config)
    _check_can_be_served(settings, config, publish)
    if capture and (data or scenarios or publish):
        raise InputError("A capture never changes, so --capture cannot go with --data, --scenario or --publish.")
    zone = settings.site.zone
    history = read_data(data, settings, layout) if data else None
    clock, home, uses = SystemClock(speed or 1.0), None, {}
    if history:  # a load without a column is still served, and its use is generated
        _, house, columns = loads_apart(history, settings)
        now_s = clock.now_s()
        home = looped_home(house, now_s, zone)
        uses = {name: looped_home(column, now_s, zone) for name, column in columns.items()}

    stop_signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _frame: stop_signals.append(received))
    simulation = (
        CapturedSimulation(settings, clock, capture)
        if capture
        else Simulation(settings, clock, seed=seed, home=home, uses=uses)
    )
    with simulation:
        plant = simulation.plant
        news: deque[str] = deque(maxlen=100)  # printed from here, so that a blocked terminal cannot hold up the plant

        def report(name: str, has_begun: bool) -> None:
            news.append(f"{_time_of_day(plant, zone)}  {name} {'begins' if has_begun else 'ends'}")

        for name in dict.fromkeys(scenarios):
            SCENARIOS[name].schedule(plant, partial(report, name))
        _announce(settings, simulation.serve(), publish)
        if publish:
            # Once in each simulated second, but from 1 to 100 times in each real one.
            simulation.publish(every_s=min(1.0, max(0.01, 1 / clock.speed)))
        summary_due_s = 0.0
        while not stop_signals:
            plant.advance()
            while news:
                click.echo(news.popleft())
            if time.monotonic() >= summary_due_s and not capture:
                summary_due_s = time.monotonic() + _SUMMARY_EVERY_S
                click.echo(_summary(plant, zone))
            time.sleep(_TICK_S)


def _check_can_be_served(settings: Settings, config: Path, publish: bool) -> None:
    if settings.inverter is None:
        raise InputError(
            f'{config}: there is no device to simulate. Add [inverter] with host = "127.0.0.1" and port = 15020.'
        )
    if settings.inverter.entities:
        raise InputError(f"{config}: an inverter in Home Assistant cannot be served from here. Try `madeira demo`.")
    if publish and settings.mqtt is None:
        raise InputError(f"{config}: --publish needs a broker. Add an [mqtt] section with its host.")
    if settings.inverter.spec.transport == "mqtt" and not publish:
        raise InputError(
            f"{config}: an MQTT inverter exists only on the broker. Add --publish, if no real home uses these topics."
        )


def _announce(asked: Settings, served: Settings, publish: bool) -> None:
    for section, device in devices_of(served).items():
        if device.spec.transport == "modbus":
            click.echo(f"[{section}] {device.spec.label}: simulated at {device.address}, unit {device.modbus_unit}")
            _point_to_simulator(devices_of(asked)[section].host, device.host)
        elif device.spec.transport == "homeassistant":
            click.echo(f"[{section}] {device.spec.label}: not simulated. A controller would read the real entity.")
        elif publish:
            click.echo(f"[{section}] {device.spec.label}: simulated on the topic {device.topic}")
        else:
            click.echo(f"[{section}] {device.spec.label}: not simulated. Add --publish to send it to the broker.")
    for load, as_asked in zip(served.loads, asked.loads, strict=True):
        if switch := load.switch:
            if switch.entity:
                where = "not simulated"
            elif switch.topic and not publish:
                where = "it needs the broker, so add --publish"
            else:
                where = f"simulated at {switch.address}"
            click.echo(f"[[loads]] {load.name}, {switch.spec.label}: {where}")
            if as_asked.switch:
                _point_to_simulator(as_asked.switch.host, switch.host)
    if publish and asked.mqtt:
        click.echo(f"Publishing simulated values to the broker at {asked.mqtt.address}")


def _point_to_simulator(asked_host: str | None, served_host: str | None) -> None:
    if asked_host not in (served_host, "localhost"):
        click.echo(f"  The site file says {asked_host}. To reach the simulator, set host to {served_host}.")


def _summary(plant: Plant, zone: ZoneInfo) -> str:
    flows = plant.flows
    grid = f"{flows.grid_kw:+z.2f} kW" if flows.grid_up else "down"
    return (
        f"{_time_of_day(plant, zone)}  load {flows.load_kw:.2f} kW  PV {flows.pv_kw:.2f} kW  grid {grid}  "
        f"battery {flows.battery_kw:+z.2f} kW, {plant.soc_percent:.1f} %  "
        f"{'commanded' if plant.commanded else 'self-consumption'}  breaker trips {plant.trips}"
        + "".join(f"  {name} {kw:.2f} kW" for name, kw in zip(plant.appliances, flows.appliances_kw, strict=True))
    )


def _time_of_day(plant: Plant, zone: ZoneInfo) -> str:
    return f"{datetime.fromtimestamp(plant.now_s, zone):%a %H:%M:%S}"
