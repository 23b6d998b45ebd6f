"""From an empty site file to a killed controller, as an owner sees it. Told of the stand-in and of the real thing."""

from playwright.sync_api import expect

from tests.support.home_assistant.entities import MODE, POWER
from tests.support.pages import answer
from tests.support.waiting import wait_for

HISTORY_DAYS = 3
ANSWERS = {
    "capacity_kwh": 10,
    "contract_kva": 10.35,
    "option": "bi daily",
    "price_off_peak": 0.1,
    "price_standard": 0.3,
}


def is_charging(plant):
    return plant.commanded and plant.flows.battery_kw > 1


def set_up(tab, plant):
    assert len(ANSWERS) <= 5
    expect(tab.locator("#ask-tariff")).to_have_value("madeira")
    answer(tab, **ANSWERS)
    tab.locator("#check").click()
    expect(tab.locator("#findings")).to_contain_text("No fault found.")
    tab.locator("#start").click()
    expect(tab.locator("#news")).to_have_text(f"Days added to the history: {HISTORY_DAYS}.")
    assert not plant.commanded


def choose_commands(tab):
    answer(tab, way="entities", mode=MODE, mode_charge="Force charge", mode_discharge="Force discharge")
    answer(tab, mode_hold="Stop", mode_self_consumption="Self use", power_charge=POWER, power_discharge=POWER)
    tab.locator("#consent input").check()


def try_commands(tab, plant):
    """It waits twice for the automation's minute, in real time."""
    tab.locator("#try").click()
    verdict = tab.locator("#trial-outcome")
    expect(verdict.locator(".lead")).to_contain_text("No fault found", timeout=400_000)
    expect(verdict).to_contain_text("its timer ended the charge")
    expect(verdict).to_contain_text("its timer ended the discharge")
    assert not plant.commanded


def take_control_and_charge(tab, plant):
    tab.locator("#take").click()
    tab.locator("#leave").wait_for()
    tab.get_by_text("Do it now").click()
    expect(tab.locator("#override .standing")).to_contain_text("Charge the battery")
    wait_for(lambda: is_charging(plant), 60, "the charge")


def restart_home_assistant(tab, home):
    """The inverter comes back in self-consumption, so only a controller that has returned can make it charge."""
    home.stop()
    expect(tab.locator("body")).to_contain_text("Home Assistant at 127.0.0.1")
    home.plant.steer(None)
    home.start()
    wait_for(lambda: is_charging(home.plant), 90, "the charge after the restart")
