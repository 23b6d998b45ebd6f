"""The pages by themselves, until there is a site file that the controller can run on."""

import errno
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from controller.daemon.service import stop_signals
from controller.portal.portal import Portal
from controller.portal.tasks import DEVICE_TASKS
from controller.settings import Settings, load_settings
from controller.settings.home import WebSettings
from controller.settings.one_section import load_section, section_in_environment
from controller.web.routes import make_setup_app
from controller.web.server import BoundedServer
from drivers.errors import InputError
from drivers.language import tr

_STILL_S = 1.0  # for the answer to the save to go out, and for an editor to finish writing


def ready_settings(config: Path) -> Settings | None:
    with suppress(InputError):
        settings = load_settings(config)
        return settings if settings.inverter else None
    return None


def web_settings(config: Path) -> WebSettings:
    with suppress(InputError):
        return load_section(config, "web", WebSettings) or WebSettings()
    return section_in_environment("web", WebSettings) or WebSettings()


def serve_until_set_up(portal: Portal, web: WebSettings, announce: Callable[[str], None]) -> Settings | None:
    """The settings, once the pages or an editor have saved good ones. None after a signal to stop."""
    with _listen(web) as server, stop_signals() as stopping:
        server.set_app(make_setup_app(web, portal))
        announce(server.url)
        tried = seen = portal.editor.revision()
        changed_s = 0.0
        while not stopping:
            server.handle_request()
            if (revision := portal.editor.revision()) != seen:
                seen, changed_s = revision, time.monotonic()
            if seen != tried and time.monotonic() - changed_s > _STILL_S:
                tried = seen
                if settings := ready_settings(portal.editor.path):
                    portal.tasks.stop(*DEVICE_TASKS)
                    return settings
    return None


def _listen(web: WebSettings) -> BoundedServer:
    try:
        return BoundedServer(web.host, web.port)
    except (OSError, ValueError) as error:
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            raise InputError(tr("Another program uses port {port}. Give another with --port.", port=web.port)) from None
        message = tr("The pages cannot listen on {host}: {cause}. Check --host.", host=web.host, cause=error)
        raise InputError(message) from None
