"""The controller on real Home Assistant's entities, with the real blueprint. `run.sh` hands this file to pytest."""

import time
from contextlib import contextmanager

import pytest

from drivers.base import Command
from drivers.clock import SystemClock
from drivers.registry import open_inverter
from drivers.settings import InverterSettings
from simulator.faults import Fault
from simulator.hardware import Hardware
from simulator.homes import SteadyHome
from simulator.plant import Plant
from tests.real_home_assistant.home import RealHome
from tests.support.devices import RATING
from tests.support.home_assistant import SCRIPTED, story
from tests.support.pages import setting_up, tab_on
from tests.support.waiting import wait_for

PATIENCE_S = 60  # the blueprint's


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    home = RealHome(tmp_path_factory.mktemp("home-assistant"), Plant(Hardware(), SteadyHome(0.5), SystemClock()))
    try:
        home.start()
        home.record_past(story.HISTORY_DAYS)
        yield home
    finally:
        home.stop()
    assert "ERROR" not in home.log.read_text(), home.log.read_text()


def keeps_charging(plant, seconds):
    end_s = time.monotonic() + seconds
    while time.monotonic() < end_s and story.is_charging(plant):
        time.sleep(0.2)
    return story.is_charging(plant)


def is_handed_back_within(plant, seconds):
    return wait_for(lambda: not plant.commanded and plant.flows.battery_kw < 0, seconds, "the hand-back")


@contextmanager
def left_charging(home):
    """Through scripts, by a driver that sends one command and no more."""
    with home.client() as client:
        inverter = open_inverter(InverterSettings(**SCRIPTED), RATING, SystemClock(), homeassistant=client)
        inverter.write(Command(2, 2))
        wait_for(lambda: home.plant.flows.battery_kw == pytest.approx(2), 30, "the charge")
        yield client


def test_from_five_answers_to_a_charge_that_outlasts_a_restart_and_ends_after_sigkill(browser, tmp_path, home):
    given = {f"MADEIRA_HOMEASSISTANT__{key.upper()}": value for key, value in home.section.items()}
    with setting_up(tmp_path, **given) as (controller, link), tab_on(browser, link) as tab:
        story.set_up(tab, home.plant)
        story.choose_commands(tab)
        story.try_commands(tab, home.plant)
        story.take_control_and_charge(tab, home.plant)
        story.restart_home_assistant(tab, home)
        time.sleep(20)  # the controller begins a new connection with a hand-back or a command
        assert keeps_charging(home.plant, PATIENCE_S + 10)
        controller.kill()
        killed_s = time.monotonic()
        assert keeps_charging(home.plant, PATIENCE_S / 2)
        assert is_handed_back_within(home.plant, PATIENCE_S / 2 + 10)
        print(f"Handed back {time.monotonic() - killed_s:.0f} s after SIGKILL.")
    assert home.section["token"] not in (tmp_path / "setup.log").read_text() + (tmp_path / "site.toml").read_text()


def test_a_restart_of_home_assistant_does_not_lose_the_hand_back_which_waits_for_the_inverter(home):
    with left_charging(home):
        home.stop()
    home.plant.set_fault(Fault.LOST_LINK)
    home.start()
    assert keeps_charging(home.plant, PATIENCE_S + 10)
    home.plant.set_fault(Fault.LOST_LINK, False)
    assert is_handed_back_within(home.plant, 15)


def test_an_edit_of_the_automation_does_not_lose_the_hand_back(home):
    with left_charging(home):
        path = "config/automation/config/madeira_hand_back"
        assert home.rest(path, home.rest(path) | {"alias": "Edited"}) == {"result": "ok"}
    assert keeps_charging(home.plant, PATIENCE_S / 2)
    assert is_handed_back_within(home.plant, PATIENCE_S / 2 + 15)
