"""What the server answers to anyone who may look. Nothing here changes anything."""

from typing import Protocol

from bottle import Bottle, HTTPResponse, request

from controller.core.series import SLOT_S
from controller.core.status import Controls
from controller.settings import Settings
from controller.settings.home import WebSettings
from controller.status_json import history_document, plan_document, status_document
from controller.web.access import Gate
from controller.web.answers import answer, json_answer, static_answer
from controller.web.metrics import metrics_text


class OwnerPages(Protocol):
    """Set-up, controls and advice, which live above the daemon."""

    gate: Gate

    def add_routes(self, app: Bottle) -> None: ...


def make_setup_app(web: WebSettings, owner_pages: OwnerPages) -> Bottle:
    """Before there is a controller to show."""
    app = _app(web, owner_pages.gate, "setup.html")
    app.get("/healthz", callback=lambda: answer("ok\n"))
    owner_pages.add_routes(app)
    return app


def make_app(settings: Settings, controls: Controls, owner_pages: OwnerPages | None = None) -> Bottle:
    app = _app(settings.web, owner_pages.gate if owner_pages else Gate(settings.site.state_dir), "index.html")
    if owner_pages:
        owner_pages.add_routes(app)
    else:
        app.get("/api/access", callback=lambda: json_answer(None))

    @app.get("/api/status")
    def status() -> HTTPResponse:
        return json_answer({**status_document(controls.status(), settings), "alive": controls.is_alive()})

    @app.get("/api/timeline")
    def timeline() -> HTTPResponse:
        history = history_document(controls.recent_slots(), SLOT_S)
        return json_answer({"history": history, "plan": plan_document(controls.status(), settings)})

    @app.get("/healthz")
    def health() -> HTTPResponse:
        return answer("ok\n") if controls.is_alive() else answer("The control loop has stalled.\n", status=503)

    @app.get("/metrics")
    def metrics() -> HTTPResponse:
        text = metrics_text(status_document(controls.status(), settings), controls.is_alive())
        return answer(text, "text/plain; version=0.0.4")

    return app


def _app(web: WebSettings, gate: Gate, first_page: str) -> Bottle:
    app = Bottle()
    app.default_error_handler = lambda error: answer(f"{error.status_line}\n", status=error.status_code)

    @app.hook("before_request")
    def refuse_strangers() -> None:
        if refusal := gate.refusal(request.environ, web):
            raise answer(refusal, status=403)

    @app.get("/")
    @app.get("/static/<name>")
    def static(name: str = first_page) -> HTTPResponse:
        return static_answer(name)

    return app
