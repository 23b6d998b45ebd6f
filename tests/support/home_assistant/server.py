"""Home Assistant's protocol, written from its `websocket_api` and not from our client."""

import json
import socket
import socketserver
import threading
from contextlib import suppress
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler

from websockets.exceptions import ConnectionClosed
from websockets.server import ServerProtocol
from websockets.sync.server import ServerConnection

VERSION = "2026.10.4"


class Failure(Exception):
    """An error code and its message."""


class Server:
    """Subclasses fill `commands` (by type) and `routes` (by method and path). Both run under `lock`."""

    token = "stand-in.T0KEN-that-must-never-show"

    def __init__(self, now_s, lock, port):
        self.now_s, self.lock = now_s, lock
        self.states, self.received, self.port = {}, [], port
        self.commands = {"get_states": lambda _: [self._whole(entity) for entity in self.states]}
        self.routes = {}
        self.is_hung = False
        self._subscriptions, self._connections, self._listener = [], [], None

    @property
    def url(self):
        return f"http://127.0.0.1:{self.port}"

    @property
    def section(self):
        return {"url": self.url, "token": self.token}

    def start(self):
        """On the same port as before, if there was one."""
        self._listener = _Listener(("127.0.0.1", self.port), _Handler)
        self._listener.home_assistant, self.port = self, self._listener.server_address[1]
        threading.Thread(target=self._listener.serve_forever, args=(0.02,), daemon=True).start()

    def stop(self):
        if listener := self._listener:
            self._listener = None
            listener.shutdown()
            listener.server_close()
            for connection in tuple(self._connections):
                connection.close(1001)

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    def refresh(self):
        """Called before each command is answered."""

    def set(self, entity, state, **attributes):
        """Without attributes, the entity keeps those that it has. Nothing is sent for a state that is the same."""
        with self.lock:
            old, now_s = self.states.get(entity), self.now_s()
            new = {"s": str(state), "a": attributes or (old["a"] if old else {}), "c": "01J", "lc": now_s}
            if old is None:
                self.states[entity] = new
                self._tell(entity, {"a": {entity: new}})
                return
            added = {"s": new["s"], "lc": now_s} if new["s"] != old["s"] else {"lu": now_s}
            if changed := {name: value for name, value in new["a"].items() if old["a"].get(name, ...) != value}:
                added["a"] = changed
            dropped = {"-": {"a": names}} if (names := list(old["a"].keys() - new["a"].keys())) else {}
            if "s" in added or changed or dropped:
                self.states[entity] = new | {"lc": added.get("lc", old["lc"])}
                self._tell(entity, {"c": {entity: {"+": added} | dropped}})

    def remove(self, entity):
        with self.lock:
            del self.states[entity]
            self._tell(entity, {"r": [entity]})

    def state(self, entity):
        return self.states[entity]["s"]

    def talk(self, connection):
        self._connections.append(connection)
        with suppress(ConnectionClosed):
            _send(connection, type="auth_required", ha_version=VERSION)
            if json.loads(connection.recv(10)) != {"type": "auth", "access_token": self.token}:
                _send(connection, type="auth_invalid", message="Invalid access token or password")
            else:
                _send(connection, type="auth_ok", ha_version=VERSION)
                self._serve(connection)
        with self.lock:
            self._subscriptions = [one for one in self._subscriptions if one[0] is not connection]
        self._connections.remove(connection)
        connection.close()

    def _serve(self, connection):
        last_id = 0
        for text in connection:
            message = json.loads(text)
            if self.is_hung:
                continue
            with self.lock:
                self.refresh()
                try:
                    if message["id"] <= last_id:
                        raise Failure("id_reuse", "Identifier values have to increase.")
                    last_id = message["id"]
                    self._answer(connection, message)
                except Failure as failure:
                    error = dict(zip(("code", "message"), failure.args, strict=True))
                    _send(connection, id=message["id"], type="result", success=False, error=error)

    def _answer(self, connection, message):
        number, command = message["id"], message["type"]
        if command == "ping":
            _send(connection, id=number, type="pong")
            return
        self.received.append(message)
        if command == "subscribe_entities":
            wanted = set(message.get("entity_ids", ()))
            self._subscriptions.append((connection, number, wanted))
            _send(connection, id=number, type="result", success=True, result=None)
            states = {entity: state for entity, state in self.states.items() if not wanted or entity in wanted}
            _send(connection, id=number, type="event", event={"a": states})
        elif command in self.commands:
            _send(connection, id=number, type="result", success=True, result=self.commands[command](message))
        else:
            raise Failure("unknown_command", "Unknown command.")

    def _tell(self, entity, event):
        for connection, number, wanted in self._subscriptions:
            if not wanted or entity in wanted:
                with suppress(ConnectionClosed):
                    _send(connection, id=number, type="event", event=event)

    def _whole(self, entity):
        state = self.states[entity]
        times = ("last_changed", "last_reported", "last_updated")
        changed = datetime.fromtimestamp(state["lc"], UTC).isoformat()
        return {"entity_id": entity, "state": state["s"], "attributes": state["a"], **dict.fromkeys(times, changed)}


def _send(connection, **message):
    connection.send(json.dumps(message))


class _Listener(socketserver.ThreadingTCPServer):
    allow_reuse_address = daemon_threads = True
    socket_closed = threading.Event()  # a handshake asks this of its server


class _Handler(BaseHTTPRequestHandler):
    """The Supervisor passes on what lies under /core."""

    protocol_version = "HTTP/1.1"

    def handle(self):
        first_line = self.request.recv(100, socket.MSG_PEEK)
        if not first_line.startswith((b"GET /api/websocket ", b"GET /core/websocket ")):
            super().handle()
            return
        self.request.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        connection = ServerConnection(self.request, ServerProtocol(), self.server, close_timeout=1)
        connection.handshake()
        self.server.home_assistant.talk(connection)

    def do_GET(self):
        server = self.server.home_assistant
        body = json.loads(self.rfile.read(int(self.headers.get("Content-Length", 0))) or "null")
        route = server.routes.get((self.command, self.path.removeprefix("/core")))
        with server.lock:
            if self.headers.get("Authorization") != f"Bearer {server.token}":
                status, answer = 401, {"message": "Unauthorized"}
            else:
                status, answer = route(body) if route else (404, {"message": "Not found"})
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Connection", "close")
        self.end_headers()
        self.wfile.write(json.dumps(answer).encode())

    do_POST = do_GET

    def log_message(self, *_):
        pass
