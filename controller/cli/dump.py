"""`madeira dump`: the last plan's inputs, in one file that can be shared."""

from pathlib import Path

import click

from controller.cli.options import FILE, config_option
from controller.cli.stored import open_existing_store, write_out
from controller.dumps.dump import dump_text
from controller.settings import load_settings
from drivers.errors import InputError


@click.command()
@click.argument("out", type=FILE, default="-")
@config_option
@click.option("--force", is_flag=True, help="Replace OUT if it exists.")
def command(out: Path, config: Path, force: bool) -> None:
    """Write the last plan's inputs to OUT, or to standard output. `madeira explain` reads them."""
    settings = load_settings(config)
    state_dir = settings.site.state_dir
    no_plan = f"{state_dir} holds no plan yet. Check site.state_dir, or start `madeira run` first."
    with open_existing_store(state_dir, no_plan) as store:
        situation_json, dispatch_json = store.last_situation(), store.last_dispatch()
    if situation_json is None or dispatch_json is None:
        raise InputError(no_plan)
    write_out(dump_text(settings, situation_json, dispatch_json), out, [config, store.path], may_replace=force)
    click.echo("The dump holds no address or password. It does hold up to six weeks of your load and PV.", err=True)
