"""A site's Modbus devices, saved as a capture and served from one."""

from collections.abc import Iterator
from pathlib import Path

from controller.daemon.places import devices_of
from controller.output_files import check_outputs, written_whole
from controller.settings import Settings
from controller.simulation.simulation import Simulation
from drivers.capture import Capture, as_json, load, record
from drivers.clock import Clock
from drivers.errors import InputError
from drivers.settings import DeviceSettings
from simulator.modbus.bus import Twin
from simulator.twins.captured import CapturedTwin


def save_capture(settings: Settings, config: Path, path: Path, clock: Clock) -> Iterator[str]:
    """Read every Modbus device once, and say what was saved. One whose unit is taken gets a file of its own."""
    devices = _modbus_devices(settings)
    inputs = [config, *(device.register_map for device in devices.values())]
    check_outputs([path], inputs)
    files: dict[Path, Capture] = {}
    address_of_unit: dict[int, str] = {}
    for section, device in devices.items():
        capture, trouble = record(device, "meter" if section == "meter" else "pv", clock)
        if trouble:
            yield f"[{section}] is {'only partly' if capture else 'not'} in the capture. {trouble}"
        units = {unit for unit, _, _ in capture}
        if any(address_of_unit.get(unit, device.address) != device.address for unit in units):
            files[_own_file(path, section)] = capture
        elif capture:
            files.setdefault(path, {}).update(capture)
            address_of_unit |= dict.fromkeys(units, device.address)
    check_outputs(files, inputs)
    for target, capture in files.items():
        with written_whole(target) as file:
            file.write(as_json(capture))
        yield f"Saved {len(capture)} registers in {target}, with no serial number or address."


class CapturedSimulation(Simulation):
    """Each Modbus device of the site file answers from the capture, in place of the simulated home."""

    def __init__(self, settings: Settings, clock: Clock, path: Path) -> None:
        self._path = path
        _modbus_devices(settings)  # refuses a site file that has none
        super().__init__(settings, clock)

    def _twin(self, section: str, device: DeviceSettings) -> Twin:
        own_file = _own_file(self._path, section)
        twin = CapturedTwin(load(own_file if own_file.exists() else self._path))
        if device.modbus_unit not in twin.units:
            raise InputError(
                f"{self._path} has no unit {device.modbus_unit}, only {', '.join(map(str, sorted(twin.units)))}. "
                f"Set unit_id under [{section}] to one of those, or remove that section."
            )
        return twin


def _modbus_devices(settings: Settings) -> dict[str, DeviceSettings]:
    devices = {section: device for section, device in devices_of(settings).items() if device.spec.transport == "modbus"}
    if not devices:
        raise InputError(
            "A capture holds Modbus registers, but the site file has no Modbus device. Leave out --capture."
        )
    return devices


def _own_file(path: Path, section: str) -> Path:
    return path.with_name(f"{path.stem}.{section}{path.suffix}")
