"""`madeira dump`: the last plan's inputs, in one file that can be shared."""

from pathlib import Path

import click

from controller.cli.options import FILE, config_option
from controller.daemon.records.store import FILE_NAME, open_store_to_read
from controller.dumps.dump import dump_text
from controller.output_files import check_outputs, written_whole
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
    no_plan = InputError(f"{state_dir} holds no plan yet. Check site.state_dir, or start `madeira run` first.")
    try:
        (state_dir / FILE_NAME).stat()
    except FileNotFoundError:
        raise no_plan from None
    except OSError as error:
        raise InputError(f"{state_dir} cannot be read: {error.strerror}. Run this as the controller's user.") from None
    with open_store_to_read(state_dir) as store:
        situation_json, dispatch_json = store.last_situation(), store.last_dispatch()
    if situation_json is None or dispatch_json is None:
        raise no_plan
    text = dump_text(settings, situation_json, dispatch_json)
    if str(out) == "-":
        click.echo(text, nl=False)
    else:
        check_outputs([out], inputs=[config, store.path], may_replace=force)
        with written_whole(out) as file:
            file.write(text)
    click.echo("The dump holds no address or password. It does hold up to six weeks of your load and PV.", err=True)
