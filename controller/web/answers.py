"""HTTP answers, with the headers that keep other sites and stale copies out."""

import gzip
import hashlib
import json
from functools import cache
from importlib.resources import files
from typing import Any

from bottle import HTTPError, HTTPResponse, request

from controller.web.chart_library import CHART_LIBRARY
from controller.wording.languages import language_named

_OWN = files("controller.web") / "static"
_FILES = {file.name: file for file in _OWN.iterdir()} | {"chart.js": CHART_LIBRARY}
_CATALOGUE = "pt.json"
_TYPES = {
    "html": "text/html",
    "css": "text/css",
    "js": "text/javascript",
    "svg": "image/svg+xml",
    "json": "application/json",
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


def answer(body: str | bytes, kind: str = "text/plain", status: int = 200, **headers: Any) -> HTTPResponse:
    own = {name.replace("_", "-"): value for name, value in headers.items()}
    return HTTPResponse(body, status, {"Content-Type": f"{kind}; charset=utf-8", **_HEADERS, **own})


def json_answer(document: Any, status: int = 200) -> HTTPResponse:
    return answer(json.dumps(document, separators=(",", ":")), "application/json", status)


def static_answer(name: str) -> HTTPResponse:
    kind = _TYPES.get(name.rpartition(".")[2])
    if name not in (*_FILES, _CATALOGUE) or kind is None:
        raise HTTPError(404)
    packed, tag = _packed(name)
    headers: dict[str, Any] = {"ETag": tag, "Vary": "Accept-Encoding"}
    if request.environ.get("HTTP_IF_NONE_MATCH") == tag:
        return answer(b"", kind, 304, **headers)
    if "gzip" in request.environ.get("HTTP_ACCEPT_ENCODING", ""):
        return answer(packed, kind, Content_Encoding="gzip", **headers)
    plain = answer(b"", kind, **headers)
    plain.body = _FILES[name].open("rb") if name in _FILES else _content(name)  # a file is sent piece by piece
    return plain


def _content(name: str) -> bytes:
    if name == _CATALOGUE:
        return json.dumps(language_named("pt").messages, ensure_ascii=False).encode()
    return _FILES[name].read_bytes()


@cache
def _packed(name: str) -> tuple[bytes, str]:
    content = _content(name)
    return gzip.compress(content, 6), f'W/"{hashlib.sha256(content).hexdigest()[:16]}"'
