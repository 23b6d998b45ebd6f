"""What the readings show about each of [[other_pv]] and [[other_batteries]]."""

from collections.abc import Iterator, Mapping
from statistics import median

from controller.commissioning.findings import Finding, Level
from controller.commissioning.watching import LARGEST_KW, NOISE_KW, Watch
from controller.settings import Settings
from drivers.settings import DeviceSettings, SensorSettings


def diagnose_others(settings: Settings, seen: Watch, failures: Mapping[str, str]) -> Iterator[Finding]:
    for section, quantity in (("other_pv", "pv_kw"), ("other_batteries", "battery_kw")):
        for index, device in enumerate(getattr(settings, section)):
            place, name = f"{section}.{index}", f"[[{section}]] number {index + 1}"
            if powers_kw := seen.values_of(place, quantity):
                yield _power(section, name, device, median(powers_kw))
            else:
                yield _silence(section, name, device, failures.get(place, ""))


def _silence(section: str, name: str, device: DeviceSettings, why: str) -> Finding:
    cure = f"Check its {'topic, and that it publishes every few seconds' if device.topic else 'address and kind'}."
    if device.kind == "homeassistant":
        cure = "Check its entities in Home Assistant."
    if section == "other_pv":
        cure += " Some PV inverters sleep at night; if so, check again by day."
    return Finding(section, Level.WARNING, f"There is no value from {name}. {why}".strip(), cure)


def _power(section: str, name: str, device: DeviceSettings, kw: float) -> Finding:
    message = f"{name} reads {kw:z,.2f} kW."
    if abs(kw) > LARGEST_KW:
        cure = "Check its kind and its unit, and that the value is a power and not an energy counter."
        return Finding(section, Level.FAULT, f"{message} That looks like watts.", cure)
    if isinstance(device, SensorSettings) and kw < -NOISE_KW:
        return Finding(section, Level.FAULT, message, f"Set invert = {str(not device.invert).lower()} for it.")
    return Finding(section, Level.OK, message)
