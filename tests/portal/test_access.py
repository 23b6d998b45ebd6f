import pytest
from bottle import Bottle

from controller.web.access import SECRET_FILE, Gate, new_secret
from tests.support.displays import site

CHARGE = {"do": "override", "mode": "charge", "kw": None, "for_s": 600}
READ_ONLY = ("/", "/api/status", "/api/timeline", "/healthz", "/metrics")
PROXY = "127.0.0.2"


def test_every_route_of_the_owner_needs_the_secret_and_todays_routes_need_none(served):
    pages, app = served(), Bottle()
    pages.portal.add_routes(app)
    guarded = [route for route in app.routes if route.rule.startswith("/api/") and route.rule != "/api/access"]
    assert {"/api/upload", "/api/setup/look", "/api/control/take"} <= {route.rule for route in guarded}
    before = pages.site.read_bytes()
    for route in guarded:
        for secret in (None, "", "abcd-abcd-abcd-abcd", pages.secret[:-1]):
            body = CHARGE if route.method == "POST" else None
            assert pages.ask(route.rule.replace("<name>", "look"), body, X_Madeira_Secret=secret)[0] == 403
    assert (pages.site.read_bytes(), pages.rig.daemon.status().requests.override) == (before, None)
    assert {pages.ask(path, X_Madeira_Secret=None)[0] for path in READ_ONLY} == {200}
    assert {pages.ask(path, CHARGE)[0] for path in READ_ONLY} == {405}


def test_another_sites_page_gets_nowhere_even_with_the_secret(served):
    pages = served()
    assert {pages.ask("/api/request", CHARGE, Sec_Fetch_Site=where)[0] for where in ("cross-site", "same-site")} == {
        403
    }
    assert pages.ask("/api/request", CHARGE, Host="elsewhere.example")[0] == 403
    assert pages.ask("/api/request", CHARGE, Sec_Fetch_Site="same-origin")[0] == 200


def test_a_new_secret_shuts_the_old_one_out_and_with_none_nobody_gets_in(served):
    pages = served()
    state_dir = pages.portal.gate.state_dir
    newer = new_secret(state_dir)
    assert (state_dir / SECRET_FILE).stat().st_mode & 0o777 == 0o600
    assert [pages.ask("/api/request", CHARGE, X_Madeira_Secret=one)[0] for one in (pages.secret, newer)] == [403, 200]
    (state_dir / SECRET_FILE).write_text("")
    assert pages.ask("/api/request", CHARGE, X_Madeira_Secret="")[0] == 403


def test_under_ingress_only_the_proxy_is_answered_and_it_needs_no_secret(served):
    pages = served(ingress_peer=PROXY)
    claims = {"X_Forwarded_For": PROXY, "Remote_Addr": PROXY, "X_Ingress_Path": "/api/hassio_ingress/x"}
    assert [path for path in READ_ONLY if pages.ask(path, **claims)[0] != 403] == ["/healthz"]
    assert pages.ask("/api/request", CHARGE, **claims)[0] == 403
    assert pages.ask("/api/request", CHARGE, PROXY, X_Madeira_Secret=None)[0] == 403  # as another site's form would
    assert pages.ask("/api/request", CHARGE, PROXY, X_Madeira_Secret="none", Host="home.example")[0] == 200


def test_the_proxys_address_counts_only_in_the_app(tmp_path):
    request = {"REMOTE_ADDR": "::ffff:172.30.32.2", "HTTP_HOST": "home.example", "HTTP_X_MADEIRA_SECRET": "none"}
    app, alone = Gate(tmp_path, "172.30.32.2"), Gate(tmp_path)
    assert (app.refusal(request, site().web), app.is_owner(request)) == (None, True)
    assert (bool(alone.refusal(request, site().web)), alone.is_owner(request)) == (True, False)


def test_bad_input_is_refused_without_an_error_of_the_servers_own(served):
    pages = served()
    wishes = [{}, CHARGE | {"mode": "x"}, CHARGE | {"mode": []}, CHARGE | {"kw": "1"}, CHARGE | {"kw": ""}]
    wishes += [CHARGE | {"for_s": None}, CHARGE | {"for_s": float("nan")}, CHARGE | {"kw": 99}]
    wishes += [{"do": "backup", "at": at, "soc_percent": 90, "for_s": 600} for at in (5, "soon")]
    assert {pages.ask("/api/request", wish)[0] for wish in wishes} == {422}
    assert {pages.ask("/api/setup/form", body)[0] for body in (b"{", [], {"typed": {"kind": 1}})} == {400}
    assert pages.rig.daemon.status().requests.override is None


@pytest.mark.parametrize(("query", "status"), [("size=60000000&offset=0", 422), ("size=9&offset=4", 422), ("", 400)])
def test_an_upload_is_bounded_and_comes_in_order(served, query, status):
    assert served().ask(f"/api/upload?name=a.csv&{query}", b"1234")[0] == status


def test_an_uploads_name_stays_a_name(served):
    pages = served()
    assert pages.ask("/api/upload?name=../../Mar%C3%A7o%202026.csv&size=4&offset=0", b"1234")[0] == 200
    kept = pages.portal.uploads.whole()
    assert (kept.parent.name, kept.name) == ("upload", "_.._Março 2026.csv")
    pages.portal.close()
    assert not kept.exists()
