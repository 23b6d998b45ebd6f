"""`madeira override`: charge, discharge or hold for a while."""

from datetime import datetime
from pathlib import Path

import click

from controller.cli.asking import request, settings_in_force
from controller.cli.options import DURATION, config_option
from controller.cli.quantity import Quantity
from controller.core.requests import Mode
from drivers.errors import InputError


@click.command("override")
@click.argument("mode", type=click.Choice([mode.value for mode in Mode], case_sensitive=False))
@click.option("--kw", type=Quantity("kW"), help="The power to charge or discharge at.  [default: all the battery can]")
@click.option("--for", "duration_s", type=DURATION, default="1h", show_default=True, help="Up to 24h.")
@config_option
def command(mode: str, kw: float | None, duration_s: float, config: Path) -> None:
    """Set the plan aside for a while; `auto` returns to it. The contract guard still applies."""
    settings = settings_in_force(config)
    if kw is not None and mode not in (Mode.CHARGE, Mode.DISCHARGE):
        raise InputError(f"--kw goes with charge or discharge, not with {mode}. Leave it out.")
    override = request(settings, {"do": "override", "mode": mode, "kw": kw, "for_s": duration_s}).override
    if override is None:
        click.echo("The battery follows the plan.")
        return
    power = f" at {override.power_kw:g} kW" if override.power_kw else ""
    until = datetime.fromtimestamp(override.until_s, settings.site.zone)
    click.echo(f"Override: {override.mode}{power} until {until:%a %H:%M}, then back to the plan.")
    if override.mode is Mode.DISCHARGE and not settings.grid.export_limit_kw:
        click.echo("Nothing is fed to the grid, so the battery gives no more than the house uses.")
