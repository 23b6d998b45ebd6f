"""The container's entry point, with a stand-in Supervisor and its ingress proxy on loopback."""

import http.client
import json
import os
import signal
import socket
import subprocess
import sys
import threading
from contextlib import closing, contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

from controller.app.keeper import run_once
from controller.app.serving import broker_variables
from drivers.clock import SystemClock
from drivers.homeassistant.settings import HomeAssistantSettings
from simulator.hardware import Hardware
from simulator.homes import SteadyHome
from simulator.plant import Plant
from tests.support.home_assistant import INVERTER, StandIn, story
from tests.support.listener import Listener
from tests.support.pages import tab_on
from tests.support.processes import madeira
from tests.support.rig import write_site
from tests.support.waiting import free_port, is_listening, wait_for

PREFIX, PROXY_ADDRESS = "/api/hassio_ingress/aB3-x", "127.0.0.2"


class SkippingClock(SystemClock):
    skipped_s = 0.0

    def monotonic_s(self):
        return super().monotonic_s() + self.skipped_s


@pytest.fixture
def home():
    clock = SkippingClock()
    with StandIn(Plant(Hardware(), SteadyHome(0.5), clock), story.HISTORY_DAYS) as home:
        home.clock = clock
        yield home


class App:
    def __init__(self, folder, home, **environment):
        self.port, self.log, self.state_dir = free_port(), folder / "app.log", folder / "data" / "state"
        (folder / "config").mkdir(exist_ok=True)
        options = {"data": folder / "data", "app-config": folder / "config", "host": "127.0.0.1", "port": self.port}
        options |= {"supervisor": home.url, "ingress-peer": PROXY_ADDRESS}
        command = [sys.executable, "-m", "controller.app", *(f"--{name}={value}" for name, value in options.items())]
        inherited = {name: value for name, value in os.environ.items() if name != "SUPERVISOR_TOKEN"}
        with self.log.open("w") as log:
            self.keeper = subprocess.Popen(command, stdout=log, stderr=log, env=inherited | environment)

    def children(self):
        return [
            int(pid) for pid in Path(f"/proc/{self.keeper.pid}/task/{self.keeper.pid}/children").read_text().split()
        ]

    def close(self):
        """As when the container is killed."""
        if self.keeper.poll() is None:
            self.keeper.send_signal(signal.SIGSTOP)
            for pid in (*self.children(), self.keeper.pid):
                os.kill(pid, signal.SIGKILL)
            self.keeper.wait()


def ask(port, path, source="127.0.0.1", method="GET", body=None, headers=None):
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=30, source_address=(source, 0))) as connection:
        connection.request(method, path, body, headers or {})
        response = connection.getresponse()
        return response.status, response.getheaders(), response.read()


@contextmanager
def ingress(port):
    """The page's address in a browser, and the requests that missed the prefix."""
    strays = []

    class Proxy(BaseHTTPRequestHandler):
        def do_GET(self):
            status, headers, answer = 502, [], b""
            body = self.rfile.read(int(self.headers.get("Content-Length", 0))) or None
            if self.path.startswith(f"{PREFIX}/"):
                passed_on = dict(self.headers) | {"X-Ingress-Path": PREFIX, "Host": "ha.example:8123"}
                with suppress(OSError, http.client.HTTPException):
                    path = self.path.removeprefix(PREFIX)
                    status, headers, answer = ask(port, path, PROXY_ADDRESS, self.command, body, passed_on)
            else:
                strays.append(self.path)
            with suppress(OSError):
                self.send_response_only(status)
                for header in headers:
                    self.send_header(*header)
                self.end_headers()
                self.wfile.write(answer)

        do_POST = do_PUT = do_DELETE = do_GET

    with ThreadingHTTPServer(("127.0.0.1", 0), Proxy) as proxy:
        threading.Thread(target=proxy.serve_forever, args=(0.05,), daemon=True).start()
        yield f"http://127.0.0.1:{proxy.server_port}{PREFIX}/", strays
        proxy.shutdown()


def test_from_the_side_bar_to_a_charge_that_ends_when_the_container_is_killed(browser, tmp_path, home, mosquitto):
    home.mqtt = {"host": "127.0.0.1", "port": mosquitto.port, "username": "addons", "password": "PASSW0RD"}
    with closing(App(tmp_path, home, SUPERVISOR_TOKEN=home.token)) as app, ingress(app.port) as (url, strays):
        wait_for(lambda: is_listening(app.port), 90, "the pages")
        assert ask(app.port, "/")[0] == 403
        with tab_on(browser, url) as tab:
            story.set_up(tab, home.plant)
            story.choose_commands(tab)
            story.take_control_and_charge(tab, home.plant)
            story.restart_home_assistant(tab, home)
            assert home.token not in tab.content()
        with Listener(mosquitto.port) as listener:
            name = (app.state_dir / "installation-id").read_text()
            assert listener.document(f"homeassistant/device/{name}-simulated/config")["components"]
    assert story.is_charging(home.plant)
    home.clock.skipped_s = 65
    assert not home.plant.commanded
    assert strays == []
    for path in (app.log, tmp_path / "config" / "site.toml", *app.state_dir.glob("*.*")):
        assert not path.is_file() or not any(secret in path.read_bytes() for secret in (b"T0KEN", b"PASSW0RD")), path


def test_under_docker_a_crash_and_a_stop_each_hand_back(tmp_path, home):
    sections = {"inverter": INVERTER | {"host": None}, "homeassistant": home.section, "grid": {"contract_kva": 10.35}}
    site_file = write_site(tmp_path / "data", **sections)
    with closing(App(tmp_path, home)) as app:
        wait_for(lambda: is_listening(app.port), 90, "the pages")
        assert madeira("override", "charge", "--kw", 2, "--config", site_file).returncode == 0
        wait_for(lambda: story.is_charging(home.plant), 60, "the charge")
        assert json.loads(ask(app.port, "/api/status")[2])["dry_run"] is False
        os.kill(app.children()[0], signal.SIGKILL)
        wait_for(lambda: "Home Assistant has run the action" in app.log.read_text(), 30, "the hand-back")
        assert not home.plant.commanded
        wait_for(lambda: story.is_charging(home.plant), 90, "the charge after the restart")
        app.keeper.terminate()
        assert (app.keeper.wait(60), home.plant.commanded) == (0, False)
    assert "Traceback" not in app.log.read_text()


def test_a_controller_that_stops_turning_is_killed(tmp_path):
    hang = "import time; from controller.daemon.systemd import notify; notify('WATCHDOG=1'); time.sleep(60)"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as notices:
        notices.bind(f"\0madeira-test-{os.getpid()}")
        notices.settimeout(0.05)
        environment = os.environ | {"NOTIFY_SOCKET": f"@madeira-test-{os.getpid()}"}
        status = run_once([sys.executable, "-c", hang], environment, notices, threading.Event(), hung_after_s=0.1)
    assert status == -signal.SIGKILL


def test_the_supervisors_broker_is_used_only_if_there_is_one_and_the_owner_has_named_none(tmp_path, home):
    supervisor = HomeAssistantSettings(**home.section)
    assert broker_variables(supervisor, tmp_path / "absent.toml") == {}
    home.mqtt = {"host": "127.0.0.1", "port": 1883, "username": "addons", "password": "123"}
    assert broker_variables(supervisor, write_site(tmp_path, mqtt={"host": "127.0.0.3"})) == {}
    assert broker_variables(supervisor, write_site(tmp_path, mqtt={"read_only": True})) == {
        f"MADEIRA_MQTT__{key.upper()}": str(value) for key, value in home.mqtt.items()
    }
