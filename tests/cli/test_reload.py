"""Editing the site file under `madeira run`."""

import json
import signal
from urllib.request import urlopen

from tests.support.listener import Listener
from tests.support.processes import madeira, running
from tests.support.rig import write_site
from tests.support.waiting import free_port, is_listening, wait_for


def test_edits_reach_the_devices_the_displays_and_the_hand_back_and_a_bad_one_stops_no_command(tmp_path, mosquitto):
    port, page_port, log, runtime_folder = free_port(), free_port(), tmp_path / "log", tmp_path / "run" / "madeira"
    runtime_folder.mkdir(parents=True)
    sections = {
        "inverter": {"port": port},
        "web": {"enabled": True, "port": page_port},
        "grid": {"contract_kva": 10.35},
    }
    site = write_site(tmp_path, site={"dry_run": True}, **sections)

    def shown(condition):
        def met():
            with urlopen(f"http://127.0.0.1:{page_port}/api/status") as reply:
                return condition(json.load(reply))

        wait_for(lambda: is_listening(page_port) and met(), 60)

    def note():
        return json.loads((runtime_folder / "hand-back.json").read_text())

    with running("sim", "--config", site, log=tmp_path / "sim.log"), Listener(mosquitto.port) as listener:
        wait_for(lambda: is_listening(port))
        with running("run", "--config", site, log=log, RUNTIME_DIRECTORY=str(runtime_folder)) as daemon:
            shown(lambda status: status["dry_run"] and status["link_up"])
            assert note()["is_dry_run"]

            broker = {"host": "127.0.0.1", "port": mosquitto.port, "id": "home"}
            write_site(tmp_path, site={"name": "Quinta"}, mqtt=broker, **sections)
            shown(lambda status: (status["name"], status["dry_run"]) == ("Quinta", False))
            assert "is_dry_run" not in note()
            listener.expect("madeira/home-simulated/availability", "online")

            write_site(tmp_path, site={"state_dir": "elsewhere"}, mqtt=broker, **sections)
            assert json.loads(madeira("status", "--json", "--config", site).stdout)["name"] == "Quinta"

            site.unlink()
            shown(lambda status: any("no such file" in problem["detail"] for problem in status["problems"]))
            assert f"{site}: there is no such file" in madeira("status", "--config", site).stdout
            assert "charge at 1 kW until" in madeira("override", "charge", "--kw", 1, "--config", site).stdout
            assert "Backup: 90 %" in madeira("backup", "--at", "18h", "--soc", 90, "--config", site).stdout
            shown(lambda status: (status["battery_kw"] or 0) > 0.95)

            daemon.send_signal(signal.SIGKILL)
        handed_back = madeira("hand-back", "--config", site, RUNTIME_DIRECTORY=str(runtime_folder))
        assert "back in its own self-consumption" in handed_back.stdout
    assert "Traceback" not in log.read_text()
