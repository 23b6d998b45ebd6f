"""`madeira export`: the stored history as a CSV that `backtest`, `advise` and `import` read."""

from datetime import datetime
from pathlib import Path

import click

from controller.cli.options import DATE, FILE, config_option
from controller.daemon.records.store import FILE_NAME, open_store_to_read
from controller.history.writing import has_pv, net_load_kw, to_csv
from controller.output_files import check_outputs, written_whole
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
    try:
        (state_dir / FILE_NAME).stat()
    except OSError as error:
        why = "has no history yet" if isinstance(error, FileNotFoundError) else f"cannot be read ({error.strerror})"
        raise InputError(f"{state_dir} {why}. Check site.state_dir; `madeira run` and `import` fill it.") from None
    start_s = first.replace(tzinfo=zone).timestamp() if first else None
    end_s = last.replace(hour=23, minute=59, fold=1, tzinfo=zone).timestamp() if last else None
    with open_store_to_read(state_dir) as store:
        slots = [slot for slot in store.slots(start_s, end_s) if net_load_kw(slot) is not None]
    if not slots:
        raise InputError(f"{store.path} has no finished quarter hour{' in that period' if first or last else ' yet'}.")
    if str(out) == "-":
        click.echo(to_csv(slots, zone), nl=False)
    else:
        check_outputs([out], [config, store.path], may_replace=force)
        with written_whole(out) as file:
            file.write(to_csv(slots, zone))
    click.echo(f"Wrote {len(slots):,} quarter hours.", err=True)
    if 0 < (without_pv := sum(not has_pv(slot) for slot in slots)) < len(slots):
        click.echo(f"{without_pv:,} have no PV reading: their net load stands as load or, if negative, PV.", err=True)
