"""`madeira export`: the stored history as a CSV that `backtest`, `advise` and `import` read."""

from datetime import datetime
from pathlib import Path

import click

from controller.cli.options import DATE, FILE, config_option
from controller.cli.stored import open_existing_store, write_out
from controller.history.writing import has_pv, net_load_kw, to_csv
from controller.settings import load_settings
from drivers.errors import InputError


@click.command("export")
@click.argument("out", type=FILE, default="-")
@config_option
@click.option("--from", "first", type=DATE, metavar="DATE", help="The first local date, like 2027-01-31.")
@click.option("--to", "last", type=DATE, metavar="DATE", help="The last local date.")
@click.option("--force", is_flag=True, help="Replace OUT if it exists.")
def command(out: Path, config: Path, first: datetime | None, last: datetime | None, force: bool) -> None:
    """Write the stored quarter hours to OUT, or to standard output."""
    settings = load_settings(config)
    zone, state_dir = settings.site.zone, settings.site.state_dir
    no_history = f"{state_dir} has no history yet. Check site.state_dir; `madeira run` and `import` fill it."
    start_s = first.replace(tzinfo=zone).timestamp() if first else None
    end_s = last.replace(hour=23, minute=59, fold=1, tzinfo=zone).timestamp() if last else None
    with open_existing_store(state_dir, no_history) as store:
        slots = [slot for slot in store.slots(start_s, end_s) if net_load_kw(slot) is not None]
    if not slots:
        raise InputError(f"{store.path} has no finished quarter hour{' in that period' if first or last else ' yet'}.")
    write_out(to_csv(slots, zone), out, [config, store.path], may_replace=force)
    click.echo(f"Wrote {len(slots):,} quarter hours.", err=True)
    without_pv = sum(not has_pv(slot) for slot in slots)
    if 0 < without_pv < len(slots):
        click.echo(f"{without_pv:,} have no PV reading: their net load stands as load or, if negative, PV.", err=True)
