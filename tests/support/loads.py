"""Loads for a site file, and a home that has them."""

import csv
from dataclasses import replace
from datetime import datetime

from click.testing import CliRunner

from controller.cli.main import madeira as command
from simulator.homes import SteadyHome
from tests.support.planning import LISBON, hour_of, make_home
from tests.support.rig import NIGHT_S, Rig, write_site

EVENING_S = NIGHT_S + 17 * 3600  # 19:00, in the dearest period
HEATER = {"name": "heater", "kind": "water-heater", "power_kw": 1.5, "store_kwh": 4}
CAR = {"name": "car", "kind": "car", "power_kw": 3.7, "ready_by": "07:00"}
PUMP = {"name": "pump", "kind": "timed", "power_kw": 0.8, "hours_per_day": 2}
_PATIENT = {"revert_after_s": 240}  # several of a test's long steps


def switched(load, kind=None, **keys):
    """With a switch whose address is its own, so that each load gets a twin of its own."""
    switch = {"kind": kind or ("evcc" if load["kind"] == "car" else "shelly")}
    if switch["kind"] != "mqtt":
        switch |= {"host": "127.0.0.1", "port": 1 + sum(load["name"].encode())}
    if switch["kind"] == "evcc":
        switch["topic"] = "evcc/cap"
    return load | {f"switch.{key}": value for key, value in (switch | keys).items()}


class LoadRig(Rig):
    """A steady house whose loads use nothing until a test says so."""

    def __init__(self, folder, *loads, start_s=EVENING_S, home=None, uses=None, **more):
        uses = {load["name"]: SteadyHome(0.0) for load in loads} | (uses or {})
        super().__init__(
            folder, start_s, home=home or SteadyHome(0.4), uses=uses, loads=list(loads), inverter=_PATIENT, **more
        )
        self.relays, self.loadpoints = self.simulation.switches.relays, self.simulation.switches.loadpoints

    def load(self, name):
        return next(load for load in self.status.loads if load.name == name)

    def appliance(self, name):
        return self.plant.advance().appliances[name]

    def owe(self, name, kwh):
        """A bath is drawn, or a car comes home."""
        appliance = self.appliance(name)
        appliance.owed_kwh = kwh
        self.plant.allow(appliance, appliance.allowed_kw)

    def run_now(self, name, for_s=3600):
        self.daemon.request(lambda requests, now_s: requests.with_run_now(name, for_s, now_s, [name]))


WITH_COLUMNS = [load | {"column": f"{load['name']}_kw"} for load in (HEATER, CAR, PUMP)]


def home_with_loads(days, step_s=900):
    """Baths morning and evening, a car at 18:00, and a pump at 19:00."""
    house = make_home(days=days, step_s=step_s, seed=3)
    hours = hour_of(house.starts_s)
    columns = {
        "heater": 1.5 * (((hours >= 7) & (hours < 8)) | ((hours >= 20) & (hours < 21))),
        "car": 3.5 * ((hours >= 18) & (hours < 21)),
        "pump": 0.8 * ((hours >= 19) & (hours < 21)),
    }
    return replace(house, load_kw=house.load_kw + sum(columns.values())), columns


def write_home(folder, days, step_s=900, kva=6.9, **sections):
    samples, columns = home_with_loads(days, step_s)
    with (folder / "home.csv").open("w") as file:
        writer = csv.writer(file)
        writer.writerow(["timestamp", "load_kw", "pv_kw", *(f"{name}_kw" for name in columns)])
        stamps = [datetime.fromtimestamp(start_s, LISBON).isoformat() for start_s in samples.starts_s]
        writer.writerows(zip(stamps, samples.load_kw, samples.pv_kw, *columns.values(), strict=True))
    battery = {"capacity_kwh": 2, "charge_kw": 2, "discharge_kw": 2}
    sections = {"loads": WITH_COLUMNS, "battery": battery, "grid": {"contract_kva": kva}} | sections
    return samples, columns, write_site(folder, **sections)


def madeira(*arguments):
    return CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False)
