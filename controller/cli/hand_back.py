"""`madeira hand-back`: return the inverter to its own self-consumption."""

from contextlib import closing
from pathlib import Path

import click

from controller.cli.options import config_option
from controller.daemon.devices import open_devices
from controller.daemon.lock import is_running
from controller.settings import load_settings
from drivers.clock import SystemClock
from drivers.errors import InputError


@click.command("hand-back")
@config_option
def command(config: Path) -> None:
    """End any command that a stopped controller left in the inverter."""
    settings = load_settings(config)
    if is_running(settings.site.state_dir):
        raise InputError("The controller is running. Stop it, or use `madeira override self-consumption`.")
    with closing(open_devices(settings, SystemClock())) as devices:
        traits = devices.inverter.traits
        assert settings.inverter is not None
        if not traits.controllable or (traits.needs_opt_in and not settings.inverter.accept_weak_failsafe):
            click.echo("This site file does not allow control, so nothing was written.")
            return
        if devices.broker:
            devices.broker.wait_connected(5)
        devices.inverter.hand_back()
    click.echo("The inverter is back in its own self-consumption.")
