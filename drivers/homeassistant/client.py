"""One connection to Home Assistant, made at its first use and kept alive by a thread of its own."""

import itertools
import json
import logging
import threading
from collections.abc import Iterable
from concurrent.futures import Future
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from drivers.errors import DeviceError, MissingSection
from drivers.homeassistant.settings import HomeAssistantSettings
from drivers.homeassistant.states import State, States, apply_event
from drivers.homeassistant.wire import OPEN_WITHIN_S, TokenRefused, logged_in
from drivers.language import tr

if TYPE_CHECKING:
    from websockets.sync.client import ClientConnection

_log = logging.getLogger(__name__)

_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.5, 10.0
_REFUSED_RETRY_S = 300.0  # each wrong login raises a notification there, and may count towards a ban
_PONG_WITHIN_S = 5.0
_LONGEST_QUOTE = 300  # of an error message, in characters


class RequestRefused(DeviceError):
    """Home Assistant answered with an error. `code` is its own, such as "not_found"."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code


class HomeAssistant:
    """Any thread may call. Every call has a timeout, raises DeviceError, and is never sent late or twice."""

    def __init__(self, settings: HomeAssistantSettings) -> None:
        self.settings = settings
        self.failure: str | None = None  # why it is not connected; None before the first try has ended
        self._session: _Session | None = None
        self._tried, self._closing = threading.Event(), threading.Event()
        self._unstarted = threading.Lock()  # the first caller takes it for good, and starts the thread

    def request(self, command: str, timeout_s: float = 30.0, **fields: Any) -> Any:
        """The result of a WebSocket command, such as "get_config"."""
        answer = self._answer(self._connected().send(command, fields), timeout_s)
        if answer.get("success") is False:
            error = answer.get("error") or {}
            said = str(error.get("message")).replace(self.settings.token.get_secret_value(), "...")
            what = f"{fields['domain']}.{fields['service']}" if command == "call_service" else command
            cure = tr(" The token must be an administrator's.") if error.get("code") == "unauthorized" else ""
            sentence = " ".join(said.split())[:_LONGEST_QUOTE].rstrip(".")
            raise RequestRefused(
                str(error.get("code")),
                tr("Home Assistant refused {what}: {sentence}.{cure}", what=what, sentence=sentence, cure=cure),
            )
        return answer.get("result")

    def call(self, action: str, data: dict[str, Any], timeout_s: float = 30.0, responds: bool = False) -> Any:
        """Run an action, such as "switch.turn_on", to its end."""
        domain, _, service = action.partition(".")
        result = self.request(
            "call_service", timeout_s, domain=domain, service=service, service_data=data, return_response=responds
        )
        return result.get("response") if responds else None

    def states(self, entities: Iterable[str]) -> States:
        """As they are now. They come by subscription, and a pong proves that every earlier change has arrived."""
        session, wanted = self._connected(), set(entities)
        session.subscribe(wanted)
        self._answer(session.send("ping", {}), _PONG_WITHIN_S)
        return States({entity: state for entity in wanted if (state := session.states.get(entity))})

    def close(self) -> None:
        self._closing.set()
        self._tried.set()
        if session := self._session:
            session.connection.close()

    def _connected(self) -> "_Session":
        if self._unstarted.acquire(blocking=False):
            threading.Thread(target=self._keep_connected, name="homeassistant", daemon=True).start()
        self._tried.wait(2 * OPEN_WITHIN_S)
        if session := self._session:
            return session
        raise DeviceError(self.failure or self._sentence(tr("is not connected.")))

    def _answer(self, pending: "Future[dict[str, Any] | None]", timeout_s: float) -> dict[str, Any]:
        try:
            answer = pending.result(timeout_s)
        except TimeoutError:
            raise DeviceError(
                self._sentence(tr("has not answered for {timeout_s:g} s.", timeout_s=timeout_s))
            ) from None
        if answer is None:
            raise DeviceError(self._sentence(tr("closed the connection. It may be restarting.")))
        return answer

    def _keep_connected(self) -> None:
        pause_s = 0.0
        while not self._closing.wait(pause_s):
            try:
                with logged_in(self.settings) as connection:
                    pause_s = 0.0
                    self._listen(_Session(connection))
            except Exception as error:  # nothing may end this thread
                if isinstance(error, TokenRefused):
                    pause_s = _REFUSED_RETRY_S
                else:
                    pause_s = min(_LONGEST_RETRY_S, 2 * pause_s or _FIRST_RETRY_S)
                self._fail(
                    str(error) if isinstance(error, DeviceError) else tr("caused a {name}.", name=type(error).__name__)
                )

    def _listen(self, session: "_Session") -> None:
        if self.failure:
            _log.info("%s", self._sentence("is connected again."))
        self._session, self.failure = session, None
        self._tried.set()
        try:
            while not self._closing.is_set():
                session.receive(json.loads(session.connection.recv()))
        finally:
            self._session = None
            session.end()

    def _fail(self, how: str) -> None:
        if self.failure is None and not self._closing.is_set():
            _log.warning("%s", self._sentence(how))
        self.failure = self._sentence(how)
        self._tried.set()

    def _sentence(self, how: str) -> str:
        return tr("Home Assistant at {address} {how}", address=self.settings.address, how=how)


def required(homeassistant: HomeAssistant | None, user: str) -> HomeAssistant:
    """`user` names what needs it, for the message."""
    if homeassistant is None:
        raise MissingSection(
            tr("{user} needs Home Assistant. Add a [homeassistant] section with its url and token.", user=user)
        )
    return homeassistant


class _Session:
    """All that ends with a connection, so that no state outlives the link that it came over."""

    def __init__(self, connection: "ClientConnection") -> None:
        self.connection = connection
        self.states: dict[str, State] = {}
        self._subscribed: set[str] = set()
        self._pending: dict[int, Future[dict[str, Any] | None]] = {}
        self._ids, self._sending = itertools.count(1), threading.RLock()  # ids must arrive in rising order

    def send(self, command: str, fields: dict[str, Any]) -> "Future[dict[str, Any] | None]":
        """The answer is None if the connection ends first."""
        from websockets.exceptions import ConnectionClosed

        answer: Future[dict[str, Any] | None] = Future()
        with self._sending:
            self._pending[number := next(self._ids)] = answer
            try:
                self.connection.send(json.dumps(fields | {"id": number, "type": command}))
            except ConnectionClosed:
                self._settle(number, None)
        return answer

    def subscribe(self, entities: set[str]) -> None:
        with self._sending:
            if new := entities - self._subscribed:  # an empty list would subscribe to everything
                self.send("subscribe_entities", {"entity_ids": sorted(new)})
                self._subscribed |= new

    def receive(self, message: dict[str, Any]) -> None:
        if message["type"] == "event":
            apply_event(self.states, message["event"])
        else:
            self._settle(message["id"], message)

    def end(self) -> None:
        self.connection.close()
        for number in tuple(self._pending):
            self._settle(number, None)

    def _settle(self, number: int, answer: dict[str, Any] | None) -> None:
        with suppress(KeyError):
            self._pending.pop(number).set_result(answer)
