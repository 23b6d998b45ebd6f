"""`madeira import`: give the controller a home's past, so that it forecasts well from the first day."""

import json
from pathlib import Path

import click
import numpy as np

from controller.cli.data_options import data_options, read_data
from controller.cli.options import FILE, config_option, json_option
from controller.core.planning import HISTORY_DAYS
from controller.core.series import DAY_S, SLOT_S
from controller.daemon.records.past import slots_of
from controller.daemon.records.store import open_store
from controller.history import Layout
from controller.settings import load_settings
from drivers.clock import SystemClock
from drivers.errors import InputError


@click.command("import")
@click.argument("data", type=FILE)
@config_option
@click.option("--replace", is_flag=True, help="Replace earlier imports of the same period, but no measurement.")
@json_option
@data_options
def command(data: Path, config: Path, replace: bool, as_json: bool, layout: Layout) -> None:
    """Add the history in DATA to the store. Quarter hours that are there already stay as they are."""
    settings = load_settings(config)
    history = read_data(data, settings, layout)
    loads_kw = {load.build(): np.fmax(history.extra_kw[load.column], 0.0) for load in settings.loads if load.column}
    slots = slots_of(history.samples, settings.grid.import_limit_kw, loads_kw)
    if not slots:
        raise InputError(f"{data}: the rows do not fill half of any quarter hour. Import a longer period.")
    now_s = SystemClock().now_s()
    past = [slot for slot in slots if slot.start_s + SLOT_S <= now_s]
    if not past:
        raise InputError(f"{data}: all of it lies in the future. Check this machine's clock, and --date-order.")
    with open_store(settings.site.state_dir) as store:
        added = store.import_slots(past, (past[0].start_s, past[-1].start_s) if replace else None)

    if len(past) < len(slots):
        click.echo(f"Left out {len(slots) - len(past):,} quarter hours that lie in the future.", err=True)
    if past[-1].start_s < now_s - HISTORY_DAYS * DAY_S:
        click.echo(f"The forecast learns from the last {HISTORY_DAYS} days, and this file ends before them.", err=True)
    if as_json:
        click.echo(json.dumps({"slots_added": added, "slots_already_stored": len(past) - added}))
    else:
        click.echo(f"Added {added:,} quarter hours to {store.path}; {len(past) - added:,} were there already.")
