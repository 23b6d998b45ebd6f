"""What systemd does on a Pi: kill a controller that hangs, hand back after it however it ends, and start it again."""

import math
import os
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

HUNG_AFTER_S = 60.0
STOP_WITHIN_S, HAND_BACK_WITHIN_S = 30.0, 50.0  # together, less than `timeout` in app/config.yaml
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 1.0, 60.0
_STEADY_RUN_S = 600.0  # after a run of this length, the pauses start again from the first
_LOOK_EVERY_S = 0.2


def keep(command: list[str], site_file: Path, environment: dict[str, str]) -> None:
    """Until SIGTERM or SIGINT."""
    stopping, pause_s = threading.Event(), _FIRST_PAUSE_S
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stopping.set())
    with tempfile.TemporaryDirectory() as private, socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as notices:
        runtime = Path(private, "madeira")  # where the controller notes the way to its inverter
        runtime.mkdir(0o700)
        notices.bind(f"{private}/notices")
        notices.settimeout(_LOOK_EVERY_S)
        environment = environment | {"RUNTIME_DIRECTORY": str(runtime), "NOTIFY_SOCKET": notices.getsockname()}
        while not stopping.is_set():
            started_s = time.monotonic()
            status = run_once(command, environment, notices, stopping)
            if site_file.exists() or any(runtime.iterdir()):
                _hand_back(site_file, environment)
            if not stopping.is_set():
                if time.monotonic() - started_s > _STEADY_RUN_S:
                    pause_s = _FIRST_PAUSE_S
                _say(f"The controller ended with status {status}. It starts again in {pause_s:g} s.")
                stopping.wait(pause_s)
                pause_s = min(_LONGEST_PAUSE_S, 2 * pause_s)


def run_once(
    command: list[str],
    environment: dict[str, str],
    notices: socket.socket,
    stopping: threading.Event,
    hung_after_s: float = HUNG_AFTER_S,
) -> int:
    """Only the control loop sends notices, so the set-up pages may wait for ever."""
    child = subprocess.Popen(command, env=environment, process_group=0)
    hung_s = stop_by_s = math.inf
    while child.poll() is None and time.monotonic() < min(hung_s, stop_by_s):
        with suppress(TimeoutError):
            is_back_at_set_up = notices.recv(4096).startswith(b"STOPPING=1") and not stopping.is_set()
            hung_s = math.inf if is_back_at_set_up else time.monotonic() + hung_after_s
        if stopping.is_set() and stop_by_s == math.inf:
            child.terminate()
            stop_by_s = time.monotonic() + STOP_WITHIN_S
    if child.returncode is None:
        _say("The controller hangs, and is killed.")
    with suppress(ProcessLookupError):
        os.killpg(child.pid, signal.SIGKILL)  # also what it has started
    return child.wait()


def _hand_back(site_file: Path, environment: dict[str, str]) -> None:
    command = [
        sys.executable,
        "-c",
        "from controller.cli.main import main; main()",
        "hand-back",
        "--config",
        str(site_file),
    ]
    try:
        subprocess.run(command, env=environment, timeout=HAND_BACK_WITHIN_S)
    except subprocess.TimeoutExpired:
        _say("The inverter could not be handed back in time. See in its own app that no forced charge is left.")


def _say(sentence: str) -> None:
    print(sentence, file=sys.stderr, flush=True)
