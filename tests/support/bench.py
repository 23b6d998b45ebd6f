"""One driver and its twin, joined by a real socket, on a clock that the test moves."""

from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from queue import SimpleQueue

import pytest

from drivers.base import Command
from drivers.clock import ManualClock
from drivers.errors import DeviceError
from drivers.homeassistant.client import HomeAssistant
from drivers.homeassistant.settings import HomeAssistantSettings
from drivers.kinds import INVERTERS
from drivers.modbus.link import DEVICE_FAILURE, WRITE_MANY, Refused
from drivers.mqtt.broker import Broker
from drivers.mqtt.settings import MqttSettings
from drivers.rating import BatteryRating
from drivers.registry import open_inverter
from drivers.settings import InverterSettings
from simulator.faults import Fault
from simulator.hardware import Hardware
from simulator.homes import SteadyHome
from simulator.modbus.bus import Bus
from simulator.modbus.servers import TcpServer
from simulator.mqtt import MqttTwins
from simulator.plant import Plant
from simulator.twins import make_twin
from simulator.twins.sunspec import fronius_gen24
from tests.support.home_assistant import INVERTER, StandIn

EXAMPLE_MAP = Path(__file__).resolve().parents[2] / "config" / "maps" / "example.toml"
RATING = BatteryRating(capacity_kwh=10, charge_kw=5 / 0.95, discharge_kw=5 * 0.95)

HABITS = (Fault.STALE_READ_BACK, Fault.STRAY_EXCEPTIONS, Fault.ONE_CLIENT, Fault.SLOW_REPLIES)
MODBUS_KINDS = [*(kind for kind, spec in INVERTERS.items() if spec.transport == "modbus"), "fronius-float"]
COMMANDED_KINDS = [kind for kind in MODBUS_KINDS if not INVERTERS[kind.removesuffix("-float")].is_read_only]


def about(power_kw):
    return pytest.approx(power_kw, abs=0.03)


def without_pauses(monkeypatch):
    """The pauses that real devices need between requests only slow a test down."""
    for name, kind in INVERTERS.items():
        monkeypatch.setitem(INVERTERS, name, replace(kind, gap_s=0, settle_s=0))


class BreakingBus(Bus):
    """The link dies once `writes_left` more writes have gone through. With `is_deaf`, every read fails."""

    writes_left = float("inf")
    is_deaf = False

    def read(self, *request):
        if self.is_deaf:
            raise Refused(DEVICE_FAILURE)
        return super().read(*request)

    def write(self, unit, address, values, function=WRITE_MANY):
        if self.writes_left <= 0:
            raise DeviceError("the link broke")
        self.writes_left -= 1
        super().write(unit, address, values, function)


class Bench(ExitStack):
    """The home starts with a load of 1 kW and no sun. `kind` may also be "fronius-float"."""

    homeassistant = None

    def __init__(self, kind, keys=None, nameplate=None, **hardware):
        super().__init__()
        self.kind, self.clock = kind, ManualClock(1_800_000_000)
        defaults = {"meter_lag_s": 0, "inverter_lag_s": 0, "meter_noise_kw": 0, "export_limit_kw": 10}
        self.plant = Plant(Hardware(**defaults | hardware), SteadyHome(1.0), self.clock, nameplate)
        self.connect(keys or {})
        self.inverter = self.new_driver()

    def connect(self, keys):
        keys = {"register_map": EXAMPLE_MAP} | keys if self.kind == "map" else keys
        settings = InverterSettings(kind=self.kind.removesuffix("-float"), host="127.0.0.1", **keys)
        self.twin = make_twin(settings, self.plant)
        if self.kind.startswith("fronius"):
            self.twin = fronius_gen24(settings, self.plant, floats=self.kind.endswith("-float"))
        self.bus = BreakingBus(self.plant, self.twin)
        self.bus.wait = self.clock.advance
        server = TcpServer(self.bus)
        self.callback(server.stop)
        self.settings, self.broker = settings.model_copy(update={"port": server.port}), None

    def new_driver(self):
        inverter = open_inverter(self.settings, RATING, self.clock, self.broker, homeassistant=self.homeassistant)
        self.callback(inverter.close)
        return inverter

    def deliver(self):
        """Let messages that are on their way arrive."""

    def read(self):
        self.deliver()
        return self.inverter.read()

    def command(self, low_kw, high_kw=None):
        """Read, then write, as the daemon does."""
        self.read()
        self.inverter.write(Command(low_kw, low_kw if high_kw is None else high_kw))
        self.deliver()

    def keep(self, low_kw, high_kw=None, seconds=10):
        """Refresh a command as seldom as the driver allows. Return the battery's power just before each refresh."""
        step_s, powers_kw = max(2, self.inverter.traits.refresh_s), []
        for _ in range(max(1, round(seconds / step_s))):
            self.command(low_kw, high_kw)
            self.clock.advance(step_s)
            powers_kw.append(self.battery_kw)
        return powers_kw

    def hand_back(self):
        self.inverter.hand_back()
        self.deliver()

    def at_night_and_noon(self):
        """The battery's power with 4 kW lacking, then with 4 kW to spare."""
        powers_kw = []
        for load_kw, pv_kw in ((4, 0), (1, 5)):
            self.plant.set_home(load_kw, pv_kw)
            powers_kw.append(self.battery_kw)
        return powers_kw

    def poke(self, address, *words):
        """Write as some other controller would."""
        self.twin.write(self.settings.modbus_unit, address, words, WRITE_MANY)

    @property
    def battery_kw(self):
        return self.plant.flows.battery_kw


class HomeAssistantBench(Bench):
    def __init__(self, keys=None, **hardware):
        super().__init__("homeassistant", keys, **hardware)

    def connect(self, keys):
        self.twin = self.enter_context(StandIn(self.plant))
        self.settings, self.broker = InverterSettings(**INVERTER | keys), None
        self.homeassistant = self.enter_context(closing(HomeAssistant(HomeAssistantSettings(**self.twin.section))))


class MqttBench(Bench):
    def __init__(self, port, **hardware):
        self.port = port
        super().__init__("mqtt", **hardware)

    def connect(self, keys):
        self.settings = InverterSettings(kind="mqtt", topic="bench/inverter")
        self.broker, self._far = (Broker(MqttSettings(host="127.0.0.1", port=self.port)) for _ in range(2))
        self.twin = MqttTwins(self.plant, self._far, self.settings)
        self._arrived = SimpleQueue()
        for broker, topic in ((self.broker, "bench/near"), (self._far, "bench/far")):
            broker.subscribe(topic, self._arrived.put)
            broker.start()
            self.callback(broker.stop)
            assert broker.wait_connected(10)
        for broker, topic in ((self.broker, "bench/near"), (self._far, "bench/far")):
            self._pass(broker, topic)

    def deliver(self):
        """A broker keeps each client's messages in order, so a marker arrives after all that was sent before it."""
        self._pass(self.broker, "bench/far")
        self.twin.publish()
        self._pass(self._far, "bench/near")

    def _pass(self, sender, topic):
        assert sender.publish(topic, "marker")
        self._arrived.get(timeout=10)
