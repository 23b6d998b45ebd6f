"""A site file's devices as one flat table, by each one's place in that file."""

from controller.settings import Settings
from drivers.settings import DeviceSettings
from drivers.switches.settings import SwitchSettings

_SINGLE = ("inverter", "meter", "pv")
_LISTS = ("other_pv", "other_batteries")


def devices_of(settings: Settings) -> dict[str, DeviceSettings]:
    """Every device, by its place: its section, such as "meter", or for one of a list such as "other_pv.0"."""
    devices = {section: device for section in _SINGLE if (device := getattr(settings, section))}
    for section in _LISTS:
        devices |= {f"{section}.{index}": device for index, device in enumerate(getattr(settings, section))}
    return devices


def switches_of(settings: Settings) -> dict[str, SwitchSettings]:
    """By the load's name."""
    return {load.name: load.switch for load in settings.loads if load.switch}


def with_devices(settings: Settings, changed: dict[str, DeviceSettings]) -> Settings:
    devices = devices_of(settings) | changed
    sections: dict[str, object] = {name: device for name, device in devices.items() if "." not in name}
    for section in _LISTS:
        sections[section] = tuple(device for name, device in devices.items() if name.startswith(f"{section}."))
    return settings.model_copy(update=sections)
