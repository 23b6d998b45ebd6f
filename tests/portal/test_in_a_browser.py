"""From no site file to control and back, through the real command, pages and simulator."""

import json
import signal
import tomllib
from urllib.request import urlopen

from playwright.sync_api import expect

from tests.support.loads import HEATER, switched
from tests.support.pages import DESKTOP, answer, setting_up, tab_on
from tests.support.processes import madeira, running
from tests.support.rig import write_site
from tests.support.waiting import free_port, is_listening, wait_for


def status(link):
    with urlopen(link.partition("#")[0] + "api/status") as reply:
        return json.load(reply)


def test_a_phone_sets_up_a_modbus_inverter_takes_control_and_gives_it_back(browser, tmp_path):
    port, site = free_port(), tmp_path / "site.toml"
    home = write_site(tmp_path / "simulated", inverter={"port": port}, grid={"contract_kva": 10.35})
    with running("sim", "--config", home, log=tmp_path / "sim.log"), setting_up(tmp_path) as (controller, link):
        wait_for(lambda: is_listening(port), 90)
        with tab_on(browser, link) as tab:
            answer(tab, kind="sunspec", host="127.0.0.1")
            assert "secret" not in tab.url
            tab.get_by_text("More about the connection").click()
            answer(tab, port=port)
            tab.locator("#look").click()
            expect(tab.locator("#ask-capacity_kwh")).to_have_value("10")
            expect(tab.locator("#first-readings")).to_contain_text("%")

            answer(tab, contract_kva="10,35", tariff="madeira", option="bi daily", price_off_peak="11")
            expect(tab.locator("#ask-option")).to_contain_text("ciclo semanal: other hours on Saturday")
            tab.locator("#check").click()
            expect(tab.locator("#complaint-price_off_peak")).to_contain_text("0.11")
            answer(tab, price_off_peak="0,11", price_standard="0.21")
            tab.locator("#check").click()
            expect(tab.locator("#findings")).to_contain_text("No fault found.")
            assert not site.exists()
            tab.locator("#start").click()

            expect(tab.locator("#would-have-note")).to_contain_text("With 2 days of history")
            assert (status(link)["dry_run"], status(link)["writes_today"]) == (True, 0)
            assert tomllib.loads(site.read_text())["tariff"]["prices"] == {"vazio": 0.11, "fora_de_vazio": 0.21}
            tab.locator("#take").click()
            tab.locator("#leave").wait_for()
            tab.get_by_text("Do it now").click()
            expect(tab.locator("#activity")).to_contain_text("Charging at")
            expect(tab.locator("#override .standing")).to_contain_text("Charge the battery, until")

        with tab_on(browser, link.partition("#")[0], DESKTOP, locale="pt-PT") as stranger:
            stranger.locator("#secret").fill("abcd-abcd-abcd-abcd")
            stranger.keyboard.press("Enter")
            expect(stranger.locator("#lock")).to_contain_text("Esse não é o código.")
            expect(stranger.locator("#controls")).to_be_hidden()
            secret = madeira("secret", "--config", site).stdout.strip()
            stranger.locator("#secret").fill(secret.upper())
            stranger.keyboard.press("Enter")
            stranger.locator("#announce [name=ask]").click()
            expect(stranger.locator("#announce .standing")).to_contain_text("Pronta com 100")
            stranger.locator("#leave").click()
            stranger.locator("#take").wait_for()
            assert status(link)["dry_run"]

        controller.send_signal(signal.SIGTERM)
        assert controller.wait(60) == 0
    log = (tmp_path / "setup.log").read_text()
    assert (log.count(secret), "Traceback" in log) == (1, False)


def test_a_file_that_the_controller_cannot_start_on_is_mended_in_the_page(browser, tmp_path):
    port = free_port()
    site = write_site(tmp_path, inverter={"kind": "sma", "port": port}, web={"enabled": True}, advice={"sizes": []})
    (data := tmp_path / "day.csv").write_text(
        "timestamp,load_kw\n" + "".join(f"2026-01-10 {hour:02}:00,0.5\n" for hour in range(24))
    )
    with setting_up(tmp_path) as (_, link), tab_on(browser, link.replace("#", "advice#"), DESKTOP) as tab:
        answer(tab, contract_kva=6.9, tariff="mainland-2026-10", option="simple")
        tab.locator("#upload").set_input_files(data)
        tab.locator("#advise").click()
        expect(tab.locator("#answers")).to_contain_text("With no battery")

        tab.get_by_text("Back", exact=True).click()
        expect(tab.locator("#fault")).to_contain_text("cannot promise to return to self-consumption")
        tab.locator("#check").click()
        expect(tab.locator("#findings")).to_contain_text(f"Cannot connect to 127.0.0.1:{port}")
        tab.locator("#start").click()
        expect(tab.locator("#terms")).to_contain_text("An SMA keeps its last command")
        assert status(link)["dry_run"]
    assert tomllib.loads(site.read_text())["advice"] == {"sizes": []}


def test_a_load_is_run_now_and_returned_to_the_plan(served, browser):
    pages = served(loads=[switched(HEATER | {"name": "Termo da água"}), HEATER | {"name": "unswitched"}])
    with tab_on(browser, pages.link) as tab:
        expect(tab.locator("#run-now [name=load] option")).to_have_text(["Termo da água"])
        tab.locator("#run-now [name=for]").select_option("2")
        tab.get_by_text("Run now").click()
        expect(tab.locator("#run-now .standing")).to_contain_text("Termo da água, until 14 January at 04:00")
        tab.locator("#run-now [name=cancel]").click()
        wait_for(lambda: not pages.rig.daemon.status().requests.run_now)


def test_a_field_becomes_a_list_when_choices_appear_and_a_text_when_they_go(served, browser):
    script = """async () => {
        const { Form } = await import("./static/form.js");
        const [form, place] = [new Form(), document.createElement("div")];
        return [null, [["script.a", "A"]], null].map((choices) => {
            form.show(place, [{ key: "script", is_needed: true, choices }], "");
            return place.querySelector("[name=script]").tagName;
        });
    }"""
    with tab_on(browser, served().url) as tab:
        assert tab.evaluate(script) == ["INPUT", "SELECT", "INPUT"]
