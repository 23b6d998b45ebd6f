"""A Modbus meter, on the grid connection or on a PV inverter."""

from drivers.base import Reading
from drivers.clock import Clock
from drivers.modbus.link import Link
from drivers.settings import Role, SensorSettings
from drivers.vendors.map_file import map_for
from drivers.vendors.reader import MapReader
from drivers.vendors.register_map import RegisterMap


def meter_map(settings: SensorSettings, role: Role) -> RegisterMap:
    """The part of a device's map that a meter in this role reads."""
    whole = map_for(settings, "grid_w" if role == "meter" else "pv_w")
    unused = ["battery_w", "output_w", "soc_percent", "second_soc_percent", "daylight"]
    if role == "meter":
        return whole.model_copy(update=dict.fromkeys([*unused, "pv_w", "pv_curtailed"], ()))
    unused += ["grid_w", "phase_1_w", "phase_2_w", "phase_3_w", "power_cut"]
    return whole.model_copy(update=dict.fromkeys(unused, ()) | {"pv_w": whole.pv_w or whole.grid_w})


class MappedMeter:
    def __init__(self, settings: SensorSettings, role: Role, clock: Clock, link: Link) -> None:
        register_map = meter_map(settings, role)
        required = register_map.grid_w + register_map.pv_w
        self._link = link
        self._reader = MapReader(register_map, link, settings.modbus_unit, clock, required)

    def read(self) -> Reading:
        return self._reader.read()

    def close(self) -> None:
        self._link.close()
