"""A site file's devices as one flat table, so that each can be led to its twin."""

from controller.settings import Settings
from drivers.settings import DeviceSettings, Role

SENSOR_ROLES: tuple[Role, ...] = ("meter", "pv")
_LISTS = ("other_pv", "other_batteries")


def devices_of(settings: Settings) -> dict[str, DeviceSettings]:
    """Every device, by its section. One of a list is named like "other_pv.0"."""
    devices = {section: device for section in ("inverter", *SENSOR_ROLES) if (device := getattr(settings, section))}
    for section in _LISTS:
        devices |= {f"{section}.{index}": device for index, device in enumerate(getattr(settings, section))}
    return devices


def with_devices(settings: Settings, changed: dict[str, DeviceSettings]) -> Settings:
    devices = devices_of(settings) | changed
    sections: dict[str, object] = {name: device for name, device in devices.items() if "." not in name}
    for section in _LISTS:
        sections[section] = tuple(device for name, device in devices.items() if name.startswith(f"{section}."))
    return settings.model_copy(update=sections)
