"""The real daemon with each kind of inverter and its twin. From the checkout: python -m benchmarks.inverters --help"""

import logging
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from zoneinfo import ZoneInfo

import click

from controller.core.series import DAY_S, Samples
from simulator.generated import STEP_S, GeneratedHome
from tests.support.mosquitto import Mosquitto
from tests.support.trials import CONTROLLED, run_day, run_kill, run_load_step

WINTER_S, SUMMER_S = (datetime(2026, month, day, tzinfo=UTC).timestamp() for month, day in ((1, 14), (7, 15)))
DAYS = {"winter": WINTER_S, "no-pv": WINTER_S, "summer": SUMMER_S}
kinds_argument = click.argument("kinds", nargs=-1, type=click.Choice(CONTROLLED))
uncapped_option = click.option("--uncapped", is_flag=True, help="Lift the cap on grid charging for weak fail-safes.")


def without_pv(seed: int, start_s: float) -> Samples:
    """The generated home with no panels, where the bill depends most on charging from the grid."""
    home = GeneratedHome(seed, ZoneInfo("Atlantic/Madeira"))
    starts_s, load_kw, pv_kw = home.between(start_s - 28 * DAY_S, start_s + DAY_S)
    return Samples(starts_s, load_kw, 0 * pv_kw, step_s=STEP_S)


@click.group()
@click.pass_context
def main(context: click.Context) -> None:
    """Each trial takes the kinds to try, or tries them all."""
    logging.disable(logging.WARNING)
    context.obj = Path(context.with_resource(TemporaryDirectory()))


@main.command()
@kinds_argument
@uncapped_option
@click.option("--step", default=6.0, show_default=True, help="Seconds between the daemon's turns; 2 in real life.")
@click.option("--seed", default=0, show_default=True, help="Which generated home.")
@click.option("--day", "days", type=click.Choice(list(DAYS)), multiple=True, default=list(DAYS))
@click.pass_obj
def day(folder: Path, kinds: tuple[str, ...], uncapped: bool, step: float, seed: int, days: tuple[str, ...]) -> None:
    """The bill for a day of a generated home, against that with the SunSpec driver."""
    click.echo("kind         day     bill EUR  against SunSpec  kWh left  writes  trips")
    for name in days:
        start_s, reference = DAYS[name], None
        samples = without_pv(seed, start_s) if name == "no-pv" else None
        for kind in dict.fromkeys(("sunspec", *(kinds or CONTROLLED))):
            result = run_day(kind, folder / name / kind, start_s, step, capped=not uncapped, seed=seed, samples=samples)
            reference = reference or result
            click.echo(
                f"{kind:12} {name:6}  {result.bill:8.4f}  {100 * (result.bill / reference.bill - 1):+13.2f} %"
                f"  {result.stored_kwh:8.2f}  {result.writes:6}  {result.trips:5}"
            )


@main.command()
@kinds_argument
@uncapped_option
@click.pass_obj
def step(folder: Path, kinds: tuple[str, ...], uncapped: bool) -> None:
    """3 kW more load during grid charging, with 2 s lags: the worst of four moments within a turn."""
    click.echo("kind         charging kW  back after s  crossings  late swing kW")
    for kind in kinds or CONTROLLED:
        runs = [
            run_load_step(kind, folder / f"{kind}-{delay_s}", delay_s, capped=not uncapped)
            for delay_s in (0.01, 0.5, 1, 1.9)
        ]
        click.echo(
            f"{kind:12} {runs[0].charge_before_kw:11.2f}  {max(run.back_after_s for run in runs):12.2f}"
            f"  {max(run.crossings for run in runs):9}  {max(run.late_swing_kw for run in runs):13.3f}"
        )


@main.command()
@kinds_argument
@click.option("--speed", default=4.0, show_default=True, help="Simulated seconds in each real one.")
@click.pass_obj
def kill(folder: Path, kinds: tuple[str, ...], speed: float) -> None:
    """How long after SIGKILL, in an override to charge, until the battery is seen to cover the load again."""
    click.echo("kind         timeout s  back after s")
    for kind in kinds or CONTROLLED:
        with ExitStack() as stack:
            broker = Mosquitto(folder / "broker") if kind == "mqtt" else None
            if broker:
                broker.start()
                stack.callback(broker.stop)
            result = run_kill(kind, folder / kind, speed, broker and broker.port)
        click.echo(f"{kind:12} {result.timeout_s:9.0f}  {result.back_after_s:12.1f}")


if __name__ == "__main__":
    main()
