"""An edit to the site file while the daemon runs."""

from dataclasses import replace

import pytest

from controller.core.reasons import Problem, Reason
from controller.daemon.reloading import Reloader
from controller.simulation.lockstep import AT_ONCE
from simulator.faults import Fault
from simulator.homes import SteadyHome
from tests.support.listener import Listener
from tests.support.rig import Rig, write_site
from tests.support.waiting import wait_for

HOME = SteadyHome(0.4, 0)
OVER_CONTRACT = SteadyHome(4.2, 0)
METER = {"kind": "sunspec", "host": "127.0.0.1", "port": 1503}


def count_hand_backs(rig, monkeypatch):
    inverter, calls = rig.devices.inverter, []
    hand_back = inverter.hand_back
    monkeypatch.setattr(inverter, "hand_back", lambda: calls.append(1) or hand_back())
    return calls


def test_a_smaller_contract_is_guarded_at_once(tmp_path):
    with Rig(tmp_path, home=HOME, grid={"contract_kva": 6.9}) as rig:
        rig.override("charge")
        assert rig.run(30)[-1].grid_kw > 5
        rig.reload(grid={"contract_kva": 3.45})
        assert rig.run(4)[-1].grid_kw == pytest.approx(3.28, abs=0.1)


def test_higher_ratings_are_used_without_reopening_the_inverter(tmp_path):
    with Rig(tmp_path, home=HOME, battery={"charge_kw": 1}, hardware={"charge_kw": 5}) as rig:
        rig.override("charge")
        inverter = rig.devices.inverter
        assert rig.run(20)[-1].battery_kw < 1.1
        rig.reload(battery={"charge_kw": 2})
        assert (rig.run(6)[-1].battery_kw > 2, rig.devices.inverter) == (True, inverter)


@pytest.mark.parametrize("edit", [{"site": {"name": "Quinta"}}, {"inverter": {"revert_after_s": 90}}], ids=str)
def test_a_reload_loses_nothing(tmp_path, edit):
    def live(folder, edit):
        with Rig(folder, home=HOME, hardware={"meter_lag_s": 4}) as rig:
            for mode in ("charge", "hold") * 4:
                rig.override(mode, 2 if mode == "charge" else None)
                rig.run(50)
            rig.override("charge", 1)
            rig.run(2)
            rig.daemon.problems.set(Problem.DATABASE_REPLACED, "earlier")
            before, budget = rig.status, rig.daemon._wiring._commander._budget
            if edit:
                rig.reload(**edit)
            assert rig.daemon._wiring._commander._budget == budget < 240
            rig.run(2)
            assert rig.status.writes_today >= before.writes_today > 0
            assert rig.status.battery_model.meter_lag_s == before.battery_model.meter_lag_s > 0
            rig.run(510, step_s=10)
            return rig.status, rig.stored_slots()

    (plain, (plain_slot,)), (reloaded, (slot,)) = live(tmp_path / "plain", None), live(tmp_path / "reloaded", edit)
    assert (reloaded.requests, reloaded.problems) == (plain.requests, {Problem.DATABASE_REPLACED: "earlier"})
    assert reloaded.energy.import_kwh == pytest.approx(plain.energy.import_kwh, abs=0.001)
    assert reloaded.saved_total.versus_no_battery == pytest.approx(plain.saved_total.versus_no_battery, abs=0.001)
    assert slot.grid_kw == pytest.approx(plain_slot.grid_kw, abs=0.005)


@pytest.mark.parametrize(
    "edit",
    [{"tariff": {"option": "bi"}}, {"battery": {"capacity_kwh": 9}}, {"meter": {"invert": False}}, {"meter": None}],
    ids=str,
)
def test_the_guard_has_no_gap_and_the_inverter_is_not_handed_back(tmp_path, monkeypatch, edit):
    with Rig(tmp_path, home=OVER_CONTRACT, meter=METER, hardware={"initial_soc_percent": 80}) as rig:
        rig.override("charge")
        rig.run(30)
        hand_backs = count_hand_backs(rig, monkeypatch)
        rig.reload(**edit)
        assert all(3 < flow.grid_kw <= 3.45 for flow in rig.run(30))
        assert (hand_backs, list(rig.status.problems)) == ([], [Problem.CONTRACT_SHORTFALL])


def test_the_last_plan_stands_until_the_new_settings_have_one(tmp_path):
    held_up = []

    def runner(name, work):
        return held_up.append(work) if name == "plan" and rig_is_reloaded else work()

    rig_is_reloaded = False
    with Rig(tmp_path, home=HOME, engine=replace(AT_ONCE, runner=runner)) as rig:
        rig.run(10)
        plan, price, rig_is_reloaded = rig.status.plan, rig.status.price, True
        rig.reload(tariff={"option": "simple"})
        rig.run(4)
        assert (rig.status.plan is plan, rig.status.price > price) == (True, True)
        held_up.pop()()
        rig.run(2)
        assert rig.status.plan.price[0] == pytest.approx(rig.status.price)


