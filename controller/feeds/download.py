"""One bounded request to a web service."""

import json
import time
from collections.abc import Mapping
from contextlib import suppress
from http.client import HTTPException, HTTPResponse
from urllib.error import HTTPError, URLError
from urllib.parse import parse_qsl, quote_plus, urlencode, urlsplit
from urllib.request import Request, urlopen

from controller.feeds.errors import FeedError, NotFoundError
from controller.settings.complaints import SECRET
from drivers.language import tr

LARGEST_REPLY_BYTES = 1_000_000
TIMEOUT_S = 15.0
_LONGEST_REASON = 160  # letters: a sentence, in a status line


def download(service: str, url: str, query: Mapping[str, object], timeout_s: float = TIMEOUT_S) -> bytes:
    address = url + ("&" if "?" in url else "?") + urlencode(query, safe=",")
    deadline_s = time.monotonic() + timeout_s  # a real socket waits in real time, whatever the daemon's clock does
    try:
        with urlopen(Request(address, headers={"User-Agent": "madeira-controller"}), timeout=timeout_s) as reply:
            return _read(service, reply, deadline_s)
    except HTTPError as error:
        with error:
            reason = _reason_in(service, error, url, deadline_s)
        kind = NotFoundError if error.code == 404 else FeedError
        raise kind(
            tr("{service} answered with HTTP error {code}{reason}", service=service, code=error.code, reason=reason)
        ) from None
    except (OSError, HTTPException, ValueError) as error:
        cause = error.reason if isinstance(error, URLError) else error
        why = getattr(cause, "strerror", None) or type(cause).__name__
        raise FeedError(tr("{service} could not be reached ({why})", service=service, why=why)) from None


def stated_reason(body: bytes, url: str) -> str:
    """What a reply such as {"error": true, "reason": "..."} says, to end a message with; or nothing."""
    try:
        reason = json.loads(body)["reason"].strip()
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return ""
    for name, value in parse_qsl(urlsplit(url).query):
        if SECRET.search(name):
            reason = reason.replace(value, "...").replace(quote_plus(value), "...")
    printable = "".join(letter if letter.isprintable() else " " for letter in reason)
    return f": {printable[:_LONGEST_REASON]}" if printable else ""


def _reason_in(service: str, error: HTTPError, url: str, deadline_s: float) -> str:
    if isinstance(error.fp, HTTPResponse):
        with suppress(OSError, HTTPException, FeedError):
            return stated_reason(_read(service, error.fp, deadline_s), url)
    return ""


def _read(service: str, reply: HTTPResponse, deadline_s: float) -> bytes:
    body = bytearray()
    while piece := reply.read1(65536):
        body += piece
        if len(body) > LARGEST_REPLY_BYTES:
            raise FeedError(tr("{service} sent more than {size} kB", service=service, size=LARGEST_REPLY_BYTES // 1000))
        if time.monotonic() > deadline_s:
            raise FeedError(tr("{service} answered too slowly", service=service))
    if reply.length:
        raise FeedError(tr("{service} broke off its reply", service=service))
    return bytes(body)
