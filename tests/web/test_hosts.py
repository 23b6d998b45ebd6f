import socket

import pytest

from controller.settings.home import WebSettings
from controller.web.hosts import is_welcome
from tests.web.test_server import ask


@pytest.fixture(autouse=True)
def _named_computer(monkeypatch):
    monkeypatch.setattr(socket, "gethostname", lambda: "RaspberryPi")


@pytest.mark.parametrize(
    "host",
    ["192.168.1.5:8377", "[fe80::1]:8377", "localhost", "raspberrypi", "RaspberryPi.local.:80", "raspberrypi.lan"],
)
def test_addresses_and_the_computers_own_names_are_welcome(host):
    assert is_welcome(host, WebSettings(host="0.0.0.0"))


@pytest.mark.parametrize(
    "host",
    ["elsewhere.example", "raspberrypi.example", "raspberrypi.local.example", "127.0.0.1.example", "", "[", "::"],
)
def test_other_names_are_refused_on_the_home_network_too(host):
    assert not is_welcome(host, WebSettings(host="0.0.0.0"))


def test_the_refusal_names_the_setting_that_lifts_it(serve):
    refusal = ask(serve(), "/api/timeline", Host="battery.example")
    assert (refusal.status, b"web.allowed_hosts" in refusal.body) == (403, True)
    page = serve(web={"port": 0, "allowed_hosts": ["https://Battery.example:8443/madeira/"]})
    assert [ask(page, "/api/timeline", Host=host).status for host in ("battery.example", "a.example")] == [200, 403]


@pytest.mark.parametrize("typed", ["*", "*.example", "a.example, b.example", ""])
def test_an_allowed_host_is_one_whole_name(typed):
    with pytest.raises(ValueError, match="one whole name"):
        WebSettings(allowed_hosts=[typed])
