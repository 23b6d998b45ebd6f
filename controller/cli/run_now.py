"""`madeira run-now`: run a load whatever the price, for a while."""

from datetime import datetime
from pathlib import Path

import click

from controller.cli.asking import request, settings_in_force
from controller.cli.options import DURATION, config_option
from controller.settings.loads import key_of
from drivers.errors import InputError


@click.command("run-now")
@click.argument("load")
@click.option("--for", "duration_s", type=DURATION, default="2h", show_default=True, help="Up to 24h.")
@click.option("--cancel", is_flag=True, help="Return the load to the plan.")
@config_option
def command(load: str, duration_s: float, cancel: bool, config: Path) -> None:
    """Let LOAD run now, and then return to the plan. The contract guard still applies."""
    if not duration_s and not cancel:
        raise InputError("--for must be at least a minute. To return the load to the plan, give --cancel.")
    settings = settings_in_force(config)
    requests = request(settings, {"do": "run_now", "load": load, "for_s": 0 if cancel else duration_s})
    run = next((run for run in requests.run_now if key_of(run.load) == key_of(load)), None)
    if run is None:
        click.echo("The load follows the plan.")
    else:
        until = datetime.fromtimestamp(run.until_s, settings.site.zone)
        click.echo(f"{run.load} may run until {until:%a %H:%M}, then back to the plan.")
