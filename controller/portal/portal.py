"""What the owner's pages share, from the first question until the controller stops."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from controller.portal.site_editor import SiteEditor
from controller.portal.tasks import Tasks
from controller.portal.trying import PageTrial, Pause
from controller.portal.uploads import Uploads
from controller.web.access import Gate
from drivers.errors import InputError
from drivers.language import tr

if TYPE_CHECKING:
    from controller.daemon.daemon import Daemon


class Portal:
    """`first_web` goes under [web] with the first save, so that the controller listens where the set-up did.

    `pause` is for a daemon whose clock does not move by itself.
    """

    def __init__(
        self, config: Path, gate: Gate, first_web: dict[str, Any] | None = None, pause: Pause | None = None
    ) -> None:
        self.gate, self.first_web, self.pause = gate, first_web or {}, pause
        self.editor, self.tasks, self.uploads = SiteEditor(config), Tasks(), Uploads()
        self.daemon: Daemon | None = None
        self.start_failure: str | None = None
        self.trial: PageTrial | None = None  # the latest
        self._trial_lock = threading.Lock()

    def attach(self, daemon: "Daemon") -> Self:
        self.daemon, self.start_failure = daemon, None
        return self

    @contextmanager
    def without_trial(self) -> Iterator[None]:
        """Raises InputError during a trial of the commands. No other request can start one until the block ends."""
        with self._trial_lock:
            if self.trial and self.trial.state["is_running"]:
                raise InputError(tr("The commands are being tried. Wait for the result, or stop the trial."))
            yield

    def add_routes(self, app: Any) -> None:
        from controller.portal.routes import add_routes  # so that a page that is turned off costs nothing

        add_routes(app, self)

    def close(self) -> None:
        if self.trial:
            self.trial.stop()
        self.tasks.close()
        self.uploads.close()
