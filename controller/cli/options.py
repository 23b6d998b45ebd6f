"""Options that several subcommands share."""

import math
import re
from pathlib import Path

import click

FILE = click.Path(path_type=Path)
DATE = click.DateTime(["%Y-%m-%d"])
YEARS = range(1900, 9001)  # for commands that count days from a date: far from where Python's calendar ends

config_option = click.option(
    "--config",
    type=FILE,
    default="site.toml",
    envvar="MADEIRA_CONFIG",
    show_default=True,
    help="The site file.",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON document.")


def _not_nan(ctx: click.Context, param: click.Parameter, value: float | None) -> float | None:
    if value is not None and math.isnan(value):
        raise click.BadParameter("give a number.")
    return value


speed_option = click.option(
    "--speed",
    type=click.FloatRange(0.01, 100_000),
    callback=_not_nan,
    help="Run this many times as fast as real time. For the simulator only.",
)


class _Duration(click.ParamType):
    name = "duration"

    def convert(self, value: str, param: click.Parameter | None, ctx: click.Context | None) -> float:
        text = value.lower().replace(",", ".").replace(" ", "")
        part = r"(\d+(?:\.\d+)?)(days?|d|hours?|h|minutes?|mins?|m|s)"
        if not re.fullmatch(f"(?:{part})+", text):
            self.fail(f'"{value}" is not a duration. Give a number and a unit, such as 90m, 2h or 1h30m.', param, ctx)
        seconds = {"d": 86400, "h": 3600, "m": 60, "s": 1}
        return sum(float(number) * seconds[unit[0]] for number, unit in re.findall(part, text))


DURATION = _Duration()
