"""The daemon as a process: its lock, its displays, its signals and its pace."""

import logging
import secrets
import signal
import socket
import time
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import FrameType

from controller.core.reasons import Problem
from controller.daemon import control_socket
from controller.daemon.control_socket import Message
from controller.daemon.daemon import Daemon
from controller.daemon.devices import Devices
from controller.daemon.fast.control import STEP_S
from controller.daemon.lock import only_daemon
from controller.daemon.logs import log
from controller.daemon.records.store import make_state_dir
from controller.daemon.requests import granted, requests_to_json
from controller.daemon.slow.planning import Engine
from controller.daemon.systemd import notify
from controller.documents import status_document
from controller.homeassistant import HomeAssistant
from controller.settings import Settings
from controller.web import StatusPage
from drivers.clock import Clock

_LEAST_STEP_S = 0.5  # a flood of requests must not become a flood of Modbus reads
_SAVE_WAIT_S = 8


def serve(settings: Settings, devices: Devices, clock: Clock, speed: float, dry_run: bool) -> None:
    """Run until SIGTERM or SIGINT, then hand the inverter back."""
    state_dir = settings.site.state_dir
    make_state_dir(state_dir)
    with ExitStack() as stack:
        stack.enter_context(only_daemon(state_dir))
        stopping = stack.enter_context(_stop_signals())
        daemon = Daemon(settings, devices, clock, Engine(speed=speed), dry_run)
        try:
            home_assistant = _start_displays(settings, daemon, clock, stack)
            log("started", state_dir=state_dir, dry_run=daemon.status().dry_run)
            notify("READY=1")
            while not stopping:
                began_s = time.monotonic()
                daemon.wake.clear()
                failures = [link.failure for link in (devices.broker, home_assistant) if link and link.failure]
                daemon.problems.set(Problem.BROKER_DOWN, failures[0] if failures else None)
                daemon.step()
                notify(f"WATCHDOG=1\nSTATUS={daemon.status().reason}")
                time.sleep(max(0.0, began_s + _LEAST_STEP_S / speed - time.monotonic()))
                daemon.wake.wait(began_s + STEP_S / speed - time.monotonic())
        finally:
            notify("STOPPING=1")
            daemon.close()  # before the displays, whose goodbyes may wait for the network
    log("stopped")


@contextmanager
def _stop_signals() -> Iterator[list[int]]:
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


def _start_displays(settings: Settings, daemon: Daemon, clock: Clock, stack: ExitStack) -> HomeAssistant | None:
    def answer(message: Message) -> Message:
        if message == {"do": "status"}:
            return status_document(daemon.status(), settings)
        requests = daemon.request(lambda requests, now_s: granted(message, requests, now_s, settings))
        is_saved, status = daemon.wait_until_saved(requests, _SAVE_WAIT_S), daemon.status()
        in_control = status.command is not None and not status.dry_run
        return {"requests": requests_to_json(requests), "saved": is_saved, "in_control": in_control}

    home_assistant = None
    if settings.mqtt:
        home_assistant = HomeAssistant(settings, daemon, installation_id(settings.site.state_dir), clock)
        home_assistant.start()
        stack.callback(home_assistant.stop)
    try:
        stack.enter_context(control_socket.serving(settings.site.state_dir, answer))
    except OSError as error:
        log("no_control_socket", logging.WARNING, detail=f"`madeira status` and `override` will not work: {error}")
    if settings.web.enabled:
        page = StatusPage(settings, daemon)
        page.start()
        stack.callback(page.stop)
    return home_assistant


def installation_id(state_dir: Path) -> str:
    """Tells this controller from others on a broker. It is a file of its own, so it outlives a damaged database."""
    path = state_dir / "installation-id"
    try:
        if (known := path.read_text(errors="replace").strip() if path.exists() else "").isascii() and known.isalnum():
            return known
        path.write_text(made := secrets.token_hex(4))
    except OSError:
        return f"{zlib.crc32(f'{socket.gethostname()}{state_dir}'.encode()):08x}"
    return made
