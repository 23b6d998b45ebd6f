"""The daemon as a process: its lock, its signals and its pace."""

import signal
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from types import FrameType
from typing import TYPE_CHECKING

from controller.core.reasons import Problem
from controller.daemon.daemon import Daemon
from controller.daemon.devices import open_devices
from controller.daemon.displays import Displays
from controller.daemon.engine import Engine
from controller.daemon.fast.control import STEP_S
from controller.daemon.hand_back import leave_settings_for_hand_back
from controller.daemon.lock import only_daemon
from controller.daemon.logs import log
from controller.daemon.records.store import make_state_dir
from controller.daemon.reloading import Reloader
from controller.daemon.signpost import signposted
from controller.daemon.systemd import notify
from controller.settings import Settings
from drivers.clock import Clock

if TYPE_CHECKING:
    from controller.web.routes import OwnerPages

_LEAST_STEP_S = 0.5  # a flood of requests must not become a flood of Modbus reads


def serve(
    config: Path,
    settings: Settings,
    clock: Clock,
    speed: float,
    dry_run: bool,
    owner_pages: "Callable[[Daemon], OwnerPages]",
) -> None:
    """Run until SIGTERM or SIGINT, then hand the inverter back. `settings` are what `config` said at the start."""
    state_dir = settings.site.state_dir
    with ExitStack() as stack:
        first_devices = stack.enter_context(closing(open_devices(settings, clock)))
        make_state_dir(state_dir)
        stack.enter_context(only_daemon(state_dir))
        stack.enter_context(signposted(config, state_dir))
        stopping = stack.enter_context(stop_signals())
        daemon = Daemon(settings, first_devices, clock, Engine(speed=speed), dry_run)
        stack.callback(lambda: daemon.runtime.devices.close(but=first_devices))
        try:
            displays, reloader = Displays(daemon, clock, stack, owner_pages(daemon)), Reloader(config, daemon)
            reloader.start()
            stack.callback(reloader.stop)
            log("started", state_dir=state_dir, dry_run=daemon.status().dry_run)
            notify("READY=1")
            _turn_until(stopping, daemon, displays, reloader, speed)
        finally:
            notify("STOPPING=1")
            daemon.close()  # before the displays, whose goodbyes may wait for the network
    log("stopped")


def _turn_until(stopping: list[int], daemon: Daemon, displays: Displays, reloader: Reloader, speed: float) -> None:
    noted = daemon.runtime, daemon.may_command
    while not stopping:
        began_s = time.monotonic()
        daemon.wake.clear()
        reloader.apply()
        if daemon.runtime is not noted[0] or daemon.may_command != noted[1]:  # before the first command under them
            noted = daemon.runtime, daemon.may_command
            leave_settings_for_hand_back(daemon.runtime.settings, is_dry_run=not daemon.may_command)
        displays.follow_settings()
        links = daemon.runtime.devices.broker, displays.home_assistant
        daemon.problems.set(Problem.BROKER_DOWN, next((link.failure for link in links if link and link.failure), None))
        daemon.step()
        notify(f"WATCHDOG=1\nSTATUS={daemon.status().reason}")
        time.sleep(max(0.0, began_s + _LEAST_STEP_S / speed - time.monotonic()))
        daemon.wake.wait(began_s + STEP_S / speed - time.monotonic())


@contextmanager
def stop_signals() -> Iterator[list[int]]:
    """A list that a signal fills. The turn in progress ends first, so no write is cut in half."""
    received: list[int] = []

    def note(number: int, _: FrameType | None) -> None:
        received.append(number)

    hang_up = () if signal.getsignal(signal.SIGHUP) is signal.SIG_IGN else (signal.SIGHUP,)  # as under nohup
    before = {number: signal.signal(number, note) for number in (signal.SIGTERM, signal.SIGINT, *hang_up)}
    try:
        yield received
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
