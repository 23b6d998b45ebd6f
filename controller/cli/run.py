"""`madeira run`: the daemon."""

import logging
import time
from contextlib import closing
from pathlib import Path

import click

from controller.cli.options import config_option, speed_option
from controller.daemon.devices import open_devices
from controller.daemon.hand_back import leave_for_hand_back
from controller.daemon.logs import log_to_stderr
from controller.daemon.service import serve
from controller.portal import Portal
from controller.settings import Settings, load_settings
from controller.web.access import Gate
from drivers.clock import SystemClock
from drivers.errors import DeviceError, InputError, naming_site_file

_WAIT_FOR_SIMULATOR_S = 10


@click.command("run")
@config_option
@click.option("--dry-run", is_flag=True, help="Read and plan, but write nothing to any device.")
@speed_option
@click.option("--verbose", is_flag=True, help="Log every plan too.")
def command(config: Path, dry_run: bool, speed: float | None, verbose: bool) -> None:
    """Control the battery until stopped, then hand it back to the inverter."""
    leave_for_hand_back(config, dry_run)  # first: a fault elsewhere in the file must not cost the hand-back
    settings = load_settings(config)
    if settings.inverter is None:
        raise InputError(
            f"{config}: there is no [inverter] section. Add one with its kind and host; see docs/devices.md."
        )
    log_to_stderr(logging.DEBUG if verbose else logging.INFO)
    with naming_site_file(config):
        clock = SystemClock() if speed is None else _simulator_clock(settings, speed)
        with closing(Portal(config, Gate(settings.site.state_dir))) as portal:
            serve(config, settings, clock, speed or 1.0, dry_run, portal.attach)


def _simulator_clock(settings: Settings, speed: float) -> SystemClock:
    deadline_s = time.monotonic() + _WAIT_FOR_SIMULATOR_S  # the two are often started together
    with closing(open_devices(settings, SystemClock())) as devices:
        while True:
            try:
                identity = devices.inverter.identify()
                break
            except DeviceError as error:
                if time.monotonic() > deadline_s:
                    raise InputError(f"--speed needs a running `madeira sim`, and none answered. {error}") from None
                time.sleep(0.25)
        if not identity.simulated:
            raise InputError("--speed is for the simulator only, and this device is not one. Leave it out.")
        return SystemClock(speed, identity.simulated_now_s)
