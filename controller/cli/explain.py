"""`madeira explain`: make a plan again from its dump, and say why it is what it is."""

import json
from pathlib import Path

import click

from controller.cli.options import FILE, json_option
from controller.core.planning import Planner
from controller.dumps.dump import read_dump
from controller.dumps.explanation import explain, plan_document


@click.command()
@click.argument("file", type=FILE)
@json_option
def command(file: Path, as_json: bool) -> None:
    """Reproduce and explain the plan in FILE, from `madeira dump`. Needs no site file and no device."""
    dump = read_dump(file)
    plan = Planner(dump.site).plan(dump.situation)
    click.echo(json.dumps(plan_document(dump, plan), indent=2) if as_json else explain(dump, plan))
