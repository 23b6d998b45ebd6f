"""The home that a site file describes, simulated, with a twin for each of its devices."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from controller.core.loads.load import Load
from controller.core.series import DAY_S, Floats, Samples
from controller.daemon.places import devices_of, with_devices
from controller.settings import Settings
from controller.settings.loads import LoadSettings
from controller.simulation.hardware import hardware_of, nameplate_of
from controller.simulation.loads import SwitchTwins, generated_use, make_appliance, sampled_kw, with_switches
from controller.simulation.recordings import recorded_home
from drivers.clock import Clock
from drivers.errors import InputError
from drivers.mqtt.broker import Broker
from drivers.settings import DeviceSettings, InverterSettings, SensorSettings
from simulator.appliances import Appliance
from simulator.generated import STEP_S, GeneratedHome
from simulator.homes import Home
from simulator.modbus.bus import Bus, Twin
from simulator.modbus.servers import LOOPBACK, RtuServer, TcpServer
from simulator.mqtt import MqttTwins
from simulator.plant import Plant
from simulator.twins import make_sensor_twin, make_twin
from simulator.views import other_battery_view, other_pv_view


class Simulation:
    """The home is `samples`, at their own instants, or `home`, or else generated from `seed`.

    A site with no [inverter] gets a SunSpec one. `hardware_changes` are fields of Hardware.
    `uses` has what loads would draw if left alone, by name, on top of the home. The others' use is generated.
    """

    def __init__(
        self,
        settings: Settings,
        clock: Clock,
        samples: Samples | None = None,
        seed: int = 0,
        home: Home | None = None,
        uses: Mapping[str, Home] | None = None,
        **hardware_changes: Any,
    ) -> None:
        inverter = settings.inverter or InverterSettings(host=LOOPBACK)
        self.settings = settings.model_copy(update={"inverter": inverter})
        self._samples, self._generated = samples, GeneratedHome(seed, settings.site.zone)
        home = home or (self._generated if samples is None else recorded_home(samples))
        self._seed, self._uses = seed, uses or {}
        hardware = replace(hardware_of(settings), **hardware_changes)
        self.plant = Plant(hardware, home, clock, nameplate_of(settings), self.new_appliances())
        self.switches = SwitchTwins(settings.loads, self.plant)
        self._stoppers: list[Callable[[], None]] = []

        self._devices = {
            section: (device, self._twin(section, device))
            for section, device in devices_of(self.settings).items()
            if device.spec.transport == "modbus"
        }
        self.links = {section: Bus(self.plant, twin) for section, (_, twin) in self._devices.items()}

    @property
    def link(self) -> Bus:
        """A link straight to the inverter's twin, with no socket. `links` has every Modbus device of `devices_of`."""
        return self.links["inverter"]

    def new_appliances(self) -> list[Appliance]:
        return [make_appliance(load, self._use_of(load)) for load in self.settings.loads]

    def serve(self, free_ports: bool = False) -> Settings:
        """Serve the devices that have an address on loopback, and return settings that lead to no real one."""
        servers: dict[object, tuple[Bus, dict[str, object]]] = {}
        served = {}
        for section, (device, twin) in self._devices.items():
            port = section if free_ports else device.serial_port or device.tcp_port  # devices on one share a server
            if port not in servers:
                bus = Bus(self.plant)
                servers[port] = (bus, self._start(bus, device, free_ports))
            bus, address = servers[port]
            served[section] = device.model_copy(update=address)
            self._check_is_alone(section, served)
            bus.twins.append(twin)
        loads = with_switches(self.settings.loads, self.switches.serve(free_ports, self._stoppers))
        return with_devices(self.settings, served).model_copy(update={"loads": loads})

    def publish(self, every_s: float = 1.0) -> Broker:
        """Play the site's MQTT devices on its broker, `every_s` real seconds, until `stop`."""
        if self.settings.mqtt is None:
            raise InputError("There is no broker to publish to. Add an [mqtt] section with its host.")
        broker = Broker(self.settings.mqtt)
        twins = MqttTwins(self.plant, broker, self.settings.inverter, self.settings.meter, self.settings.pv)
        for section, device in devices_of(self.settings).items():
            if "." in section and device.spec.transport == "mqtt":
                twins.add_other(device, self._view(section))
        twins.further_entries += [twin.entries for twin in self.switches.on_broker.values()]
        self.switches.listen(broker)
        broker.start()
        twins.start(every_s)
        self._stoppers += [broker.stop, twins.stop]
        return broker

    def past(self, days: float) -> Samples:
        """What the home did in the days up to now."""
        end_s = self.plant.now_s
        start_s = end_s - days * DAY_S
        if (samples := self._samples) is None:
            return Samples(*self._generated.between(start_s, end_s), step_s=STEP_S)
        rows = (samples.starts_s >= start_s) & (samples.starts_s < end_s)
        return replace(
            samples, starts_s=samples.starts_s[rows], load_kw=samples.load_kw[rows], pv_kw=samples.pv_kw[rows]
        )

    def past_loads_kw(self, past: Samples) -> dict[Load, Floats]:
        """What each load drew, left alone, in the rows of `past`. It comes on top of their load."""
        return {
            load.build(): sampled_kw(self._use_of(load, as_drawn=True), past.starts_s) for load in self.settings.loads
        }

    def stop(self) -> None:
        while self._stoppers:
            self._stoppers.pop()()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        self.stop()

    def _use_of(self, load: LoadSettings, as_drawn: bool = False) -> Home:
        return self._uses.get(load.name) or generated_use(load, self._seed, self.settings.site.zone, as_drawn)

    def _view(self, section: str) -> Plant:
        """The plant as that device sees it. The devices of a list share their part of it equally."""
        if section.startswith("other_pv"):
            return other_pv_view(self.plant, 1 / len(self.settings.other_pv))
        if section.startswith("other_batteries"):
            return other_battery_view(self.plant, 1 / len(self.settings.other_batteries))
        return self.plant

    def _twin(self, section: str, device: DeviceSettings) -> Twin:
        if isinstance(device, InverterSettings):
            return make_twin(device, self._view(section))
        assert isinstance(device, SensorSettings)
        return make_sensor_twin(device, "meter" if section == "meter" else "pv", self._view(section))

    def _start(self, bus: Bus, device: DeviceSettings, free_ports: bool) -> dict[str, object]:
        if device.serial_port:
            serial = RtuServer(bus, None if free_ports else Path(device.serial_port))
            self._stoppers.append(serial.stop)
            return {"serial_port": serial.path if free_ports else device.serial_port}
        server = TcpServer(bus, 0 if free_ports else device.tcp_port)
        self._stoppers.append(server.stop)
        return {"host": LOOPBACK, "port": server.port}

    @staticmethod
    def _check_is_alone(section: str, served: dict[str, DeviceSettings]) -> None:
        device = served[section]
        for other_section, other in served.items():
            if other is not device and (other.address, other.modbus_unit) == (device.address, device.modbus_unit):
                raise InputError(
                    f"[{other_section}] and [{section}] would both be unit {device.modbus_unit} at {device.address}. "
                    "To simulate them, give each its own port or unit_id."
                )
