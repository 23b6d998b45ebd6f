from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from controller.core.reasons import Problem, Reason
from controller.core.status import ContractReview, Status
from drivers.base import Command, Reading
from tests.support.displays import NOW_S
from tests.support.waiting import wait_for

PHONE, DESKTOP = {"width": 360, "height": 740}, {"width": 1280, "height": 900}
CHARTS = "Object.values(Chart.instances)"
expect.set_options(timeout=90_000)  # one value for every test in the process


@pytest.fixture
def visit(browser):
    """Opens a page in a browser far from the home's zone. No test may cause an error or a request to elsewhere."""
    tabs, complaints = [], []

    def visit(page, viewport=DESKTOP, **options):
        url = wait_for(lambda: page.url)
        tab = browser.new_page(viewport=viewport, timezone_id="Asia/Tokyo", reduced_motion="reduce", **options)
        tab.on("console", lambda line: line.type in ("error", "warning") and complaints.append(line.text))
        tab.on("pageerror", lambda error: complaints.append(str(error)))
        tab.on("request", lambda request: request.url.startswith(url) or complaints.append(request.url))
        tab.goto(url)
        tabs.append(tab)
        expect(tab.locator("canvas")).to_have_count(4)
        return tab

    visit.complaints = complaints
    yield visit
    for tab in tabs:
        tab.close()
    assert complaints == []


def fits(tab):
    return tab.evaluate("document.documentElement.scrollWidth <= innerWidth")


@pytest.mark.parametrize(("viewport", "scheme", "lightness"), [(PHONE, "dark", 0), (DESKTOP, "light", 1)])
def test_a_glance_tells_what_why_what_next_and_what_was_saved(serve, visit, viewport, scheme, lightness):
    tab = visit(serve(), viewport, color_scheme=scheme)
    expect(tab.locator("#activity")).to_have_text("Discharging at 1.50 kW")
    expect(tab.locator("#explanation")).to_contain_text("Powering the house")
    expect(tab.locator("#next")).to_have_text("Charge from the grid tomorrow at 01:30.")
    expect(tab.locator("#saved-today")).to_contain_text("€0.84")
    expect(tab.locator("#saved-today")).to_contain_text("+€0.21 against plain self-consumption")
    expect(tab.locator("#saved-month")).to_contain_text("+€2.50 to +€4.00 against plain self-consumption")
    expect(tab.locator("#clock")).to_contain_text("19:30")
    assert fits(tab)
    red = tab.evaluate(r"getComputedStyle(document.body).backgroundColor.match(/\d+/)[0]")
    assert round(int(red) / 255) == lightness


def test_the_reserves_cost_is_a_note_until_another_contract_would_be_better(serve, visit, daemon):
    tab = visit(serve(), PHONE, locale="pt-PT")
    expect(tab.locator("#contract-review.note")).to_contain_text("cerca de 1,20 EUR por mês")
    daemon.change(contract_review=ContractReview(42, 4.5, "larger_is_cheaper", 0, 5.75, 2.0))
    tab.reload()
    expect(tab.locator("#contract-review.notice")).to_contain_text("5,75 kVA ficaria mais barata")
    assert fits(tab)


def test_yesterday_and_the_plan_share_one_time_axis(serve, visit):
    tab = visit(serve())
    axes = tab.evaluate(f"{CHARTS}.map(({{scales: {{x}}}}) => [x.min / 1000, x.max / 1000, x.left, x.right])")
    assert axes == [[NOW_S - 43.5 * 3600, NOW_S + 86400, *axes[0][2:]]] * 4
    assert tab.evaluate(f"{CHARTS}[1].data.datasets.at(-1).data[0].y") == 4.6
    tab.locator("canvas").nth(2).hover(position={"x": 40, "y": 40})
    expect(tab.locator("#pointed")).to_have_text("Measured · Tue 13, 00:15–00:30")
    expect(tab.locator(".legend").nth(2)).to_contain_text("50 %")


def test_a_portuguese_phone_gets_portuguese_and_can_switch(serve, visit):
    tab = visit(serve(), PHONE, locale="pt-PT")
    expect(tab.locator("#activity")).to_have_text("A descarregar a 1,50 kW")
    expect(tab.locator("#period")).to_have_text("ponta")
    assert fits(tab)
    tab.get_by_label("English").click()
    expect(tab.locator("#period")).to_have_text("peak")
    tab.reload()
    expect(tab.locator("#period")).to_have_text("peak")


def test_a_battery_that_disobeys_is_shown_as_measured_with_the_cure(serve, visit, daemon):
    markup = '<img src="x">' + "w" * 45
    daemon.change(reason=Reason.CHEAP_CHARGE, command=Command(2, 2), problems={Problem.NOT_OBEYING: markup})
    tab = visit(serve(site={"timezone": "Atlantic/Madeira", "name": markup}), PHONE)
    expect(tab.locator("#activity")).to_contain_text("Discharging")
    expect(tab.locator("#explanation")).to_contain_text("not doing what it was told")
    expect(tab.locator("#problems")).to_contain_text("Turn off other schedules")
    expect(tab.locator("#problems .note")).to_have_text(markup)
    expect(tab.locator("#name")).to_have_text(markup)
    assert fits(tab)


def test_a_first_start_shows_dashes_and_no_zeros(serve, visit, daemon):
    daemon.shown, daemon.recent_slots = Status(NOW_S, reading=Reading()), list
    tab = visit(serve(grid={}))
    expect(tab.locator("#flows .value")).to_have_text(["–"] * 5)
    expect(tab.locator("#activity")).to_have_text("No reading from the battery")


def test_the_page_says_when_it_has_lost_the_controller_and_recovers(serve, visit):
    page = serve()
    tab, port = visit(page), urlsplit(page.url).port
    page.stop()
    expect(tab.locator("#lost")).to_contain_text("values below are from 14 July at 19:30")
    serve(web={"port": port})
    expect(tab.locator("#lost")).to_be_hidden()
    visit.complaints[:] = [line for line in visit.complaints if "net::ERR_" not in line]
