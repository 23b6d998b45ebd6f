"""A simulated twin for each kind of Modbus device, written from the device's description and not from its driver."""

from pkgutil import resolve_name

from drivers.errors import InputError
from drivers.settings import DeviceSettings, InverterSettings, Role, SensorSettings
from simulator.modbus.bus import Twin
from simulator.plant import Plant

INVERTER_TWINS = {
    "sunspec": "simulator.twins.sunspec:generic_inverter",
    "fronius": "simulator.twins.sunspec:fronius_gen24",
}

SENSOR_TWINS = {
    "sunspec": "simulator.twins.sunspec:generic_sensor",
}


def make_twin(settings: InverterSettings, plant: Plant) -> Twin:
    twin: Twin = resolve_name(_maker(INVERTER_TWINS, settings))(settings, plant)
    return twin


def make_sensor_twin(settings: SensorSettings, role: Role, plant: Plant) -> Twin:
    twin: Twin = resolve_name(_maker(SENSOR_TWINS, settings))(settings, role, plant)
    return twin


def _maker(twins: dict[str, str], settings: DeviceSettings) -> str:
    if settings.kind not in twins:
        raise InputError(f'Kind "{settings.kind}" cannot be simulated over Modbus. These can: {", ".join(twins)}.')
    return twins[settings.kind]
