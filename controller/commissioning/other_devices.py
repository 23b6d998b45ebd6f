"""What the readings show about each of [[other_pv]] and [[other_batteries]]."""

from collections.abc import Iterator, Mapping
from statistics import median

from controller.commissioning.findings import Finding, Level
from controller.commissioning.watching import LARGEST_KW, NOISE_KW, Watch
from controller.settings import Settings
from drivers.language import tr
from drivers.settings import DeviceSettings, SensorSettings


def diagnose_others(settings: Settings, seen: Watch, failures: Mapping[str, str]) -> Iterator[Finding]:
    for section, quantity in (("other_pv", "pv_kw"), ("other_batteries", "battery_kw")):
        for index, device in enumerate(getattr(settings, section)):
            place, name = f"{section}.{index}", tr("[[{section}]] number {index}", section=section, index=index + 1)
            if powers_kw := seen.values_of(place, quantity):
                yield _power(section, name, device, median(powers_kw))
            else:
                yield _silence(section, name, device, failures.get(place, ""))


def _silence(section: str, name: str, device: DeviceSettings, why: str) -> Finding:
    cure = (
        tr("Check its topic, and that it publishes every few seconds.")
        if device.topic
        else tr("Check its address and kind.")
    )
    if device.kind == "homeassistant":
        cure = tr("Check its entities in Home Assistant.")
    if section == "other_pv":
        cure += tr(" Some PV inverters sleep at night; if so, check again by day.")
    return Finding(section, Level.WARNING, tr("There is no value from {name}. {why}", name=name, why=why).strip(), cure)


def _power(section: str, name: str, device: DeviceSettings, kw: float) -> Finding:
    message = tr("{name} reads {kw:z,.2f} kW.", name=name, kw=kw)
    if abs(kw) > LARGEST_KW:
        cure = tr("Check its kind and its unit, and that the value is a power and not an energy counter.")
        return Finding(section, Level.FAULT, tr("{message} That looks like watts.", message=message), cure)
    if isinstance(device, SensorSettings) and kw < -NOISE_KW:
        return Finding(
            section, Level.FAULT, message, tr("Set invert = {invert} for it.", invert=str(not device.invert).lower())
        )
    return Finding(section, Level.OK, message)
