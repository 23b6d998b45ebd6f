"""JSON over HTTP, to a device on the home's own network. No proxy is asked, and no redirect is followed."""

import json
from contextlib import closing
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException
from typing import Any, Protocol

from drivers.addresses import host_and_port
from drivers.errors import DeviceError
from drivers.language import tr

_TIMEOUT_S = 3.0
_LARGEST_REPLY_BYTES = 4_000_000  # evcc's state holds days of prices and forecasts
_LARGEST_NUMBER = 1e12  # the comparison also keeps out NaN and infinity


class Web(Protocol):
    def ask(self, path: str, method: str = "GET") -> Any:
        """The reply, parsed. Raises DeviceError."""


class HttpWeb:
    def __init__(self, host: str, port: int) -> None:
        self._host, self._port, self._address = host, port, host_and_port(host, port)

    def ask(self, path: str, method: str = "GET") -> Any:
        try:
            with closing(HTTPConnection(self._host, self._port, timeout=_TIMEOUT_S)) as connection:
                connection.request(method, path)
                reply = connection.getresponse()
                status, body = reply.status, reply.read(_LARGEST_REPLY_BYTES)
        except (OSError, HTTPException, UnicodeError) as error:
            why = getattr(error, "strerror", None) or type(error).__name__
            raise DeviceError(tr("{address} does not answer ({why}).", address=self._address, why=why)) from None
        if status == HTTPStatus.UNAUTHORIZED:
            raise DeviceError(
                tr('{address} wants a password. Turn that off, or reach it as kind = "mqtt".', address=self._address)
            )
        if status != HTTPStatus.OK:
            raise DeviceError(
                tr(
                    "{address} answers with HTTP error {status}. Check its kind and its channel.",
                    address=self._address,
                    status=status,
                )
            )
        try:
            return json.loads(body)
        except (ValueError, RecursionError):
            raise DeviceError(
                tr("{address} does not answer in JSON. Check its kind and its port.", address=self._address)
            ) from None


def field(reply: Any, *steps: str | int) -> Any:
    """What a reply holds at that place, or None."""
    for step in steps:
        try:
            reply = None if isinstance(reply, str) else reply[step]
        except (LookupError, TypeError):
            return None
    return reply


def number(value: Any, scale: float = 1.0) -> float | None:
    is_number = isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < _LARGEST_NUMBER
    return value * scale if is_number else None
