"""Trials of the real daemon with each kind of inverter, for the tests and for benchmarks/inverters.py."""

import itertools
import math
import signal
import subprocess
import sys
import time
from collections import defaultdict
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from unittest.mock import patch

import numpy as np

from controller.daemon.devices import open_devices
from controller.settings import load_settings
from drivers.clock import SystemClock
from drivers.errors import DeviceError
from drivers.kinds import INVERTERS
from drivers.mqtt.broker import Message
from simulator.hardware import Hardware
from simulator.homes import SteadyHome
from simulator.mqtt import MqttTwins
from simulator.plant import Plant
from tests.support.bench import EXAMPLE_MAP
from tests.support.home_assistant import INVERTER, StandIn
from tests.support.rig import NIGHT_S, Rig, write_site
from tests.support.waiting import free_port, is_listening, wait_for

CONTROLLED = [kind for kind in INVERTERS if not INVERTERS[kind].is_read_only]
MADEIRA = [sys.executable, "-c", "from controller.cli.main import main; main()"]


def inverter_keys(kind):
    extra = {"map": {"register_map": str(EXAMPLE_MAP)}, "mqtt": {"host": None, "topic": "trial"}}
    extra["homeassistant"] = INVERTER | {"host": None}
    return {"kind": kind, "accept_weak_failsafe": True} | extra.get(kind, {})


def _stand_in_at(port):
    return {"url": f"http://127.0.0.1:{port}", "token": StandIn.token}


class InstantBroker:
    """Delivers at once, so that an MQTT inverter can run in lockstep."""

    failure, connected = None, True

    def __init__(self):
        self._callbacks = defaultdict(list)

    def subscribe(self, topic, callback):
        self._callbacks[topic].append(callback)

    def publish(self, topic, payload):
        for callback in self._callbacks[topic]:
            callback(Message(topic, payload.encode(), False))
        return True

    def start(self):
        pass

    stop = start


@contextmanager
def rig_of(kind, folder, start_s=NIGHT_S, capped=True, **options):
    """Without `capped`, an inverter with a weak fail-safe may charge from the grid as hard as any other."""
    with ExitStack() as stack:
        if not capped:
            stack.enter_context(patch("controller.daemon.daemon.grid_charge_cap_kw", lambda *_: math.inf))
        if kind == "mqtt":
            broker = InstantBroker()
            stack.enter_context(patch("controller.daemon.devices.Broker", lambda _: broker))
            options |= {"over_socket": True, "mqtt": {"host": "127.0.0.1"}}
        if kind == "homeassistant":
            port = free_port()
            options |= {
                "over_socket": True,
                "homeassistant": _stand_in_at(port),
            }
        rig = stack.enter_context(
            Rig(folder, start_s, inverter=inverter_keys(kind) | options.pop("inverter", {}), **options)
        )
        if kind == "homeassistant":
            rig.stand_in = stack.enter_context(StandIn(rig.plant, port=port))
            stack.callback(rig.stop)
        if kind == "mqtt":
            twins, step = MqttTwins(rig.plant, broker, rig.settings.inverter), rig.step
            rig.step = lambda seconds: (twins.publish(), step(seconds))
        yield rig


@dataclass
class Day:
    bill: float
    stored_kwh: float
    writes: int
    trips: int


def run_day(kind, folder, start_s, step_s=2, hours=24, **options):
    with rig_of(kind, folder, start_s, past_days=28, **options) as rig:
        rig.run(3600 * hours, step_s)
        quarters = rig.plant.quarters
        prices = rig.settings.to_site().tariff.buy(np.array(list(quarters)))
        bill = sum(price * energy.import_kwh for price, energy in zip(prices, quarters.values(), strict=True))
        return Day(bill, rig.plant.stored_kwh, rig.devices.inverter.writes, rig.plant.trips)


@dataclass
class Step:
    charge_before_kw: float
    back_after_s: float  # from the step until the import is under the limit for good
    crossings: int  # of the limit, upwards
    late_swing_kw: float  # of the battery, from 30 s after the step