def test_a_changed_inverter_is_handed_back_before_it_is_reopened(tmp_path):
    with Rig(tmp_path, home=HOME, over_socket=True) as rig:
        rig.override("charge", 1)
        rig.run(10)
        rig.reload(inverter={"revert_after_s": 90})
        assert not rig.plant.commanded
        assert rig.run(4)[-1].battery_kw == pytest.approx(1, abs=0.02)
        assert (rig.devices.inverter.traits.timeout_s, rig.status.problems) == (90, {})


def test_a_meter_that_is_put_right_is_believed_at_once(tmp_path):
    with Rig(tmp_path, home=SteadyHome(2, 0), meter=METER) as rig:
        rig.override("hold")
        rig.reload(meter={"invert": True})
        rig.run(60)
        assert Problem.IMPLAUSIBLE_READING in rig.status.problems
        rig.reload(meter={"invert": False})
        rig.run(8)
        assert (rig.status.reason, rig.status.problems) == (Reason.OVERRIDE, {})


def test_a_setting_goes_between_dry_run_and_control(tmp_path):
    with Rig(tmp_path, home=HOME, site={"dry_run": True}) as rig:
        rig.override("charge", 1)
        rig.run(10)
        assert (rig.status.dry_run, rig.devices.inverter.writes) == (True, 0)
        rig.reload(site={"dry_run": False})
        assert (rig.run(4)[-1].battery_kw, rig.status.dry_run) == (pytest.approx(1, abs=0.02), False)
        rig.reload(site={"dry_run": True})
        rig.run(2)
        writes = rig.devices.inverter.writes
        assert (rig.plant.commanded, rig.daemon.may_command) == (False, False)
        rig.run(200, step_s=10)
    assert rig.devices.inverter.writes == writes


def test_a_dry_run_still_hands_back_an_inverter_that_was_out_of_reach_when_it_began(tmp_path):
    with Rig(tmp_path, home=HOME, inverter={"revert_after_s": 300}) as rig:
        rig.override("charge", 1)
        rig.run(10)
        rig.plant.set_fault(Fault.LOST_LINK)
        rig.reload(site={"dry_run": True})
        rig.run(20)
        assert rig.plant.commanded and rig.daemon.may_command
        rig.plant.set_fault(Fault.LOST_LINK, on=False)
        rig.run(20)
        assert (rig.plant.commanded, rig.status.problems) == (False, {})


def test_the_flag_keeps_a_dry_run_whatever_the_file_says(tmp_path):
    with Rig(tmp_path, home=HOME, dry_run=True, site={"dry_run": True}) as rig:
        rig.override("charge", 1)
        rig.reload(site={"dry_run": False})
        rig.run(10)
        assert (rig.status.dry_run, rig.devices.inverter.writes) == (True, 0)


def test_taking_control_needs_the_opt_in(tmp_path):
    with Rig(tmp_path, home=HOME, site={"dry_run": True}, inverter={"kind": "solis"}) as rig:
        rig.reload(site={"dry_run": False})
        rig.run(4)
        assert "accept_weak_failsafe = true under [inverter]" in rig.status.problems[Problem.SETTINGS_INVALID]
        assert (rig.status.dry_run, rig.devices.inverter.writes) == (True, 0)
        rig.reload(inverter={"accept_weak_failsafe": True})
        rig.run(4)
        assert (rig.status.dry_run, rig.status.problems) == (False, {})


BROKER = '[mqtt]\nhost = "127.0.0.1"\nusername = "me"\n'
BAD_EDITS = {
    "syntax": (lambda text: text + BROKER + 'password = "hunter2\n', "line"),
    "validation": (lambda text: text.replace("capacity_kwh = 10", "capacity_kwh = 10000"), "battery.capacity_kwh"),
    "half-written": (lambda text: text[: text.index("charge_kw")], "charge_kw"),
    "empty": (lambda text: "", "empty"),
    "missing": (lambda text: None, "no such file"),
    "no inverter": (lambda text: text[: text.index("[inverter]")], "[inverter]"),
    "named file": (lambda text: text + '[backup]\nprobability_file = "cuts.csv"\n', "cuts.csv"),
    "password as its file": (lambda text: text + BROKER + 'password_file = "hunter2"\n', "mqtt.password_file"),
    "state folder": (lambda text: text.replace('"state"', '"other"'), "Restart"),
}


