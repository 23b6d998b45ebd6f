"""The ways in to a running daemon: the control socket, Home Assistant and the status page."""

import logging
import secrets
import socket
import zlib
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

from controller.daemon import control_socket
from controller.daemon.control_socket import Message
from controller.daemon.daemon import Daemon
from controller.daemon.logs import log
from controller.daemon.requests import granted, requests_to_state
from controller.homeassistant import HomeAssistantBridge
from controller.status_json import status_document
from controller.web import StatusPage
from drivers.clock import Clock

if TYPE_CHECKING:
    from controller.web.routes import OwnerPages

_SAVE_WAIT_S = 8  # after that, the command is told that its request is in force but not on the disk


class Displays:
    def __init__(self, daemon: Daemon, clock: Clock, stack: ExitStack, owner_pages: "OwnerPages | None") -> None:
        """They start now, and stop with the stack."""
        self._daemon, self._settings = daemon, daemon.runtime.settings
        self._owner_pages = owner_pages
        state_dir = self._settings.site.state_dir
        self.home_assistant = HomeAssistantBridge(self._settings, daemon, installation_id(state_dir), clock)
        self.home_assistant.start()
        stack.callback(self.home_assistant.stop)
        try:
            stack.enter_context(control_socket.serving(state_dir, self._answer))
        except OSError as error:
            log("no_control_socket", logging.WARNING, detail=f"`madeira status` and `override` will not work: {error}")
        self._page = StatusPage(self._settings, daemon, owner_pages=owner_pages)
        self._page.start()
        stack.callback(lambda: self._page.stop())  # a reload may have replaced the page by then

    def follow_settings(self) -> None:
        before, settings = self._settings, self._daemon.runtime.settings
        if settings is before:
            return
        self._settings = settings
        self.home_assistant.configure(settings)
        old, new = before.web, settings.web
        if (old.enabled, old.host, old.port) == (new.enabled, new.host, new.port):
            self._page.configure(settings)
        else:
            self._page.stop()
            self._page = StatusPage(settings, self._daemon, owner_pages=self._owner_pages)
            self._page.start()

    def _answer(self, message: Message) -> Message:
        daemon, settings = self._daemon, self._daemon.runtime.settings
        if message == {"do": "status"}:
            return status_document(daemon.status(), settings)
        if message == {"do": "settings"}:  # what the commands need while the site file is bad; none of it is secret
            return settings.model_dump(mode="json", include={"site", "battery", "grid"})
        requests = daemon.request(lambda requests, now_s: granted(message, requests, now_s, settings))
        is_saved, status = daemon.wait_until_saved(requests, _SAVE_WAIT_S), daemon.status()
        in_control = status.command is not None and not status.dry_run
        return {**requests_to_state(requests), "saved": is_saved, "in_control": in_control}


def installation_id(state_dir: Path) -> str:
    """Tells this controller from others on a broker. It is a file of its own, so it outlives a damaged database."""
    path = state_dir / "installation-id"
    try:
        known = path.read_text(errors="replace").strip() if path.exists() else ""
        if known.isascii() and known.isalnum():
            return known
        made = secrets.token_hex(4)
        path.write_text(made)
    except OSError:  # an id that cannot be stored must still be the same at the next start
        whereabouts = f"{socket.gethostname()}{state_dir}"
        return f"{zlib.crc32(whereabouts.encode()):08x}"
    return made
