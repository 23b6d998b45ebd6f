"""The pages change what was asked of the site file, and nothing else."""

import tomllib

import pytest

from controller.portal import Portal, controls
from controller.portal.setting_up import SetUp
from controller.web.access import Gate
from drivers.errors import InputError
from tests.support.loads import HEATER, switched
from tests.support.waiting import free_port

FILE = """# My own notes
[site]
timezone = "Atlantic/Madeira"  # home

[battery]
capacity_kwh = 10
charge_kw = 5
discharge_kw = 4
min_soc_percent = 25  # the maker's advice

[tariff]
preset = "madeira"
option = "bi-horária"
cycle = "daily"
prices = { off_peak = 0.11, standard = 0.21 }

[grid]
contract_kva = 6.9

[inverter]
kind = "huawei"
host = "127.0.0.1"
accept_weak_failsafe = true

[mqtt]
host = "127.0.0.1"
username = "me"
password = "hunter2"

[[backup.outages]]
start = 2027-01-05T06:00:00
soc_percent = 90
"""


@pytest.fixture
def portal(tmp_path):
    (tmp_path / "site.toml").write_text(FILE)
    return Portal(tmp_path / "site.toml", Gate(tmp_path)).attach("a running controller")


def save(portal, **typed):
    opening = SetUp(portal).opening()
    SetUp(portal).save(opening["typed"] | typed, opening["revision"])
    return portal.editor.path.read_text()


def test_one_answer_changes_one_line_and_keeps_the_files_mode(portal):
    portal.editor.path.chmod(0o640)
    assert save(portal) == FILE
    assert save(portal, contract_kva="4,6") == FILE.replace("6.9", "4.6")
    assert portal.editor.path.stat().st_mode & 0o777 == 0o640


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_from_a_word_processor_is_edited_too(portal, encoding):
    portal.editor.path.write_bytes(FILE.replace('"huawei"', "“huawei”").replace("\n", "\r\n").encode(encoding))
    assert save(portal, contract_kva="4.6") == FILE.replace("6.9", "4.6")


def test_another_inverter_goes_back_to_a_dry_run_without_the_opt_in(portal):
    values = tomllib.loads(save(portal, kind="solaredge"))
    assert values["site"]["dry_run"]
    assert values["inverter"] == {"kind": "solaredge", "host": "127.0.0.1", "port": 1502}


def test_a_password_is_never_shown_and_never_goes_to_another_broker(portal):
    opening = SetUp(portal).opening()
    assert "hunter2" not in repr((opening, SetUp(portal).form(opening["typed"])))
    assert "password" not in save(portal, mqtt_host="127.0.0.2", mqtt_password_file="elsewhere")


def test_a_tariff_that_no_question_describes_is_left_alone(portal):
    own = FILE[: FILE.index('preset = "')] + "day_ahead = true\nmarkup_per_kwh = 0.1\n" + FILE[FILE.index("\n[grid]") :]
    portal.editor.path.write_text(own)
    assert [row["key"] for row in SetUp(portal).form({})["groups"]["bill"]] == ["contract_kva", "export_limit_kw"]
    assert save(portal, capacity_kwh="12.5") == own.replace("= 10", "= 12.5")


def test_text_stays_text(portal):
    name = "\"]\\ <b> # ''' {x}"
    assert tomllib.loads(save(portal, name=name))["site"]["name"] == name


def test_a_mistake_a_broken_file_or_an_edit_by_hand_meanwhile_saves_nothing(portal):
    opening = SetUp(portal).opening()
    with pytest.raises(InputError, match="looks like Wh"):
        save(portal, capacity_kwh="10000")
    portal.editor.path.write_text(FILE + "# more\n")
    with pytest.raises(InputError, match="has changed"):
        SetUp(portal).save(opening["typed"], opening["revision"])
    portal.editor.path.write_text(broken := FILE + "[oops\n")
    with pytest.raises(InputError, match="line 33"):
        save(portal)
    assert portal.editor.path.read_text() == broken


def test_a_weak_failsafe_is_commanded_only_once_the_owner_accepts_it(served):
    pages = served(site={"dry_run": True}, inverter={"kind": "sma"})
    assert "may not return to self-consumption" in controls.terms(pages.portal, {})["risk"]
    assert pages.ask("/api/control/take", {})[0] == 422
    assert pages.portal.editor.values()["site"]["dry_run"]
    assert pages.ask("/api/control/take", {"typed": {"accept_weak_failsafe": "yes"}})[0] == 200
    values = pages.portal.editor.values()
    assert (values["site"]["dry_run"], values["inverter"]["accept_weak_failsafe"]) == (False, True)


def test_an_inverter_that_can_only_be_read_is_not_offered_control(served):
    status, refusal = served(inverter={"kind": "goodwe"}).ask("/api/control/take", {})
    assert (status, "can only be read" in refusal["error"]) == (422, True)


@pytest.mark.parametrize("wish", ["try", "take"])
def test_a_risk_is_not_accepted_for_an_inverter_that_is_only_in_the_file_so_far(served, wish):
    pages = served(site={"dry_run": True}, inverter={"kind": "sma"})
    pages.site.write_text(edited := pages.site.read_text().replace('"sma"', '"sungrow"'))
    status, _ = pages.ask(f"/api/control/{wish}", {"typed": {"accept_weak_failsafe": "yes"}})
    assert (status, pages.site.read_text()) == (422, edited)


def test_control_is_not_saved_if_the_controller_could_not_start_on_it(served):
    relay = switched(HEATER, "homeassistant", host=None, port=None, entity="switch.heater")
    homeassistant = {"url": f"http://127.0.0.1:{free_port()}", "token": "token"}
    pages = served(site={"dry_run": True}, loads=[relay], homeassistant=homeassistant)
    status, refusal = pages.ask("/api/control/take", {})
    assert status == 422 and "has no timer" in refusal["error"]
    assert pages.portal.editor.values()["site"]["dry_run"]
