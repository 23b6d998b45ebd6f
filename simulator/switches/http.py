"""A twin's answers, over HTTP on loopback or straight within the process."""

import json
import threading
from collections.abc import Iterable
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any
from urllib.parse import parse_qsl, urlsplit

from drivers.errors import DeviceError, InputError
from simulator.appliances import Appliance
from simulator.modbus.servers import LOOPBACK
from simulator.plant import Plant

Query = dict[str, str]


class WebTwin:
    def __init__(self, plant: Plant, appliances: Iterable[Appliance]) -> None:
        self.plant, self._appliances = plant, list(appliances)

    def answer(self, method: str, path: str, query: Query) -> Any:
        """None, or a LookupError or ValueError, is a request that the device does not know."""
        raise NotImplementedError

    def reply(self, target: str, method: str) -> Any:
        """Raises DeviceError where the device would say nothing."""
        with self.plant.lock:
            self.plant.advance()
            if any(appliance.trouble == "silent" for appliance in self._appliances):
                raise DeviceError("It does not answer.")
            address = urlsplit(target)
            try:
                return self.answer(method, address.path, dict(parse_qsl(address.query)))
            except (LookupError, ValueError):
                return None

    def ask(self, path: str, method: str = "GET") -> Any:
        """In place of a driver's connection."""
        if (reply := self.reply(path, method)) is None:
            raise DeviceError("It answers with HTTP error 404.")
        return reply


class WebServer(ThreadingHTTPServer):
    """Serves from the moment it is made. Port 0 takes a free one."""

    def __init__(self, twin: WebTwin, port: int) -> None:
        self.twin = twin
        try:
            super().__init__((LOOPBACK, port), _TwinHandler)
        except OSError as error:
            raise InputError(
                f"A load's switch cannot be simulated on port {port}: {error.strerror}. "
                "Give it a free port above 1024, such as port = 15080."
            ) from None
        self.port: int = self.server_address[1]
        threading.Thread(target=self.serve_forever, args=[0.05], name="switch-twin", daemon=True).start()

    def stop(self) -> None:
        self.shutdown()
        self.server_close()


class _TwinHandler(BaseHTTPRequestHandler):
    server: WebServer
    disable_nagle_algorithm = True

    def do_GET(self) -> None:
        try:
            reply = self.server.twin.reply(self.path, self.command)
        except DeviceError:
            return
        body = json.dumps(reply).encode()
        self.send_response(404 if reply is None else 200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    do_POST = do_GET

    def log_message(self, *_: object) -> None:
        """Every poll would be a line."""