@pytest.mark.parametrize(("edit", "named"), BAD_EDITS.values(), ids=BAD_EDITS)
def test_a_bad_edit_keeps_the_old_settings_and_is_named_until_it_is_mended(tmp_path, monkeypatch, caplog, edit, named):
    with Rig(tmp_path, home=HOME) as rig:
        rig.override("charge", 1)
        rig.run(6)
        good, runtime, hand_backs = rig.site_file.read_text(), rig.daemon.runtime, count_hand_backs(rig, monkeypatch)
        rig.site_file.unlink()
        if (bad := edit(good)) is not None:
            rig.site_file.write_text(bad)
        rig.reload()
        assert rig.run(4)[-1].battery_kw == pytest.approx(1, abs=0.02)
        detail = rig.status.problems[Problem.SETTINGS_INVALID]
        assert detail.startswith(str(rig.site_file)) and named in detail
        assert "hunter2" not in detail + caplog.text
        assert (rig.daemon.runtime is runtime, hand_backs) == (True, [])
        rig.site_file.write_text(good)
        rig.reload()
        rig.run(2)
        assert rig.status.problems == {}


def test_an_inverter_that_the_store_refuses_brings_the_old_settings_back(tmp_path, monkeypatch):
    with Rig(tmp_path, home=HOME) as rig:
        rig.override("charge", 1)
        rig.run(6)
        before = rig.settings
        rig.reload(inverter={"revert_after_s": 90})
        stranger = rig.devices.inverter
        identity = replace(stranger.identify(), simulated=False)
        monkeypatch.setattr(stranger, "identify", lambda: identity)
        assert rig.run(8)[-1].battery_kw == pytest.approx(1, abs=0.02)
        assert "its own site.state_dir" in rig.status.problems[Problem.SETTINGS_INVALID]
        assert (stranger.writes, rig.daemon.runtime.settings) == (0, before)


def watch(reloader, looks=6):
    for _ in range(looks):
        reloader.look()
        reloader.apply()


def test_a_file_is_read_once_it_is_still_however_it_was_saved(tmp_path):
    with Rig(tmp_path, home=HOME) as rig:
        link, draft = tmp_path / "link.toml", tmp_path / "draft"
        link.symlink_to(rig.site_file)
        reloader = Reloader(link, rig.daemon)

        def named(name):
            return write_site(draft, site={"name": name, "state_dir": str(tmp_path / "state")})

        def name_after(looks):
            watch(reloader, looks)
            return rig.daemon.runtime.settings.site.name

        whole = named("in place").read_text()
        rig.site_file.write_text(whole.replace("contract_kva = 3.45", ""))  # valid so far
        assert name_after(4) == "Madeira"
        rig.site_file.write_text(whole)
        assert (name_after(4), name_after(2)) == ("Madeira", "in place")
        named("renamed").replace(rig.site_file)
        assert name_after(6) == "renamed"
        link.unlink()
        link.symlink_to(named("moved link"))
        assert name_after(6) == "moved link"

        runtime = rig.daemon.runtime
        link.write_text(link.read_text() + "# only a comment\n")
        watch(reloader)
        assert rig.daemon.runtime is runtime


def test_mending_a_file_that_the_site_file_names_applies_the_edit(tmp_path):
    with Rig(tmp_path, home=HOME) as rig:
        reloader = Reloader(rig.site_file, rig.daemon)
        write_site(tmp_path, mqtt={"host": "127.0.0.1", "username": "me", "password_file": "password"})
        watch(reloader)
        assert Problem.SETTINGS_INVALID in rig.daemon.problems
        (tmp_path / "password").write_text("secret\n")
        watch(reloader)
        assert Problem.SETTINGS_INVALID not in rig.daemon.problems
        assert rig.daemon.runtime.settings.mqtt.username == "me"


def test_a_meter_on_mqtt_keeps_its_connection_until_the_login_changes(tmp_path, mosquitto):
    broker = {"host": "127.0.0.1", "port": mosquitto.port}
    with Rig(tmp_path, home=HOME, mqtt=broker, meter={"topic": "home/meter"}) as rig, Listener(mosquitto.port) as meter:

        def hears(topic, watts):
            wait_for(
                lambda: (
                    meter.send(topic, watts) or rig.step(0) or rig.status.reading.grid_kw == pytest.approx(watts / 1000)
                )
            )

        hears("home/meter", 400)
        first = rig.devices
        rig.reload(mqtt={"read_only": True})
        assert (rig.devices.broker, rig.devices.others) == (first.broker, first.others)
        rig.reload(meter={"topic": "home/other"})
        hears("home/other", 410)
        assert rig.devices.broker is first.broker
        rig.reload(mqtt={"username": "me"})
        hears("home/other", 420)
        assert (first.broker.connected, rig.devices.inverter) == (False, first.inverter)
