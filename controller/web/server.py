"""A threaded WSGI server on which no client can hold more than a little memory for a little time."""

import logging
import socket
import threading
import time
from contextlib import suppress
from ipaddress import ip_address
from socketserver import TCPServer, ThreadingMixIn
from typing import Any
from wsgiref.simple_server import WSGIRequestHandler, WSGIServer

log = logging.getLogger(__name__)

MOST_CONNECTIONS = 24
_LONGEST_REQUEST_BYTES = 32_768  # room for the cookies of other sites on the same host
LONGEST_BODY_BYTES = 300_000  # one piece of an upload


class _LimitedReader:
    """Ends a request that is too long. By itself the standard library keeps 6 MB of headers for each client."""

    def __init__(self, stream: Any) -> None:
        self._stream, self._left = stream, _LONGEST_REQUEST_BYTES
        self._body_left = LONGEST_BODY_BYTES
        self.close = stream.close

    def read(self, size: int) -> bytes:
        self._body_left -= size
        if size < 0 or self._body_left < 0:
            raise ConnectionAbortedError("the request is too long")
        return self._stream.read(size)

    def readline(self, size: int = -1) -> bytes:
        line = self._stream.readline(self._left)
        self._left -= len(line)
        if not self._left:
            raise ConnectionAbortedError("the request is too long")
        return line


class _Handler(WSGIRequestHandler):
    def setup(self) -> None:
        super().setup()
        self.rfile = _LimitedReader(self.rfile)  # type: ignore[assignment]

    def log_message(self, format: str, *args: Any) -> None:
        """A line for each request would wear the memory card."""


class BoundedServer(ThreadingMixIn, WSGIServer):
    """Drops a connection when it has lasted `longest_s`, or is the oldest when there are too many."""

    daemon_threads = True
    request_queue_size = 64
    timeout = 0.1  # how long `handle_request` waits for a client
    longest_s = 15.0

    def __init__(self, host: str, port: int) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self._opened_s: dict[socket.socket, float] = {}
        self._lock = threading.Lock()
        super().__init__((host, port), _Handler)

    @property
    def url(self) -> str:
        host = "localhost" if ip_address(self.server_name).is_unspecified else self.server_name
        return f"http://{f'[{host}]' if ':' in host else host}:{self.server_port}/"

    def server_bind(self) -> None:
        TCPServer.server_bind(self)  # HTTPServer would look its own name up, which is slow with no DNS
        self.server_name, self.server_port = self.socket.getsockname()[:2]
        self.setup_environ()

    def process_request(self, request: Any, client_address: Any) -> None:
        self._drop_slow_clients(keep=MOST_CONNECTIONS - 1)
        with self._lock:
            self._opened_s[request] = time.monotonic()
        super().process_request(request, client_address)

    def shutdown_request(self, request: Any) -> None:
        with self._lock:
            self._opened_s.pop(request, None)
        super().shutdown_request(request)

    def handle_timeout(self) -> None:
        self._drop_slow_clients(keep=MOST_CONNECTIONS)

    def handle_error(self, request: Any, client_address: Any) -> None:
        log.debug("A client of the status page was dropped", exc_info=True)

    def server_close(self) -> None:
        self._drop_slow_clients(keep=0)
        super().server_close()

    def _drop_slow_clients(self, keep: int) -> None:
        with self._lock:
            for connection, opened_s in list(self._opened_s.items()):  # oldest first
                if len(self._opened_s) > keep or time.monotonic() - opened_s > self.longest_s:
                    del self._opened_s[connection]
                    with suppress(OSError):
                        connection.shutdown(socket.SHUT_RDWR)
