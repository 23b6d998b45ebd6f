"""Options that several subcommands share."""

from pathlib import Path

import click

FILE = click.Path(path_type=Path)

config_option = click.option(
    "--config",
    type=FILE,
    default="site.toml",
    envvar="MADEIRA_CONFIG",
    show_default=True,
    help="The site file.",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON document.")
