"""What the status page's server answers. Nothing here changes anything."""

import gzip
import hashlib
import json
from collections.abc import Callable, Iterable
from functools import cache
from importlib.resources import files
from typing import Any

from bottle import Bottle, HTTPError, HTTPResponse, request

from controller.core.series import SLOT_S
from controller.core.status import Controls
from controller.documents import Document, history_document, plan_document, status_document
from controller.settings import Settings
from controller.web.hosts import is_welcome
from controller.web.metrics import metrics_text

_OWN = files("controller.web") / "static"
_FILES = {file.name: file for file in _OWN.iterdir()} | {
    "chart.js": files("chartkick") / "django" / "static" / "chartkick" / "Chart.bundle.js"
}
_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}
_FOREIGN_NAME = (
    "This page does not answer under that name. Open it by the computer's address, "
    "or add the name to web.allowed_hosts in the site file.\n"
)


def make_app(settings: Settings, controls: Controls) -> Callable[..., Iterable[bytes]]:
    app = Bottle()
    app.default_error_handler = lambda error: _answer(f"{error.status_line}\n", status=error.status_code)

    @app.hook("before_request")
    def refuse_foreign_names() -> None:
        host, client = request.environ.get("HTTP_HOST", "localhost"), request.environ.get("REMOTE_ADDR", "")
        if not is_welcome(host, client, settings.web):
            raise _answer(_FOREIGN_NAME, status=403)

    @app.get("/")
    @app.get("/static/<name>")
    def static(name: str = "index.html") -> HTTPResponse:
        return _static(name)

    @app.get("/api/status")
    def status() -> HTTPResponse:
        return _json({**status_document(controls.status(), settings), "alive": controls.is_alive()})

    @app.get("/api/timeline")
    def timeline() -> HTTPResponse:
        history = history_document(controls.recent_slots(), SLOT_S)
        return _json({"history": history, "plan": plan_document(controls.status(), settings)})

    @app.get("/healthz")
    def health() -> HTTPResponse:
        return _answer("ok\n") if controls.is_alive() else _answer("The control loop has stalled.\n", status=503)

    @app.get("/metrics")
    def metrics() -> HTTPResponse:
        text = metrics_text(status_document(controls.status(), settings), controls.is_alive())
        return _answer(text, "text/plain; version=0.0.4")

    return app


def _answer(body: str | bytes, kind: str = "text/plain", status: int = 200, **headers: Any) -> HTTPResponse:
    return HTTPResponse(body, status, {"Content-Type": f"{kind}; charset=utf-8", **_HEADERS}, **headers)


def _json(document: Document) -> HTTPResponse:
    return _answer(json.dumps(document, separators=(",", ":")), "application/json")


def _static(name: str) -> HTTPResponse:
    kind = _TYPES.get(name.rpartition(".")[2])
    if name not in _FILES or kind is None:
        raise HTTPError(404)
    packed, tag = _packed(name)
    headers: dict[str, Any] = {"ETag": tag, "Vary": "Accept-Encoding"}
    if request.environ.get("HTTP_IF_NONE_MATCH") == tag:
        return _answer(b"", kind, 304, **headers)
    if "gzip" in request.environ.get("HTTP_ACCEPT_ENCODING", ""):
        return _answer(packed, kind, Content_Encoding="gzip", **headers)
    answer = _answer(b"", kind, **headers)
    answer.body = _FILES[name].open("rb")  # sent piece by piece
    return answer


@cache
def _packed(name: str) -> tuple[bytes, str]:
    content = _FILES[name].read_bytes()
    return gzip.compress(content, 6), f'W/"{hashlib.sha256(content).hexdigest()[:16]}"'
