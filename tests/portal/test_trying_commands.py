"""The trial from the page, on the real daemon. The trial's own waiting turns the daemon and moves the clock."""

import threading
import tomllib

import pytest
from playwright.sync_api import expect

from controller.core.reasons import Reason
from controller.daemon.reloading import Reloader
from controller.portal.trying import PageTrial
from simulator.faults import Fault
from simulator.homes import SteadyHome
from tests.support.pages import tab_on
from tests.support.waiting import free_port, wait_for


class Trying:
    def __init__(self, served, **sections):
        sections = {"site": {"dry_run": True}, "grid": {"contract_kva": 6.9}, "home": SteadyHome(2.0, 0)} | sections
        self.pages = served(pause=self._pause, **sections)
        self.rig, self.plant = self.pages.rig, self.pages.rig.plant
        self.plant.set_soc(50)
        self.rig.run(20)
        self.while_charging = lambda recalled: None
        self.turns = []

    def _pause(self, seconds, recalled):
        if not self.rig.daemon.has_lent_devices:
            self.rig.reload()
        if self.plant.flows.battery_kw > 0.5:
            action, self.while_charging = self.while_charging, lambda recalled: None
            action(recalled)
        while seconds > 0 and not recalled.is_set():
            self.rig.step(min(seconds, 2))
            seconds -= 2
            self.turns.append((self.rig.status, self.plant.commanded, self.rig.daemon.may_command))

    def start(self, **typed):
        return self.pages.ask("/api/control/try", {"typed": typed})

    def outcome(self):
        return wait_for(lambda: not (state := self.pages.ask("/api/tasks/trial")[1])["is_running"] and state, 60)

    def levels(self):
        return [(finding["check"], finding["level"]) for finding in self.outcome()["result"]["findings"]]

    def is_a_quiet_dry_run_again(self):
        self.rig.run(20)
        writes = self.rig.devices.inverter.writes
        self.rig.run(120)
        status = self.rig.status
        assert (status.dry_run, status.problems, status.reading.grid_kw is None) == (True, {}, False)
        return not (self.plant.commanded or self.rig.daemon.may_command) and self.rig.devices.inverter.writes == writes


def test_a_sound_inverter_passes_and_the_dry_run_goes_on(served):
    trying = Trying(served)
    before = trying.pages.site.read_bytes()
    assert trying.start() == (200, {"is_running": True})
    one_way = [("meter_response", "ok"), ("timer", "ok")]
    assert trying.levels()[-7:] == [("charge", "ok"), *one_way, ("discharge", "ok"), *one_way, ("hand_back", "ok")]
    commanded = [(status, would_hand_back) for status, is_commanded, would_hand_back in trying.turns if is_commanded]
    assert commanded
    for status, would_hand_back in commanded:
        assert (status.reason, status.reading.grid_kw, would_hand_back) == (Reason.TRYING_COMMANDS, None, True)
    assert trying.is_a_quiet_dry_run_again() and trying.pages.site.read_bytes() == before


def test_the_controller_reads_nothing_while_the_trial_waits_for_the_timer(served, monkeypatch):
    trying, readers = Trying(served), set()
    monkeypatch.setattr(
        "controller.daemon.sensing.polling.Polling.poll", lambda _: readers.add(trying.rig.daemon.has_lent_devices)
    )
    trying.start()
    assert ("timer", "ok") in trying.levels() and True not in readers


@pytest.mark.parametrize(
    ("fault", "found"), [(Fault.IGNORES_COMMANDS, "charge"), (Fault.CONTROL_DISABLED, "control")], ids=str
)
def test_an_inverter_that_does_not_obey_is_found_out(served, fault, found):
    trying = Trying(served)
    trying.plant.set_fault(fault)
    trying.start()
    assert (found, "fault") in trying.levels()
    trying.plant.set_fault(fault, on=False)
    assert trying.is_a_quiet_dry_run_again()


def test_nothing_is_written_to_an_inverter_whose_readings_have_a_fault(served):
    trying = Trying(served)
    trying.plant.set_fault(Fault.LOST_METER)
    trying.start()
    assert ("trial", "fault") in trying.levels()
    trying.plant.set_fault(Fault.LOST_METER, on=False)
    assert trying.is_a_quiet_dry_run_again() and trying.rig.devices.inverter.writes == 0


