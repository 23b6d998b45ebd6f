"""Real Home Assistant, in which the simulated plant appears only as entities."""

import json
import os
import subprocess
import threading
from contextlib import closing, suppress
from datetime import UTC, datetime

from drivers.errors import DeviceError
from drivers.homeassistant.client import HomeAssistant
from drivers.homeassistant.settings import HomeAssistantSettings
from drivers.homeassistant.wire import rest
from tests.support.home_assistant.entities import (
    COUNTERS,
    MODE,
    MODES,
    POWER,
    PREFS,
    SCRIPTS,
    past_kw,
    states_of,
    steer,
)
from tests.support.waiting import free_port, wait_for

_POLL_S = 1.0
_PLACE = {"latitude": 32.65, "longitude": -16.91, "time_zone": "Atlantic/Madeira", "currency": "EUR", "country": "PT"}


def _configuration(port):
    def script(mode):
        power = {
            "action": "input_number.set_value",
            "data": {"entity_id": POWER, "value": "{{ power_w | default(0) }}"},
        }
        return {
            "sequence": [power, {"action": "input_select.select_option", "data": {"entity_id": MODE, "option": mode}}]
        }

    sections = {
        "homeassistant": _PLACE,
        "http": {"server_host": ["127.0.0.1"], "server_port": port},
        "recorder": {},
        "input_select": {"inverter_mode": {"options": MODES}},
        "input_number": {"inverter_power": {"min": 0, "max": 6000, "unit_of_measurement": "W"}},
        "script": {f"battery_{state}": script(mode) for state, mode in SCRIPTS.items()},
    }
    lines = [f"{name}: {json.dumps(keys)}" for name, keys in sections.items()]
    return "\n".join([*lines, "automation: !include automations.yaml\n"])


class RealHome:
    """A thread plays the inverter's integration: it reports changes, and passes the mode and the power on."""

    def __init__(self, folder, plant):
        self.folder, self.plant, self.port, self.log = folder, plant, free_port(), folder / "home-assistant.log"
        (folder / "configuration.yaml").write_text(_configuration(self.port))
        (folder / "automations.yaml").write_text("[]\n")

    @property
    def section(self):
        return {"url": f"http://127.0.0.1:{self.port}", "token": (self.folder / "token").read_text()}

    def client(self):
        return closing(HomeAssistant(HomeAssistantSettings(**self.section)))

    def rest(self, path, body=None):
        return rest(HomeAssistantSettings(**self.section), f"/api/{path}", body)[1]

    def start(self):
        command = [os.environ["HOME_ASSISTANT_PYTHON"], "-m", "tests.real_home_assistant.launch", self.folder]
        with self.log.open("a") as log:
            self._process = subprocess.Popen(command, stdout=log, stderr=log)
        self._stopping = threading.Event()
        wait_for(self._is_running, 300, "Home Assistant")
        self._reported, self._obeyed = {}, None
        self._poll()
        threading.Thread(target=self._keep_polling, args=(self._stopping,), daemon=True).start()

    def stop(self):
        self._stopping.set()
        self._process.terminate()
        self._process.wait(120)

    def record_past(self, days):
        """Fill the Energy dashboard, and the recorder's hourly statistics."""
        end_s = int(self.plant.now_s // 3600 * 3600)
        hours_s = range(end_s - days * 86400, end_s, 3600)
        with self.client() as client:
            client.request("energy/save_prefs", **PREFS)
            for entity in (f"sensor.{name}" for name in COUNTERS):
                rows, total_kwh = [], 0.0
                for start_s in hours_s:
                    total_kwh += past_kw(self.plant, start_s)[entity]
                    rows.append({"start": datetime.fromtimestamp(start_s, UTC).isoformat(), "sum": total_kwh})
                kind = {"has_sum": True, "mean_type": 0, "unit_class": "energy", "unit_of_measurement": "kWh"}
                metadata = {"statistic_id": entity, "source": "recorder", "name": None} | kind
                client.request("recorder/import_statistics", metadata=metadata, stats=rows)

    def _is_running(self):
        assert self._process.poll() is None, self.log.read_text()
        self._stopping.wait(0.5)
        with suppress(DeviceError, OSError, ValueError, TypeError, KeyError):
            return self.rest("config")["state"] == "RUNNING"

    def _keep_polling(self, stopping):
        while not stopping.wait(_POLL_S):
            with suppress(DeviceError, TypeError, KeyError):
                self._poll()

    def _poll(self):
        wanted = self.rest(f"states/{MODE}")["state"], float(self.rest(f"states/{POWER}")["state"])
        if wanted != self._obeyed:
            steer(self.plant, *wanted)
        self._obeyed = wanted
        for entity, (state, attributes) in states_of(self.plant).items():
            attributes.pop("madeira_simulator_now_s", None)
            if self._reported.get(entity) != state:
                self.rest(f"states/{entity}", {"state": state, "attributes": attributes})
                self._reported[entity] = state
