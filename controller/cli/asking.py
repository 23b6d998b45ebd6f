"""Passing a request to the daemon, or leaving it in the store for the next start."""

import click

from controller.core.requests import Requests
from controller.daemon.control_socket import Message, ask
from controller.daemon.lock import is_running
from controller.daemon.requests import granted, requests_from_json, requests_to_json
from controller.settings import Settings
from drivers.clock import SystemClock


def request(settings: Settings, wish: Message) -> Requests:
    state_dir = settings.site.state_dir
    if is_running(state_dir):
        reply = ask(state_dir, wish)
        if not reply["saved"]:
            click.echo("The request is in force but not on the disk yet, so a restart may lose it.", err=True)
        if not reply["in_control"]:
            click.echo("The controller is not commanding the battery just now; `madeira status` says why.", err=True)
        return requests_from_json(reply["requests"])

    from controller.daemon.records.store import Batch, open_store  # slow to import, and seldom needed

    now_s = SystemClock().now_s()
    granted(wish, Requests(), now_s, settings)  # a bad request leaves no new folder behind
    with open_store(state_dir) as store:
        requests = granted(wish, requests_from_json(store.state().get("requests")).unexpired(now_s), now_s, settings)
        store.write(Batch(state={"requests": requests_to_json(requests)}))
    click.echo("The controller is not running. The request is saved, and applies if it starts in time.", err=True)
    return requests