def test_a_weak_fail_safe_needs_the_tick_which_is_saved_without_taking_control(served):
    trying = Trying(served, inverter={"kind": "sma"})
    status, answer = trying.start()
    assert status == 422 and "accept that risk" in answer["error"]
    trying.start(accept_weak_failsafe="yes")
    assert {("charge", "ok"), ("timer", "warning")} <= set(trying.levels())
    saved = tomllib.loads(trying.pages.site.read_text())
    assert saved["inverter"]["accept_weak_failsafe"] and saved["site"]["dry_run"]
    trying.rig.run(4)
    trying.rig.reload(inverter={"unit_id": 4})
    assert trying.outcome() == {"is_running": False}


def test_a_fail_safe_that_prevents_the_trial_is_among_the_findings(served):
    trying = Trying(served, inverter={"kind": "sma"})
    portal, daemon = trying.pages.portal, trying.rig.daemon
    portal.trial = PageTrial(daemon, daemon.runtime.settings.inverter, portal.pause)
    assert {("fail_safe", "fault"), ("trial", "fault")} <= set(trying.levels())


def test_it_withdraws_a_wish_for_control_that_was_not_yet_taken_up(served):
    trying = Trying(served)
    trying.plant.set_fault(Fault.IGNORES_COMMANDS)
    assert trying.pages.ask("/api/control/take", {})[0] == 200
    trying.start()
    assert tomllib.loads(trying.pages.site.read_text())["site"]["dry_run"]
    assert ("charge", "fault") in trying.levels()


def test_the_set_up_page_does_not_talk_to_the_inverter_meanwhile(served):
    trying, answers = Trying(served, inverter={"port": free_port()}), []
    pages = trying.pages
    typed = {"typed": pages.ask("/api/setup")[1]["typed"]}

    def interfere(recalled):
        answers.append(pages.ask("/api/tasks/check")[1])
        answers.extend(pages.ask(f"/api/setup/{path}", typed)[0] for path in ("look", "check"))
        recalled.set()

    trying.while_charging = interfere
    assert pages.ask("/api/setup/check", typed) == (200, {"is_running": True})
    trying.start()
    trying.outcome()
    assert answers == [{"is_running": False}, 422, 422]


def test_a_controller_in_control_refuses_it(served):
    trying = Trying(served, site={})
    status, answer = trying.start()
    assert status == 422 and "Go back to a dry run" in answer["error"]


def test_stopping_it_hands_back_and_nothing_else_may_start_meanwhile(served):
    trying, refusals = Trying(served), []

    def interfere(_):
        refusals.extend(trying.pages.ask(f"/api/control/{path}", {})[0] for path in ("try", "take"))
        trying.pages.ask("/api/control/stop-trying", {})

    trying.while_charging = interfere
    trying.start()
    assert trying.levels()[-2:] == [("trial", "fault"), ("hand_back", "ok")]
    assert refusals == [422, 422] and not trying.plant.commanded
    assert trying.is_a_quiet_dry_run_again()


def test_a_hand_back_that_failed_in_the_trial_is_made_when_the_link_returns(served):
    trying = Trying(served, inverter={"kind": "sma", "accept_weak_failsafe": True})
    trying.while_charging = lambda _: trying.plant.set_fault(Fault.LOST_LINK)
    trying.start(accept_weak_failsafe="yes")
    assert ("hand_back", "fault") in trying.levels()
    assert "madeira hand-back" not in repr(trying.outcome())  # which a running controller refuses
    trying.rig.run(30)
    assert trying.plant.commanded and trying.rig.daemon.may_command
    trying.plant.set_fault(Fault.LOST_LINK, on=False)
    trying.rig.run(30)
    assert not trying.rig.daemon.may_command and trying.plant.flows.battery_kw < -1.5


def test_a_hand_back_that_is_owed_outlasts_an_edit_of_the_inverter(served):
    trying = Trying(served, inverter={"kind": "sma", "accept_weak_failsafe": True})
    trying.while_charging = lambda _: trying.plant.set_fault(Fault.LOST_LINK)
    trying.start(accept_weak_failsafe="yes")
    assert ("hand_back", "fault") in trying.levels()
    trying.rig.run(10)
    before = trying.rig.devices.inverter
    trying.rig.reload(inverter={"accept_weak_failsafe": False})
    assert trying.rig.devices.inverter is not before
    trying.plant.set_fault(Fault.LOST_LINK, on=False)
    trying.rig.run(30)
    assert trying.plant.flows.battery_kw < -1.5 and not trying.rig.daemon.may_command


@pytest.mark.parametrize("is_always_dry", [False, True])
def test_after_a_crash_in_the_trial_the_next_start_hands_back_once(served, is_always_dry):
    trying, is_charging = Trying(served, inverter={"kind": "sma", "accept_weak_failsafe": True}), threading.Event()
    trying.while_charging = lambda _: (is_charging.set(), threading.Event().wait())  # it never goes on
    trying.start(accept_weak_failsafe="yes")
    assert is_charging.wait(60)
    trying.rig.stop(hand_back=False)
    trying.rig.start(dry_run=is_always_dry)
    trying.rig.run(20)
    assert (trying.plant.flows.battery_kw > 0.5) == is_always_dry
    trying.rig.restart()
    trying.rig.run(20)
    assert trying.rig.devices.inverter.writes == 0


