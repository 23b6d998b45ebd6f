"""The processes of the check, and a Home Assistant joined to their broker."""

import asyncio
import logging
import os
import subprocess
import time
from contextlib import asynccontextmanager

from homeassistant.helpers import frame
from homeassistant.setup import async_setup_component
from pytest_homeassistant_custom_component.common import async_test_home_assistant

from tests.support.mosquitto import Mosquitto
from tests.support.waiting import free_port

ZONE = "Atlantic/Madeira"
SITE = """
site = {{ timezone = "{zone}", name = "Casa d'Água", state_dir = "state" }}
battery = {{ capacity_kwh = 10, charge_kw = 5, discharge_kw = 5 }}
tariff = {{ preset = "madeira-2018", option = "tri", cycle = "daily" }}
grid = {{ contract_kva = 10.35 }}
inverter = {{ kind = "sunspec", host = "127.0.0.1", port = {inverter_port} }}
mqtt = {{ host = "127.0.0.1", port = {broker_port} }}
web = {{ enabled = false }}
"""
LOAD_KW, PV_KW = 1.5, 0.5


class Stage:
    def __init__(self, folder):
        self.folder, self.processes = folder, {}
        self.broker, self.inverter_port = Mosquitto(folder / "mosquitto"), free_port()
        self.site_file, self.home_file = folder / "site.toml", folder / "home.csv"
        site = SITE.format(zone=ZONE, inverter_port=self.inverter_port, broker_port=self.broker.port)
        self.site_file.write_text(site)
        rows = (f"2026-01-{day}T{hour:02}:00Z,{LOAD_KW},{PV_KW}\n" for day in range(12, 19) for hour in range(24))
        self.home_file.write_text("timestamp,load_kw,pv_kw\n" + "".join(rows))

    def start(self, command, *options, **environment):
        with (self.folder / f"{command}.log").open("a") as log:
            words = [os.environ["MADEIRA"], command, "--config", self.site_file, *options]
            self.processes[command] = subprocess.Popen(words, stdout=log, stderr=log, env=os.environ | environment)

    def kill(self, command):
        process = self.processes.pop(command)
        process.kill()
        process.wait()

    def close(self):
        for command in list(self.processes):
            self.kill(command)
        self.broker.stop()


class Complaints(logging.Handler):
    """Every warning and error in Home Assistant's log."""

    def __init__(self):
        super().__init__(logging.WARNING)
        self.lines = []
        logging.getLogger().addHandler(self)

    def emit(self, record):
        # asyncio notes when the machine is busy, which says nothing about the device.
        if not (record.name == "asyncio" and record.msg.startswith("Executing")):
            self.lines.append(line := f"{record.name}: {self.format(record)}")
            print(line, flush=True)


@asynccontextmanager
async def home_assistant(stage):
    """A new Home Assistant, given the broker's address as a user would give it."""
    (stage.folder / "configuration.yaml").touch()
    async with async_test_home_assistant(config_dir=str(stage.folder)) as hass:
        frame.async_setup(hass)
        await hass.config.async_set_time_zone(ZONE)
        try:
            http = {"server_host": ["127.0.0.1"], "server_port": free_port()}
            assert await async_setup_component(hass, "http", {"http": http})
            # A lived-in Home Assistant has these loaded. In a bare one, 2025.4 warns of a race in its own code
            # whenever any MQTT device makes it load several at once.
            for platform in ("binary_sensor", "button", "number", "select", "sensor", "text"):
                assert await async_setup_component(hass, platform, {})
            form = await hass.config_entries.flow.async_init("mqtt", context={"source": "user"})
            address = {"broker": "127.0.0.1", "port": stage.broker.port}
            if "other_settings" in form["data_schema"].schema:  # newer versions require it; older ones refuse it
                address["other_settings"] = {"set_client_cert": False, "set_ca_cert": "off"}
            result = await hass.config_entries.flow.async_configure(form["flow_id"], address)
            assert result["type"] == "create_entry", result
            yield hass
        finally:
            await hass.async_stop(force=True)


async def until(condition, what, timeout_s=90):
    deadline_s = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < deadline_s, f"timed out waiting until {what}"
        await asyncio.sleep(0.1)
    print(f"ok: {what}", flush=True)
