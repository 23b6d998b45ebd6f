import json
from contextlib import closing
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest

from controller.portal import Portal
from controller.web import StatusPage
from controller.web.access import Gate, new_secret
from tests.support.rig import Rig
from tests.support.waiting import wait_for


class Served:
    """The real daemon on the simulator, with its pages on loopback."""

    def __init__(self, rig, folder, ingress_peer, pause):
        self.rig, self.site, settings = rig, folder / "site.toml", rig.daemon.runtime.settings
        self.secret = new_secret(settings.site.state_dir)
        self.portal = Portal(self.site, Gate(settings.site.state_dir, ingress_peer), pause=pause).attach(rig.daemon)
        self.page = StatusPage(settings, rig.daemon, owner_pages=self.portal)
        self.page.start()
        self.url = wait_for(lambda: self.page.url)
        self.link = f"{self.url}#secret={self.secret}"

    def ask(self, path, body=None, peer="127.0.0.1", **headers):
        """The status, and the answer. A header of None is left out."""
        headers = {"X_Madeira_Secret": self.secret, "Content_Type": "application/json"} | headers
        headers = {name.replace("_", "-"): value for name, value in headers.items() if value is not None}
        with closing(HTTPConnection("127.0.0.1", urlsplit(self.url).port, 30, (peer, 0))) as connection:
            content = body if body is None or isinstance(body, bytes) else json.dumps(body)
            connection.request("GET" if body is None else "POST", path, content, headers)
            answer = connection.getresponse()
            is_json = "json" in answer.headers["Content-Type"]
            return answer.status, json.load(answer) if is_json else answer.read().decode()

    def finished(self, task):
        return wait_for(lambda: not (state := self.portal.tasks.state(task))["is_running"] and state, 240)


@pytest.fixture
def served(tmp_path, request):
    def served(ingress_peer=None, pause=None, **sections):
        rig = Rig(tmp_path, web={"enabled": True, "port": 0}, **sections).__enter__()
        request.addfinalizer(lambda: rig.__exit__(None, None, None))
        pages = Served(rig, tmp_path, ingress_peer, pause)
        request.addfinalizer(pages.portal.close)
        request.addfinalizer(pages.page.stop)
        return pages

    return served
