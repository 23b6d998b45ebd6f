"""`madeira sim` and `madeira run` as two processes, with the commands that talk to them."""

import signal
import socket
from contextlib import closing

import pytest
from sunspec2.modbus.client import SunSpecModbusClientDeviceTCP

from tests.support.processes import madeira, running, wait_for_status
from tests.support.rig import write_site
from tests.support.waiting import free_port, is_listening, wait_for


def storage_block(port):
    """Model 124, as an independent client reads it."""
    with closing(SunSpecModbusClientDeviceTCP(slave_id=1, ipaddr="127.0.0.1", ipport=port)) as device:
        device.scan()
        return device.models[124][0]


def test_the_daemon_controls_the_simulator_without_its_broker_and_hands_back_on_sigterm(tmp_path):
    port, log = free_port(), tmp_path / "log"
    site = write_site(
        tmp_path,
        site={"state_dir": "a folder too deep for a socket's address/" * 3},
        inverter={"port": port, "revert_after_s": 20},
        grid={"contract_kva": 10.35},
        mqtt={"host": "127.0.0.1", "port": free_port()},
    )
    with (
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd,
        running("sim", "--config", site, log=tmp_path / "sim.log"),
    ):
        systemd.bind(f"\0madeira-test-{port}")
        systemd.settimeout(90)
        wait_for(lambda: is_listening(port))
        with running("run", "--config", site, log=log, NOTIFY_SOCKET=f"@madeira-test-{port}") as daemon:
            assert systemd.recv(999) == b"READY=1"
            assert systemd.recv(999).startswith(b"WATCHDOG=1\nSTATUS=")

            assert "charge at 1 kW until" in madeira("override", "charge", "--kw", 1, "--config", site).stdout
            status = wait_for_status(site, lambda now: now["solver"] and (now["battery_kw"] or 0) > 0.95)
            assert [problem["code"] for problem in status["problems"]] == ["broker_down"]
            storage = storage_block(port)
            assert storage.ChaState.cvalue == pytest.approx(status["soc_percent"], abs=1)
            assert (storage.InOutWRte_RvrtTms.value, storage.StorCtl_Mod.value != 0) == (20, True)
            assert "You asked for the battery to charge" in madeira("status", "--config", site).stdout

            second = madeira("run", "--config", site)
            assert (second.returncode, "already running" in second.stderr) == (2, True)

            daemon.send_signal(signal.SIGTERM)
            while systemd.recv(999) != b"STOPPING=1":
                pass
            assert daemon.wait(30) == 0
            assert storage_block(port).StorCtl_Mod.value == 0
    assert "Traceback" not in log.read_text()


def test_the_meter_and_the_pv_can_come_from_mosquitto(tmp_path, mosquitto):
    port = free_port()
    site = write_site(
        tmp_path,
        inverter={"port": port},
        grid={"contract_kva": 10.35},
        mqtt={"host": "127.0.0.1", "port": mosquitto.port},
        meter={"topic": "home/meter", "json_path": "power.total", "max_age_s": 5},
        pv={"topic": "home/pv", "unit": "kW"},
    )
    assert "not running" in madeira("override", "charge", "--kw", 1, "--config", site).stderr
    with (
        running("sim", "--config", site, "--publish", log=tmp_path / "sim.log"),
        running("run", "--config", site, log=tmp_path / "log"),
    ):
        wait_for_status(site, lambda now: now["reason"] == "override" and now["battery_kw"] > 0.95)
        assert storage_block(port).StorCtl_Mod.value != 0
        mosquitto.stop()
        status = wait_for_status(site, lambda now: now["reason"] == "bad_reading")
        assert status["grid_kw"] is None
        assert storage_block(port).StorCtl_Mod.value == 0
