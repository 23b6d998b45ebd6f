"""A stand-in for a web service."""

import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        query = dict(parse_qsl(urlsplit(self.path).query))
        self.server.queries.append(query)
        answer = self.server.answer(query)
        if callable(answer):
            answer(self)
            return
        status, body = answer if isinstance(answer, tuple) else (200, answer)
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@contextmanager
def web_service():
    """A web service on loopback. `answer(query)` gives bytes, a status and bytes, or a function of the request."""
    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.queries, server.url = [], f"http://127.0.0.1:{server.server_port}/data"
    server.handle_error = lambda *_: None  # the client hangs up on purpose
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    yield server
    server.shutdown()
    server.server_close()
