"""Logging in to Home Assistant's WebSocket, and the few requests that only its REST API takes."""

import http.client
import json
import logging
import socket
import ssl
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

from drivers.errors import DeviceError
from drivers.homeassistant.settings import HomeAssistantSettings
from drivers.language import tr

if TYPE_CHECKING:
    from websockets.sync.client import ClientConnection

OPEN_WITHIN_S = 5.0
_LARGEST_MESSAGE_BYTES = 64_000_000  # every state of a large installation, or a year of statistics
_UNHEARD = logging.Logger("websockets", logging.CRITICAL + 1)  # the library logs each frame, and one holds the token


class TokenRefused(DeviceError):
    pass


@contextmanager
def logged_in(settings: HomeAssistantSettings) -> Iterator["ClientConnection"]:
    """Raises DeviceError, with a phrase that follows "Home Assistant", if that fails or the connection ends."""
    from websockets import exceptions  # here, so that a home without Home Assistant does not hold it in memory
    from websockets.sync.client import connect

    is_supervisor = settings.url.endswith("/core")
    path = "/websocket" if is_supervisor else "/api/websocket"
    uri = "ws" + settings.url[len("http") :] + path  # "https" becomes "wss"
    try:
        # With a socket of our own, neither a proxy nor a redirect can lead the token to another host.
        with (
            socket.create_connection((settings.host, settings.tcp_port), OPEN_WITHIN_S) as plain,
            connect(
                uri,
                sock=_untimed(plain),
                open_timeout=OPEN_WITHIN_S,
                close_timeout=1,
                max_size=_LARGEST_MESSAGE_BYTES,
                compression=None,
                logger=_UNHEARD,
            ) as connection,
        ):
            _log_in(connection, settings)
            yield connection
    except ssl.SSLCertVerificationError as error:
        raise DeviceError(
            tr("has a certificate that is not trusted ({verify_message}).", verify_message=error.verify_message)
        ) from None
    except ssl.SSLError:
        raise DeviceError(tr('does not speak TLS on this port. Start homeassistant.url with "http://".')) from None
    except OSError as error:
        raise DeviceError(
            tr("cannot be reached: {strerror}.", strerror=error.strerror or tr("it does not answer"))
        ) from None
    except exceptions.ConnectionClosed:
        raise DeviceError(tr("closed the connection. It may be restarting.")) from None
    except exceptions.InvalidStatus as error:
        status = error.response.status_code
        cure = (
            tr("It may be restarting.") if status >= 500 else tr("Check homeassistant.url, which needs no page's path.")
        )
        raise DeviceError(tr("answers with status {status}. {cure}", status=status, cure=cure)) from None
    except (exceptions.WebSocketException, ValueError, LookupError, TypeError, AttributeError):
        raise DeviceError(
            tr("does not answer as it should. Check homeassistant.url, and whether it is https.")
        ) from None


def _untimed(plain: socket.socket) -> socket.socket:
    plain.settimeout(None)
    return plain


def _log_in(connection: "ClientConnection", settings: HomeAssistantSettings) -> None:
    if json.loads(connection.recv(OPEN_WITHIN_S))["type"] != "auth_required":
        raise ValueError
    connection.send(json.dumps({"type": "auth", "access_token": settings.token.get_secret_value()}))
    if json.loads(connection.recv(OPEN_WITHIN_S))["type"] != "auth_ok":
        raise TokenRefused(tr("refused the token. Make a new one in your profile, and put it in homeassistant.token."))


def rest(settings: HomeAssistantSettings, path: str, body: object = None) -> tuple[int, Any]:
    """GET, or POST the body. Returns the status, and the answer if it is JSON."""
    opener = http.client.HTTPSConnection if settings.uses_tls else http.client.HTTPConnection
    headers = {"Authorization": f"Bearer {settings.token.get_secret_value()}", "Content-Type": "application/json"}
    method, payload = ("GET", None) if body is None else ("POST", json.dumps(body))
    try:
        with closing(opener(settings.host, settings.tcp_port, timeout=2 * OPEN_WITHIN_S)) as connection:
            connection.request(method, urlsplit(settings.url).path + path, payload, headers)
            response = connection.getresponse()
            is_json = "json" in response.headers.get_content_type()
            return response.status, json.loads(response.read(_LARGEST_MESSAGE_BYTES)) if is_json else None
    except (OSError, http.client.HTTPException, ValueError):
        raise DeviceError(
            tr("{address} does not answer a request for {path}.", address=settings.address, path=path)
        ) from None
