"""`madeira secret`: what lets the pages change things."""

from pathlib import Path

import click

from controller.cli.options import config_option
from controller.daemon.records.store import make_state_dir
from controller.daemon.signpost import state_dir_of
from controller.web.access import new_secret, read_secret


@click.command("secret")
@click.option("--new", "renew", is_flag=True, help="Replace it, which shuts out every browser that has the old one.")
@config_option
def command(renew: bool, config: Path) -> None:
    """Show the secret that the pages ask for before they change anything. The first call makes it."""
    state_dir = state_dir_of(config)
    make_state_dir(state_dir)
    click.echo((not renew and read_secret(state_dir)) or new_secret(state_dir))
