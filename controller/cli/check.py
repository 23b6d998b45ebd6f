"""`madeira check`: read the devices, and say what is wrong and how to cure it."""

import json
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import click

from controller.cli.options import FILE, config_option, json_option
from controller.commissioning.checking import check
from controller.commissioning.watching import Session
from controller.daemon.devices import open_devices
from controller.settings import load_settings
from controller.simulation.captures import save_capture
from drivers.clock import SystemClock
from drivers.errors import naming_site_file
from drivers.language import tr


@click.command("check")
@config_option
@click.option("--write", is_flag=True, help="Also try a small charge and discharge, and the inverter's timer.")
@click.option("--capture", type=FILE, help="Also save the devices' registers in this file, to report a fault.")
@json_option
def command(config: Path, write: bool, capture: Path | None, as_json: bool) -> None:
    """Show live values and look for faults in the set-up. Only --write sends the inverter anything."""
    settings, clock = load_settings(config), SystemClock()
    for news in save_capture(settings, config, capture, clock) if capture else ():
        _say(news)
    with naming_site_file(config), closing(open_devices(settings, clock)) as devices, _signals_interrupt():
        report = check(Session(settings, devices, clock, time.sleep, _say), write)
    click.echo(json.dumps(report.document(), indent=2) if as_json else report.text())
    if not report.is_ok:
        sys.exit(1)
    if not write and devices.inverter.traits.controllable:
        _say(tr("Compare the values with the inverter's app. Next: `madeira check --write`, which tries control."))


def _say(text: str) -> None:
    with suppress(OSError):  # a closed terminal must not cut a trial short of its hand-back
        click.echo(text, err=True)


@contextmanager
def _signals_interrupt() -> Iterator[None]:
    """A dropped SSH session or a `kill` then hands the inverter back, as Ctrl-C does."""
    before = {number: signal.signal(number, signal.default_int_handler) for number in (signal.SIGTERM, signal.SIGHUP)}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
