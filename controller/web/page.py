"""The status page's life: it starts, waits for its port if it must, and stops, all beside the control loop."""

import errno
import logging
import threading
from typing import TYPE_CHECKING

from controller.core.status import Controls
from controller.settings import Settings

if TYPE_CHECKING:
    from controller.web.routes import OwnerPages
    from controller.web.server import BoundedServer

log = logging.getLogger(__name__)


class StatusPage:
    """`url` is where the page is served, or None; `failure` then says why, unless the page is turned off."""

    def __init__(
        self, settings: Settings, controls: Controls, retry_s: float = 10, owner_pages: "OwnerPages | None" = None
    ) -> None:
        self._owner_pages = owner_pages
        self.url: str | None = None
        self.failure: str | None = None
        self._settings, self._controls, self._retry_s = settings, controls, retry_s
        self._stopping = threading.Event()
        self._tried = threading.Event()
        self._thread = threading.Thread(target=self._serve, name="status-page", daemon=True)

    def start(self) -> None:
        if self._settings.web.enabled:
            self._thread.start()
            self._tried.wait(3)  # so that `url` is known; only a host name that is slow to look up takes this long

    def configure(self, settings: Settings) -> None:
        """With the same address to listen on."""
        self._settings = settings

    def stop(self) -> None:
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join(2)

    def _serve(self) -> None:
        while (server := self._listen()) is None:
            if self._stopping.wait(self._retry_s):
                return
        from controller.web.routes import make_app

        with server:
            served = None
            while not self._stopping.is_set():
                if served is not self._settings:
                    served = self._settings
                    server.set_app(make_app(served, self._controls, self._owner_pages))
                server.handle_request()
        self.url = None

    def _listen(self) -> "BoundedServer | None":
        # Imported here, so that a page that is turned off costs nothing.
        from controller.web.server import BoundedServer

        host, port = self._settings.web.host, self._settings.web.port
        try:
            server = BoundedServer(host, port)
        except (OSError, ValueError) as error:
            in_use = getattr(error, "errno", None) == errno.EADDRINUSE
            cause = "another program uses that port. Change web.port" if in_use else f"{error}. Check [web]"
            failure = f"The status page cannot listen on {host}:{port}: {cause} in the site file."
            if failure != self.failure:
                log.warning("%s Control carries on.", failure)
            self.failure = failure
            return None
        else:
            self.url, self.failure = server.url, None
            log.info("The status page is at %s", self.url)
            return server
        finally:
            self._tried.set()
