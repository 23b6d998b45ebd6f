"""Passing a request to the daemon, or leaving it in the store for the next start."""

from pathlib import Path
from typing import Any

import click

from controller.core.requests import Requests
from controller.daemon.control_socket import Message, ask
from controller.daemon.lock import is_running
from controller.daemon.requests import granted, requests_from_state, requests_to_state
from controller.daemon.signpost import running_state_dir
from controller.settings import Settings, load_settings
from controller.settings.home import BatterySettings, GridSettings, SiteSettings
from drivers.clock import SystemClock
from drivers.errors import InputError


def settings_in_force(config: Path) -> Settings:
    """The site file's. If a controller runs on earlier ones, its [site], [battery] and [grid] instead."""
    try:
        settings = load_settings(config)
    except InputError as error:
        if (state_dir := running_state_dir(config)) is None:
            raise
        try:
            return _settings_of(state_dir)
        except InputError:  # it was started before an upgrade
            raise error from None
    if not is_running(settings.site.state_dir) and (state_dir := running_state_dir(config)):
        return _settings_of(state_dir)
    return settings


def _settings_of(state_dir: Path) -> Settings:
    reply = ask(state_dir, {"do": "settings"})
    sections: dict[str, Any] = {
        "site": SiteSettings(**reply["site"]),
        "battery": BatterySettings(**reply["battery"]),
        "grid": GridSettings(**reply["grid"]),
    }
    return Settings.model_construct(**sections)


def request(settings: Settings, wish: Message) -> Requests:
    state_dir = settings.site.state_dir
    if is_running(state_dir):
        reply = ask(state_dir, wish)
        if not reply["saved"]:
            click.echo("The request is in force but not on the disk yet, so a restart may lose it.", err=True)
        if not reply["in_control"]:
            click.echo("The controller is not commanding the battery just now; `madeira status` says why.", err=True)
        return requests_from_state(reply)

    from controller.daemon.records.store import Batch, open_store  # slow to import, and seldom needed

    now_s = SystemClock().now_s()
    granted(wish, Requests(), now_s, settings)  # a bad request leaves no new folder behind
    with open_store(state_dir) as store:
        requests = granted(wish, requests_from_state(store.state()).unexpired(now_s), now_s, settings)
        store.write(Batch(state=requests_to_state(requests)))
    click.echo("The controller is not running. The request is saved, and applies if it starts in time.", err=True)
    return requests
