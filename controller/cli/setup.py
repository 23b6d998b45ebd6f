"""`madeira setup`: set-up in a browser, and then the controller."""

import logging
import sys
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import click

from controller.cli.options import config_option
from controller.daemon.hand_back import leave_for_hand_back
from controller.daemon.logs import log_to_stderr
from controller.daemon.records.store import make_state_dir
from controller.daemon.service import serve
from controller.daemon.signpost import running_state_dir, state_dir_of
from controller.portal import Portal
from controller.portal.waiting import ready_settings, serve_until_set_up, web_settings
from controller.web.access import Gate, new_secret, read_secret
from controller.wording import speaking
from drivers.addresses import host_and_port
from drivers.clock import SystemClock
from drivers.errors import InputError
from drivers.language import tr


@click.command("setup")
@config_option
@click.option("--host", help="The address to listen on; 0.0.0.0 lets a phone in.  [default: web.host]")
@click.option("--port", type=click.IntRange(1, 65535), help="The port.  [default: web.port]")
def command(config: Path, host: str | None, port: int | None) -> None:
    """Set up in a browser, then run the controller. It begins with a dry run, which sends the inverter nothing."""
    set_up_and_run(config, host=host, port=port)


def set_up_and_run(
    config: Path, *, host: str | None = None, port: int | None = None, ingress_peer: str | None = None
) -> None:
    """Until SIGTERM or SIGINT. With a finished site file, the controller starts at once."""
    if state_dir := running_state_dir(config):
        raise InputError(
            tr("A controller is already running on {folder}. Its page has the settings.", folder=state_dir)
        )
    leave_for_hand_back(config, is_dry_run=False)
    log_to_stderr(logging.INFO)
    flags = {key: value for key, value in (("host", host), ("port", port)) if value is not None}
    gate = Gate(state_dir_of(config), ingress_peer)
    make_state_dir(gate.state_dir)
    with closing(Portal(config, gate, flags)) as portal:
        settings = ready_settings(config)
        if settings and flags.items() - settings.web.model_dump().items():
            portal.editor.save({"web": flags})
            settings = ready_settings(config)
        if settings and settings.web.enabled and sys.stdout.isatty():  # a log that runs for years gets no secret
            name = "localhost" if settings.web.host in ("0.0.0.0", "::") else settings.web.host
            _invite(gate, f"http://{host_and_port(name, settings.web.port)}/")
        while True:
            web = web_settings(config).model_copy(update=flags)
            settings = settings or serve_until_set_up(portal, web, lambda url: _invite(portal.gate, url))
            if settings is None:
                return None
            portal.gate = replace(gate, state_dir=settings.site.state_dir)
            try:
                with speaking("en", in_every_thread=True):  # its log is read by whoever gets the report
                    return serve(config, settings, SystemClock(), 1.0, False, portal.attach)
            except InputError as error:  # the pages stay, since their owner may have no other way to see why
                click.echo(str(error), err=True)
                portal.daemon, portal.start_failure, settings = None, str(error), None


def _invite(gate: Gate, url: str) -> None:
    """A browser keeps what follows the # to itself, so the secret reaches no proxy's log."""
    if gate.ingress_peer:
        click.echo(tr("Open the app's page in Home Assistant to set it up."))
        return
    secret = read_secret(gate.state_dir) or new_secret(gate.state_dir)
    click.echo(tr("Open this in a browser:\n\n    {link}\n", link=f"{url}#secret={secret}"))
    if "//localhost:" in url:
        click.echo(tr("On another device, put this computer's address in place of localhost."))
    click.echo(tr("Another browser will ask for the secret at its end. `madeira secret` shows it again."))
