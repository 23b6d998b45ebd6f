import threading

import pytest

from controller.feeds.download import LARGEST_REPLY_BYTES, download
from controller.feeds.errors import FeedError


def broken_off(request):
    request.wfile.write(b"HTTP/1.1 200 OK\r\nContent-Length: 100\r\n\r\nshort")


def silent(request):
    request.rfile.read(1)  # until the client hangs up


def dripping(request):
    request.wfile.write(b"HTTP/1.1 200 OK\r\n\r\n")
    for _ in range(2000):
        request.wfile.write(b" ")
        threading.Event().wait(0.005)


def not_http(request):
    request.wfile.write(b"SSH-2.0\r\n")


@pytest.mark.parametrize(
    ("answer", "why"),
    [
        ((500, b"oops"), "HTTP error 500"),
        ((429, b"{}"), "HTTP error 429"),
        ((400, b'{"error": true, "reason": "Key secret\\u001b is not valid"}'), "400: Key ...  is not valid"),
        ((400, b'{"reason": 5}'), "HTTP error 400$"),
        (b" " * (LARGEST_REPLY_BYTES + 1), "more than 1000 kB"),
        (broken_off, "broke off"),
        (not_http, "could not be reached"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_reply_is_named_without_the_address(service, answer, why):
    service.answer = lambda _: answer
    with pytest.raises(FeedError, match=why) as failure:
        download("The service", f"{service.url}?apikey=secret", {"day": 1})
    assert "secret" not in str(failure.value)
    assert service.queries == [{"apikey": "secret", "day": "1"}]


@pytest.mark.parametrize("answer", [silent, dripping])
def test_a_slow_server_is_given_up(service, answer):
    service.answer = lambda _: answer
    with pytest.raises(FeedError, match=r"TimeoutError|too slowly"):
        download("The service", service.url, {}, timeout_s=0.2)
