"""A flag's number as people type it: 1,5 or 90%."""

from contextlib import suppress

import click

from controller.settings.interview.parsers import number


class Quantity(click.ParamType):
    name = "number"

    def __init__(self, *units: str) -> None:
        self._parse = number(*units)

    def convert(self, value: str | float, param: click.Parameter | None, ctx: click.Context | None) -> float:
        with suppress(ValueError):
            return float(value)
        try:
            return float(self._parse(str(value)))
        except ValueError as error:
            self.fail(str(error), param, ctx)
