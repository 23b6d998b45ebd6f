"""How the command line reaches the daemon: one line of JSON each way, over a socket in the state folder."""

import json
import os
import socket
import socketserver
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from drivers.errors import DeviceError, InputError
from drivers.language import tr

_NAME = "control.sock"
_LONGEST_ADDRESS = 100
_LONGEST_MESSAGE_BYTES = 4096
_TIMEOUT_S = 15  # longer than the daemon waits for a request to be saved
Message = dict[str, Any]


@contextmanager
def _address(state_dir: Path) -> Iterator[str]:
    """A socket's address is limited to about 100 bytes, so reach a deep folder through a descriptor."""
    if len(os.fsencode(state_dir / _NAME)) <= _LONGEST_ADDRESS:
        yield str(state_dir / _NAME)
        return
    folder = os.open(state_dir, os.O_RDONLY)
    try:
        yield f"/proc/self/fd/{folder}/{_NAME}"
    finally:
        os.close(folder)


@contextmanager
def serving(state_dir: Path, answer: Callable[[Message], Message]) -> Iterator[None]:
    """Only the holder of the folder's lock may call this: it replaces a socket left by a crash."""

    class Handler(socketserver.StreamRequestHandler):
        timeout = _TIMEOUT_S

        def handle(self) -> None:
            with suppress(OSError):
                try:
                    reply = answer(json.loads(self.rfile.readline(_LONGEST_MESSAGE_BYTES)))
                except (InputError, ValueError, TypeError) as error:
                    reply = {"error": str(error)}
                self.wfile.write(json.dumps(reply).encode() + b"\n")

    path = state_dir / _NAME
    path.unlink(missing_ok=True)
    with _address(state_dir) as address:
        server = socketserver.ThreadingUnixStreamServer(address, Handler, bind_and_activate=False)
        server.daemon_threads = True
        server.server_bind()
    path.chmod(0o600)
    server.server_activate()
    threading.Thread(target=server.serve_forever, name="control socket", daemon=True).start()
    try:
        yield
    finally:
        server.shutdown()
        server.server_close()
        path.unlink(missing_ok=True)


def ask(state_dir: Path, message: Message) -> Message:
    try:
        with _address(state_dir) as address, socket.socket(socket.AF_UNIX) as link:
            link.settimeout(_TIMEOUT_S)
            link.connect(address)
            link.sendall(json.dumps(message).encode() + b"\n")
            with link.makefile("rb") as replies:
                reply: Message = json.loads(replies.readline())
    except PermissionError:
        raise InputError(
            tr("{state_dir} belongs to another user. Run this command as that user, or with sudo.", state_dir=state_dir)
        ) from None
    except (OSError, ValueError):
        raise DeviceError(
            tr("The controller is starting or does not answer, or `check --write` is running. Try again shortly.")
        ) from None
    if "error" in reply:
        raise InputError(reply["error"])
    return reply