def test_no_trial_starts_on_an_inverter_that_has_not_answered_the_controller(served):
    trying = Trying(served)
    trying.plant.set_fault(Fault.LOST_LINK)
    trying.rig.restart()
    trying.pages.portal.attach(trying.rig.daemon)
    trying.start()
    assert "has not taken that up" in trying.outcome()["error"]
    assert not any(would_hand_back for _, _, would_hand_back in trying.turns)


def test_a_controller_that_is_stopped_ends_the_trial_first(served):
    trying, is_charging = Trying(served), threading.Event()
    trying.while_charging = lambda recalled: (is_charging.set(), recalled.wait(60))
    trying.start()
    assert is_charging.wait(60)
    trying.rig.stop()
    assert not trying.plant.commanded
    assert trying.levels()[-2:] == [("trial", "fault"), ("hand_back", "ok")]
    trying.rig.start()
    trying.rig.run(20)
    assert trying.rig.devices.inverter.writes == 0


def test_an_edit_that_takes_control_waits_for_the_end_of_the_trial(served):
    trying = Trying(served)
    site, reloader = trying.pages.site, Reloader(trying.pages.site, trying.rig.daemon)

    def take_control(_):
        site.write_text(site.read_text().replace("dry_run = true", "dry_run = false"))
        reloader.read()
        reloader.apply()

    trying.while_charging = take_control
    trying.start()
    assert ("discharge", "ok") in trying.levels() and trying.rig.status.dry_run
    trying.rig.step(2)
    reloader.apply()
    assert not trying.rig.daemon.runtime.is_dry_run


def test_the_page_runs_it_and_shows_the_result_again_after_a_reload(served, browser):
    trying, may_go_on = Trying(served), threading.Event()
    trying.while_charging = lambda _: may_go_on.wait(60)
    with tab_on(browser, trying.pages.link) as tab:
        tab.locator("#try").click()
        expect(tab.locator("#trial-outcome")).to_contain_text("Trying a charge of 1 kW")
        tab.reload()
        expect(tab.locator("#explanation")).to_contain_text("Trying the commands")
        expect(tab.locator("#stop-trying")).to_be_visible()
        expect(tab.locator("#take")).to_be_hidden()
        may_go_on.set()
        expect(tab.locator("#trial-outcome")).to_contain_text("its timer ended the discharge")
        expect(tab.locator("#trial-outcome .lead")).to_have_text("No fault found.")
        expect(tab.locator("#take")).to_have_class("primary")


def test_a_tab_that_did_not_start_it_can_stop_it(served, browser):
    trying = Trying(served)
    trying.while_charging = lambda recalled: recalled.wait(60)
    with tab_on(browser, trying.pages.link) as tab:
        expect(tab.locator("#would-have-note")).to_contain_text("days of history")
        trying.start()
        tab.locator("#stop-trying").click()
        expect(tab.locator("#trial-outcome")).to_contain_text("The inverter was handed back")


def test_a_tick_does_not_pass_to_another_inverter(served, browser):
    pages = served(site={"dry_run": True}, inverter={"kind": "sma"})
    with tab_on(browser, pages.link) as tab:
        tab.locator("#consent input").check()
        pages.rig.reload(inverter={"kind": "kostal"})
        tab.locator("#take").click()
        expect(tab.locator("#take-outcome")).to_contain_text("only if you accept that risk")
        expect(tab.locator("#consent input")).not_to_be_checked()


def test_the_page_tells_a_stopped_trial_from_a_failed_one(served, browser):
    trying = Trying(served)
    trying.while_charging = lambda recalled: recalled.wait(60)
    with tab_on(browser, trying.pages.link) as tab:
        tab.locator("#try").click()
        expect(tab.locator("#trial-outcome")).to_contain_text("Trying a charge")
        expect(tab.locator("#would-have")).to_be_hidden()
        tab.locator("#stop-trying").click()
        expect(tab.locator("#trial-outcome .lead")).to_have_text("The trial was stopped before its end.")
        expect(tab.locator("#trial-outcome .remark")).to_contain_text("handed back")
        trying.plant.set_fault(Fault.IGNORES_COMMANDS)
        tab.locator("#try").click()
        expect(tab.locator("#take")).to_have_text("Take control despite the fault")
