"""The real daemon and the simulator in lockstep, for tests."""

import json
from datetime import UTC, datetime

from controller.core.requests import Mode
from controller.daemon.records.store import open_store
from controller.settings import load_settings
from controller.simulation.lockstep import AT_ONCE, Lockstep
from controller.simulation.simulation import Simulation
from drivers.clock import ManualClock

NIGHT_S = datetime(2026, 1, 14, 2, 0, tzinfo=UTC).timestamp()  # the cheap period, with Madeira on UTC
SITE = {
    "site": {"timezone": "Atlantic/Madeira", "state_dir": "state"},
    "battery": {"capacity_kwh": 10, "charge_kw": 5, "discharge_kw": 5},
    "tariff": {"preset": "madeira-2018", "option": "tri", "cycle": "daily"},
    "grid": {"contract_kva": 3.45},
    "inverter": {"kind": "sunspec", "host": "127.0.0.1"},
    "web": {"enabled": False},
}


def write_site(folder, **sections):
    """A site file with these keys laid over SITE; None leaves a section out, and a list repeats it."""
    lines = []
    for name in {**SITE, **sections}:
        given = sections.get(name, {})
        if isinstance(given, list):
            lines += [line for keys in given for line in _table(f"[[{name}]]", keys)]
        elif given is not None:
            lines += _table(f"[{name}]", SITE.get(name, {}) | given)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "site.toml").write_text("\n".join(lines) + "\n")
    return folder / "site.toml"


def _table(heading, keys):
    return [heading, *(f"{key} = {_toml(value)}" for key, value in keys.items() if value is not None)]


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {_toml(inner)}" for key, inner in value.items()) + "}"
    return f"[{', '.join(map(_toml, value))}]" if isinstance(value, list) else json.dumps(value)


class Rig(Lockstep):
    """`with Rig(tmp_path, inverter={"kind": "victron"}) as rig: rig.run(60)`. Other keywords are site sections."""

    def __init__(
        self,
        folder,
        start_s=NIGHT_S,
        *,
        home=None,
        uses=None,
        samples=None,
        seed=0,
        past_days=0,
        hardware=None,
        over_socket=False,
        engine=AT_ONCE,
        dry_run=False,
        **sections,
    ):
        self.site_file, self._sections = write_site(folder, **sections), sections
        clock = ManualClock(start_s)
        simulation = Simulation(load_settings(self.site_file), clock, samples, seed, home, uses, **(hardware or {}))
        super().__init__(simulation, clock, over_socket, engine)
        if past_days:
            self.import_past(past_days)
        self.start(dry_run)

    @property
    def status(self):
        return self.daemon.status()

    def run(self, seconds, step_s=2):
        """Return the home's true powers after each step."""
        flows = []
        for _ in range(round(seconds / step_s)):
            self.step(step_s)
            flows.append(self.plant.flows)
        return flows

    def override(self, mode, kw=None, for_s=3600):
        battery = self.settings.battery.build()
        self.daemon.request(lambda requests, now_s: requests.with_override(Mode(mode), kw, for_s, now_s, battery))

    def reload(self, **sections):
        """Lay these sections' keys over the site file, if any are given, and have the daemon read it."""
        for name, keys in sections.items():
            before = self._sections.get(name)
            self._sections[name] = before | keys if isinstance(before, dict) and isinstance(keys, dict) else keys
        if sections:
            write_site(self.site_file.parent, **self._sections)
        self.reload_from(self.site_file)

    def restart(self, hand_back=True):
        self.stop(hand_back)
        self.start()

    def stored_slots(self):
        with open_store(self.settings.site.state_dir) as store:
            return store.slots()
