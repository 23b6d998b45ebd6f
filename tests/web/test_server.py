import gzip
import json
import math
import socket
import threading
from contextlib import ExitStack, closing, suppress
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest

from controller.core.reasons import Problem
from controller.core.status import Status
from controller.web import status_document
from controller.web.server import MOST_CONNECTIONS, BoundedServer
from drivers.base import Reading
from tests.support.displays import NOW_S, an_evening, site
from tests.support.waiting import free_port, is_listening, wait_for


def address(page):
    url = urlsplit(wait_for(lambda: page.url))
    return url.hostname, url.port


def ask(page, path, method="GET", **headers):
    with closing(HTTPConnection(*address(page), timeout=10)) as connection:
        connection.request(method, path, headers={name.replace("_", "-"): value for name, value in headers.items()})
        answer = connection.getresponse()
        answer.body = answer.read()
        return answer


def test_the_status_is_json_on_loopback(serve):
    page = serve()
    status = json.loads(ask(page, "/api/status").body)
    assert address(page)[0] == "127.0.0.1"
    assert (status["activity"], status["battery_kw"], status["time"]) == ("discharging", -1.5, "2027-07-14T18:30:00Z")
    assert status["savings"]["month"] == {
        "versus_no_battery": 12.5,
        "versus_self_consumption": 3.1,
        "versus_self_consumption_low": 2.5,
        "versus_self_consumption_high": 4,
        "since": "2027-06-30T23:00:00Z",
    }


def test_the_document_has_the_same_keys_before_anything_is_known():
    def shape(value):
        return {key: shape(inner) for key, inner in value.items()} if isinstance(value, dict) else None

    assert shape(status_document(Status(NOW_S), site())) == shape(status_document(an_evening(), site()))


@pytest.mark.parametrize("limit_kw", [0, 3])
def test_spilled_sun_is_not_shown_as_export(serve, limit_kw):
    timeline = json.loads(ask(serve(grid={"export_limit_kw": limit_kw}), "/api/timeline").body)
    assert min(timeline["plan"]["grid_kw"]) == -limit_kw


def test_health_fails_when_the_loop_stalls(serve, daemon):
    page = serve()
    assert ask(page, "/healthz").status == 200
    daemon.alive = False
    assert ask(page, "/healthz").status == 503


def test_metrics_keep_zero_and_missing_apart(serve, daemon):
    daemon.change(reading=Reading(grid_kw=0.0, pv_kw=math.nan), problems={Problem.STALE_READING: ""})
    lines = ask(serve(), "/metrics").body.decode().splitlines()
    samples = {line.split()[0]: float(line.split()[1]) for line in lines if not line.startswith("#")}
    assert samples["madeira_grid_kw"] == 0
    assert not {"madeira_pv_kw", "madeira_soc_percent"} & set(samples)
    assert samples['madeira_problem{problem="stale_reading"}'] == 1
    assert samples['madeira_problem{problem="link_lost"}'] == 0
    assert samples['madeira_energy_kwh_total{flow="import"}'] == 100
    assert samples['madeira_saved{period="today",versus="no_battery"}'] == 0.84


@pytest.mark.parametrize(
    ("method", "path", "status"),
    [("POST", "/api/status", 405), ("GET", "/static/..%2Froutes.py", 404), ("GET", "/static/none.js", 404)],
)
def test_nothing_else_is_served(serve, method, path, status):
    assert ask(serve(), path, method).status == status


def test_another_sites_name_for_loopback_is_refused(serve):
    page = serve()
    assert ask(page, "/api/status", Host="elsewhere.example:8377").status == 403
    assert [ask(page, "/api/status", Host=host).status for host in ("localhost:9000", "[::1]:9000")] == [200, 200]


def test_the_chart_library_is_packed_and_sent_once(serve):
    page = serve()
    packed = ask(page, "/static/chart.js", Accept_Encoding="gzip")
    assert gzip.decompress(packed.body) == ask(page, "/static/chart.js").body
    assert ask(page, "/static/chart.js", If_None_Match=packed.headers["ETag"]).status == 304


def test_a_page_that_is_turned_off_opens_no_port(serve):
    port = free_port()
    assert serve(web={"enabled": False, "port": port}).url is None
    assert not is_listening(port)


def test_a_port_in_use_is_logged_once_and_taken_when_it_is_free(serve, caplog):
    with socket.create_server(("127.0.0.1", 0)) as other:
        page = serve(web={"port": other.getsockname()[1]})
        assert "web.port" in wait_for(lambda: page.failure)
    assert ask(page, "/healthz").status == 200
    assert page.failure is None
    assert sum("cannot listen" in message for message in caplog.messages) == 1


def test_stuck_clients_neither_pile_up_nor_shut_others_out(serve):
    page = serve()
    threads = threading.active_count()
    with ExitStack() as stuck:
        for _ in range(3 * MOST_CONNECTIONS):
            stuck.enter_context(socket.create_connection(address(page))).sendall(b"GET / HTTP/1.1\r\nX-Slow: ")
        assert ask(page, "/healthz").status == 200
        wait_for(lambda: threading.active_count() <= threads + MOST_CONNECTIONS, timeout_s=10)


def test_a_silent_client_is_dropped(serve, monkeypatch):
    monkeypatch.setattr(BoundedServer, "longest_s", 0.1)
    with socket.create_connection(address(serve()), timeout=10) as client:
        assert client.recv(1) == b""


def test_an_oversized_request_is_dropped_unanswered(serve):
    page, answer = serve(), b""
    with socket.create_connection(address(page), timeout=10) as client, suppress(ConnectionError):
        client.sendall(b"GET /healthz HTTP/1.1\r\n" + (b"Cookie: " + b"x" * 9000 + b"\r\n") * 5 + b"\r\n")
        answer = client.recv(100)
    assert answer == b""
    assert ask(page, "/healthz").status == 200
