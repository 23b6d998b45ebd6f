"""`madeira hand-back`: return the inverter to its own self-consumption."""

import time
from pathlib import Path

import click

from controller.cli.options import config_option
from controller.daemon.hand_back import HandBackSettings, hand_back, hand_back_settings, is_controller_running
from drivers.base import Traits
from drivers.clock import SystemClock
from drivers.errors import DeviceError, InputError

# A device that serves one client may take seconds to notice that the dead controller has gone.
_PATIENCE_S = 10
_PAUSE_S = 1


@click.command("hand-back")
@config_option
def command(config: Path) -> None:
    """End any command that a stopped controller left in the inverter or in a load's switch."""
    settings = hand_back_settings(config)
    if is_controller_running(settings):
        raise InputError("The controller is running. Stop it, or use `madeira override self-consumption`.")
    try:
        traits = _hand_back_patiently(settings)
    except DeviceError:
        _release_loads(settings)
        raise
    if traits is None:
        reason = "A dry run" if settings.is_dry_run else "This site file"
        click.echo(f"{reason} does not allow control, so nothing was written.")
    elif settings.inverter.topic:
        click.echo("The bridge was told to put the inverter back in its own self-consumption.")
    elif traits.hand_back_s:
        click.echo(f"The inverter will be back in its own self-consumption within {traits.hand_back_s:g} s.")
    elif settings.homeassistant:
        click.echo("Home Assistant has run the action that puts the inverter back in its own self-consumption.")
    else:
        click.echo("The inverter is back in its own self-consumption.")
    if traits is not None and not _release_loads(settings):
        raise DeviceError("A load could not be released. If its switch has a timer, that frees it within 3 minutes.")


def _release_loads(settings: HandBackSettings) -> bool:
    if settings.is_dry_run or not settings.switches:
        return True
    from controller.daemon.loads.hand_back import release_loads  # slow to import, and the inverter comes first

    outcomes = list(release_loads(settings, SystemClock()))
    for _, sentence in outcomes:
        click.echo(sentence)
    return all(is_free for is_free, _ in outcomes)


def _hand_back_patiently(settings: HandBackSettings) -> Traits | None:
    deadline_s = time.monotonic() + _PATIENCE_S
    while True:
        try:
            return hand_back(settings, SystemClock())
        except DeviceError as error:
            if time.monotonic() >= deadline_s:
                raise DeviceError(f"The inverter could not be handed back. {error}") from None
        time.sleep(_PAUSE_S)
