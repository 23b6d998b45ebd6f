"""The `madeira` command. A subcommand's module is imported only when it runs, which keeps the daemon small."""

import importlib
import io
import os
import sys
from difflib import get_close_matches

import click

from drivers.errors import DeviceError, InputError

COMMANDS = {
    "demo": "Watch the controller run a simulated home. Needs no set-up.",
    "setup": "Set up in a browser, then run the controller.",
    "init": "Write a site file for your home.",
    "check": "Read your devices and say what is wrong.",
    "run": "Control the battery.",
    "status": "Say what the battery is doing, and why.",
    "override": "Charge, discharge or hold for a while.",
    "backup": "Fill up before an announced power cut.",
    "run-now": "Run the water heater, the car or another load now.",
    "hand-back": "Return the inverter to its own self-consumption.",
    "secret": "Show the secret that lets the pages change things.",
    "backtest": "Replay a history and work out the bill.",
    "advise": "Rank contracts and battery sizes on your own data.",
    "bill": "Check your tariff settings against a real bill.",
    "import": "Give the controller your home's history.",
    "export": "Write the stored history as CSV.",
    "dump": "Save the last plan's inputs, without secrets.",
    "explain": "Reproduce and explain a plan from a dump.",
    "sim": "Serve a simulated home as the device in the site file.",
}
_IN_TWO_LANGUAGES = ("setup", "init", "check", "status", "backtest", "advise")


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        from controller.cli.language import with_language

        module = "import_history" if cmd_name == "import" else cmd_name.replace("-", "_")
        command: click.Command = importlib.import_module(f"controller.cli.{module}").command
        return with_language(command) if cmd_name in _IN_TWO_LANGUAGES else command

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        if args[0] not in COMMANDS and (close := get_close_matches(args[0].lower(), COMMANDS, n=1)):
            ctx.fail(f"No such command {args[0]!r}. Did you mean {close[0]!r}?")
        return super().resolve_command(ctx, args)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except (InputError, DeviceError) as error:
            click.echo(str(error), err=True)
            sys.exit(2 if isinstance(error, InputError) else 1)


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="madeira-controller", prog_name="madeira")
def madeira() -> None:
    """A controller for home batteries. Start with `madeira demo`."""


def main() -> None:
    # The matrices are tiny: a pool of BLAS threads would only cost memory and start-up time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a terminal that knows only ASCII has no € and no á
    madeira(prog_name="madeira")
