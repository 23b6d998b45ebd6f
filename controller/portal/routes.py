"""The owner's routes. Those in the table are refused to anyone else; the pages themselves hold nothing private."""

import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from bottle import Bottle, HTTPError, HTTPResponse, request

from controller.portal import controls
from controller.portal.advising import ABOUT_THE_FILE, home_of, layout_of
from controller.portal.forms import Form, Typed
from controller.portal.setting_up import SetUp
from controller.settings import Settings
from controller.settings.interview import ADVICE
from controller.web.answers import answer, json_answer, static_answer
from controller.web.server import LONGEST_BODY_BYTES
from controller.wording import speaking
from drivers.errors import InputError
from drivers.language import tr

if TYPE_CHECKING:
    from controller.portal.portal import Portal

Route = Callable[..., Any]

# The report carries its own scripts, so it gets an origin of its own, from which it can reach nothing.
_REPORT_POLICY = (
    "sandbox allow-scripts; default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data:"
)


def add_routes(app: Bottle, portal: "Portal") -> None:
    @app.get("/api/access")
    def access() -> HTTPResponse:
        return json_answer({"is_owner": portal.gate.is_owner(request.environ), "is_running": bool(portal.daemon)})

    @app.get("/<name:re:setup|advice>")
    def page(name: str) -> HTTPResponse:
        return static_answer(f"{name}.html")

    @app.get("/reports/<name>")
    def report(name: str) -> HTTPResponse:
        if (path := portal.uploads.report(name)) is None:
            raise HTTPError(404)
        return answer(path.read_bytes(), "text/html", Content_Security_Policy=_REPORT_POLICY)

    routes: dict[str, Route] = {
        "GET tasks/trial": lambda: controls.trial_state(portal),
        "GET tasks/<name>": portal.tasks.state,
        "GET setup": lambda: SetUp(portal).opening(),
        "POST setup/form": lambda: SetUp(portal).form(_typed()),
        "POST setup/look": lambda: SetUp(portal).look(_typed()),
        "POST setup/check": lambda: SetUp(portal).check(_typed()),
        "POST setup/history": lambda: SetUp(portal).take_in_history(_typed()),
        "POST setup/save": lambda: SetUp(portal).save(_typed(), str(_message().get("revision"))),
        "GET switched-loads": lambda: controls.switched_loads(portal),
        "POST request": lambda: controls.ask(portal, _message()),
        "POST would-have-saved": lambda: controls.would_have_saved(portal),
        "POST control/form": lambda: controls.terms(portal, _typed()),
        "POST control/try": lambda: controls.try_commands(portal, _typed()),
        "POST control/stop-trying": lambda: controls.stop_trying(portal),
        "POST control/take": lambda: controls.take(portal, _typed()),
        "POST control/leave": lambda: controls.leave(portal),
        "POST upload": lambda: _upload(portal),
        "POST advice/form": lambda: _advice_form(portal),
        "POST advice": lambda: _advise(portal),
        "POST history": lambda: _take_in(portal),
    }
    for method_and_path, route in routes.items():
        method, path = method_and_path.split()
        app.route(f"/api/{path}", method, _for_the_owner(portal, route))


def _for_the_owner(portal: "Portal", route: Route) -> Route:
    def guarded(**parts: str) -> HTTPResponse:
        with speaking("pt" if request.environ.get("HTTP_X_MADEIRA_LANGUAGE") == "pt" else "en"):
            if not portal.gate.is_owner(request.environ):
                return json_answer({"error": tr("That needs the secret. `madeira secret` shows it.")}, 403)
            if not (request.environ.get("CONTENT_LENGTH") or "0").isdecimal():
                raise HTTPError(400)
            if request.content_length > LONGEST_BODY_BYTES:
                raise HTTPError(413)
            try:
                return json_answer(route(**parts))
            except InputError as error:
                return json_answer({"error": str(error)}, 422)

    return guarded


def _message() -> dict[str, Any]:
    if not isinstance(message := request.json, dict):
        raise HTTPError(400)
    return message


def _typed(name: str = "typed") -> Typed:
    typed = _message().get(name, {})
    if not isinstance(typed, dict) or not all(isinstance(text, str) for text in typed.values()):
        raise HTTPError(400)
    return typed


def _upload(portal: "Portal") -> dict[str, Any]:
    size, offset = (request.query.get(name, -1, type=int) for name in ("size", "offset"))
    if not 0 <= offset <= size:
        raise HTTPError(400)
    portal.uploads.add_piece(request.query.getunicode("name", ""), size, offset, request.body.read())
    return {}


def _advice_form(portal: "Portal") -> dict[str, Any]:
    home = [] if portal.daemon else Form.filled(ADVICE, _typed()).rows()
    return {"home": home, "file": Form.filled(ABOUT_THE_FILE, _typed()).rows()}


def _advise(portal: "Portal") -> dict[str, Any]:
    settings: Settings = portal.daemon.runtime.settings if portal.daemon else home_of(_typed())
    upload = None if _message().get("is_stored") and portal.daemon else portal.uploads.whole()
    layout = layout_of(_typed())
    report = portal.uploads.new_report()
    return portal.tasks.start("advice", "advice:advice", settings=settings, upload=upload, layout=layout, report=report)


def _take_in(portal: "Portal") -> dict[str, Any]:
    settings, upload = controls.running(portal).runtime.settings, portal.uploads.whole()
    layout, now_s = layout_of(_typed()), time.time()
    return portal.tasks.start("history", "advice:take_in", settings=settings, upload=upload, layout=layout, now_s=now_s)
