"""`madeira backup`: fill up before an announced power cut."""

from contextlib import suppress
from datetime import datetime
from pathlib import Path

import click

from controller.cli.asking import request, settings_in_force
from controller.cli.options import DURATION, config_option
from controller.cli.quantity import Quantity
from controller.settings.periods import minute_of_day
from drivers.errors import InputError


@click.command("backup")
@click.option("--at", help='When the cut may start, in local time: 18:00, 18h, "2027-01-05 06:00" or now.')
@click.option("--soc", type=Quantity("%"), help="The charge to have by then, in percent.")
@click.option("--for", "duration_s", type=DURATION, default="4h", show_default=True, help="How long to hold it.")
@click.option("--cancel", is_flag=True, help="Forget the announced cuts.")
@config_option
def command(at: str | None, soc: float | None, duration_s: float, cancel: bool, config: Path) -> None:
    """Announce a power cut. The level is held from --at until the cut starts or the time runs out."""
    settings = settings_in_force(config)
    if cancel:
        request(settings, {"do": "cancel_backup"})
        click.echo("Any announced power cuts are cancelled.")
        return
    if at is None or soc is None:
        raise InputError("Give both --at and --soc, as in: madeira backup --at 18:00 --soc 90")
    with suppress(ValueError):  # also as "18h"; what is not a time of day is the daemon's to read
        hour, minute = divmod(minute_of_day(at), 60)
        at = f"{hour % 24:02}:{minute:02}"
    for outage in request(settings, {"do": "backup", "at": at, "soc_percent": soc, "for_s": duration_s}).outages:
        start, end = (datetime.fromtimestamp(at_s, settings.site.zone) for at_s in (outage.start_s, outage.end_s))
        click.echo(f"Backup: {outage.soc_percent:g} % by {start:%a %d %b %H:%M}, held until {end:%a %H:%M}.")
    if soc > settings.battery.max_soc_percent:
        click.echo(f"battery.max_soc_percent stops charging at {settings.battery.max_soc_percent:g} %.")