def run_load_step(kind, folder, delay_s=0.0, seconds=90, **options):
    """3 kW more load, `delay_s` after a turn of the daemon, while the grid charges as hard as it may."""
    lags = {"meter_lag_s": 2, "inverter_lag_s": 2}
    with rig_of(kind, folder, home=SteadyHome(0.5), hardware=lags, **options) as rig:
        rig.run(4)
        rig.override("charge")
        rig.run(60)
        plant, before_kw, samples = rig.plant, rig.plant.flows.battery_kw, []
        plant.after(delay_s, lambda: plant.add_to_home(load_kw=3))
        for quarter in range(4 * seconds):
            plant.after(delay_s + quarter / 4 + 0.001, lambda: samples.append(plant.flows))
        rig.run(seconds + 4)
        is_over = [flows.grid_kw > rig.settings.grid.import_limit_kw + 0.005 for flows in samples]
    late_kw = [flows.battery_kw for flows in samples[4 * 30 :]]
    return Step(
        charge_before_kw=before_kw,
        back_after_s=max((quarter + 1 for quarter, over in enumerate(is_over) if over), default=0) / 4,
        crossings=sum(after and not before for before, after in itertools.pairwise([False, *is_over])),
        late_swing_kw=max(late_kw) - min(late_kw),
    )


@dataclass
class Kill:
    timeout_s: float
    back_after_s: float  # by the simulator's clock, as seen by polling


def run_kill(kind, folder, speed, broker_port=None):
    """Real `sim`, `run` and `override` processes, then SIGKILL. The home is a steady 0.5 kW with no sun."""
    port = free_port()
    keys = inverter_keys(kind) | ({"port": port} if INVERTERS[kind].transport == "modbus" else {})
    homeassistant = _stand_in_at(port) if kind == "homeassistant" else None
    mqtt = {"host": "127.0.0.1", "port": broker_port} if kind == "mqtt" else None
    site = ["--config", str(write_site(folder, inverter=keys, mqtt=mqtt, homeassistant=homeassistant))]
    rows = (f"2026-01-14T{hour:02}:00:00Z,0.5,0\n" for hour in range(24))
    (folder / "home.csv").write_text("timestamp,load_kw,pv_kw\n" + "".join(rows))
    with ExitStack() as stack:
        log = stack.enter_context((folder / "log.txt").open("w"))

        def start(*arguments):
            process = subprocess.Popen([*MADEIRA, *arguments, *site, "--speed", str(speed)], stdout=log, stderr=log)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        if homeassistant:
            stack.enter_context(StandIn(Plant(Hardware(), SteadyHome(0.5), SystemClock(speed)), port=port))
        else:
            start("sim", "--data", str(folder / "home.csv"), *["--publish"] * (kind == "mqtt"))
        wait_for(lambda: kind == "mqtt" or is_listening(port), 120, "the simulator")
        devices = open_devices(load_settings(site[1]), SystemClock())
        stack.callback(devices.close)

        def battery_is(power_kw):
            try:
                return abs(devices.inverter.read().battery_kw - power_kw) < 0.05
            except DeviceError:
                return False

        wait_for(lambda: battery_is(-0.5), 120, "self-consumption")
        daemon = start("run")
        override = [*MADEIRA, "override", "charge", "--kw", "1", "--for", "1h", *site]
        subprocess.run(override, stdout=log, stderr=log, check=True)
        wait_for(lambda: battery_is(1), 120, "the override")
        time.sleep(30 / speed)
        wait_for(lambda: battery_is(1), 120, "the override")
        daemon.send_signal(signal.SIGKILL)
        killed_s, timeout_s = time.monotonic(), devices.inverter.traits.timeout_s
        wait_for(lambda: battery_is(-0.5), 2 * timeout_s / speed + 10, "self-consumption")
        return Kill(timeout_s, (time.monotonic() - killed_s) * speed)
