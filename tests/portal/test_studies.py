"""Advice and the would-be saving, in the pages."""

import os

import numpy as np
import pytest
from playwright.sync_api import expect

from controller.core.status import LoadSlot, Slot
from controller.daemon.records.store import open_store
from controller.portal.jobs.savings import would_have_saved
from controller.portal.jobs.stored import stored_samples
from controller.settings import load_settings
from tests.support.pages import DESKTOP, tab_on
from tests.support.rig import NIGHT_S, write_site
from tests.support.waiting import wait_for

DAY_S = 86400


def with_history(settings, days, battery_kw=0.0):
    """A steady 0.4 kW, whatever the battery did."""
    starts_s = range(int(NIGHT_S) - days * DAY_S, int(NIGHT_S), 900)
    with open_store(settings.site.state_dir) as store:
        store.import_slots(Slot(start_s, 0.4, 0.0, battery_kw, 0.4 + battery_kw) for start_s in starts_s)
    return settings


def saving(settings):
    return would_have_saved(lambda **_: None, settings, settings.battery.build(), 0.0, NIGHT_S)["saving"]


def test_the_would_be_saving_is_that_of_moving_the_dear_hours_whatever_the_battery_did(tmp_path):
    tariff = {"option": "bi", "cycle": "daily"}
    settings = with_history(load_settings(write_site(tmp_path, tariff=tariff)), 10, battery_kw=-0.3)
    prices = settings.to_site().tariff.buy(NIGHT_S + 3600.0 * np.arange(24), None)
    dear_kwh = 0.4 * (prices > prices.min()).sum() * 10
    assert saving(settings) == pytest.approx(dear_kwh * (prices.max() - prices.min() / 0.95**2), rel=0.1)


def test_the_stored_history_is_studied_with_its_switched_loads_as_they_ran(tmp_path):
    settings = load_settings(write_site(tmp_path))
    with open_store(settings.site.state_dir) as store:
        store.import_slots(
            [
                Slot(int(NIGHT_S), 0.4, 0.1, 0, 0.3),
                Slot(int(NIGHT_S) + 900, 2.4, 0.1, 0, 2.3, loads=(LoadSlot("car", 2),)),
            ]
        )
    assert stored_samples(settings).load_kw == pytest.approx([0.4, 2.4])


def test_one_price_saves_nothing_and_a_day_is_too_short_to_tell(tmp_path):
    flat = {"preset": None, "option": None, "cycle": None, "price": 0.2}
    assert saving(with_history(load_settings(write_site(tmp_path, tariff=flat)), 1)) is None
    assert saving(with_history(load_settings(write_site(tmp_path, tariff=flat)), 5)) == pytest.approx(0, abs=0.05)


def test_advice_on_an_upload_runs_at_low_priority_and_shows_how_the_file_was_read(served, browser, tmp_path):
    pages = served(advice={"sizes": []})
    rows = [f"{minute // 60:02}:{minute % 60:02},0.5,{'x' * 300}" for minute in range(1440)]
    (data := tmp_path / "home 2026-01-10.csv").write_text("\n".join(["time,load_kw,<b>remark</b>", *rows]))
    with tab_on(browser, pages.link.replace("#", "advice#"), DESKTOP) as tab:
        tab.locator("#source").select_option("stored")
        tab.locator("#advise").click()
        expect(tab.locator("#outcome")).to_contain_text("less than a day of history")

        tab.locator("#source").select_option("file")
        tab.locator("#upload").set_input_files(data)
        tab.locator("#advise").click()
        expect(tab.locator("#outcome")).to_contain_text("Re")
        child = pages.portal.tasks._by_name["advice"]._process.pid
        wait_for(lambda: os.getpriority(os.PRIO_PROCESS, child) == 19)
        expect(tab.locator("#answers")).to_contain_text("With the 10 kWh battery")
        expect(tab.locator("#read")).to_contain_text("2026-01-10 00:00")
        tab.locator("#report").click()
        tab.locator("canvas").first.wait_for()
    assert pages.ask("/reports/0123", X_Madeira_Secret=None)[0] == 404
