"""One bounded request to a web service."""

import time
from collections.abc import Mapping
from http.client import HTTPException, HTTPResponse
from urllib.error import HTTPError, URLError
from urllib.parse import urlencode
from urllib.request import Request, urlopen

from controller.feeds.errors import FeedError, NotFoundError

LARGEST_REPLY_BYTES = 1_000_000
TIMEOUT_S = 15.0


def download(service: str, url: str, query: Mapping[str, object], timeout_s: float = TIMEOUT_S) -> bytes:
    address = url + ("&" if "?" in url else "?") + urlencode(query, safe=",")
    deadline_s = time.monotonic() + timeout_s  # a real socket waits in real time, whatever the daemon's clock does
    try:
        with urlopen(Request(address, headers={"User-Agent": "madeira-controller"}), timeout=timeout_s) as reply:
            return _read(service, reply, deadline_s)
    except HTTPError as error:
        error.close()
        kind = NotFoundError if error.code == 404 else FeedError
        raise kind(f"{service} answered with HTTP error {error.code}") from None
    except (OSError, HTTPException, ValueError) as error:
        cause = error.reason if isinstance(error, URLError) else error
        why = getattr(cause, "strerror", None) or type(cause).__name__
        raise FeedError(f"{service} could not be reached ({why})") from None


def _read(service: str, reply: HTTPResponse, deadline_s: float) -> bytes:
    body = bytearray()
    while piece := reply.read1(65536):
        body += piece
        if len(body) > LARGEST_REPLY_BYTES:
            raise FeedError(f"{service} sent more than {LARGEST_REPLY_BYTES // 1000} kB")
        if time.monotonic() > deadline_s:
            raise FeedError(f"{service} answered too slowly")
    if reply.length:
        raise FeedError(f"{service} broke off its reply")
    return bytes(body)
