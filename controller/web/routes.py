"""What the status page's server answers. Nothing here changes anything."""

from collections.abc import Callable, Iterable

from bottle import Bottle, HTTPResponse, request

from controller.core.series import SLOT_S
from controller.core.status import Controls
from controller.documents import history_document, plan_document, status_document
from controller.settings import Settings
from controller.web.answers import answer, json_answer, static_answer
from controller.web.hosts import is_welcome
from controller.web.metrics import metrics_text

_FOREIGN_NAME = (
    "This page does not answer under that name. Open it by the computer's address, "
    "or add the name to web.allowed_hosts in the site file.\n"
)


def make_app(settings: Settings, controls: Controls) -> Callable[..., Iterable[bytes]]:
    app = Bottle()
    app.default_error_handler = lambda error: answer(f"{error.status_line}\n", status=error.status_code)

    @app.hook("before_request")
    def refuse_foreign_names() -> None:
        host, client = request.environ.get("HTTP_HOST", "localhost"), request.environ.get("REMOTE_ADDR", "")
        if not is_welcome(host, client, settings.web):
            raise answer(_FOREIGN_NAME, status=403)

    @app.get("/")
    @app.get("/static/<name>")
    def static(name: str = "index.html") -> HTTPResponse:
        return static_answer(name)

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
