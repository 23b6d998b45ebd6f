"""Captures: the registers that a driver reads, as JSON by unit, table and zero-based address."""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from pathlib import Path

from drivers.clock import Clock
from drivers.errors import DeviceError, InputError
from drivers.modbus.link import READ_HOLDING, READ_INPUT, WRITE_MANY, Link
from drivers.modbus.simulation_mark import MARK_ADDRESS
from drivers.modbus.wire import open_link
from drivers.rating import BatteryRating
from drivers.registry import open_inverter, open_sensor
from drivers.settings import DeviceSettings, InverterSettings, Role, SensorSettings
from drivers.sunspec.chain import BASES, MARKER
from drivers.sunspec.models import HEADER_COUNT
from drivers.vendors.map_file import map_for

Place = tuple[int, str, int]  # a unit, a table and an address
Capture = dict[Place, int]
TABLES = {READ_HOLDING: "holding", READ_INPUT: "input"}

_ANY_BATTERY = BatteryRating(10, 5, 5)  # it decides nothing about what is read
_COMMON_MODEL, _PRIVATE_OFFSETS = 1, (*range(34, 42), *range(50, 66))  # the maker's free text, and the serial number
_LARGEST_BYTES = 10_000_000
_FORM = 'A capture looks like {"1": {"holding": {"40000": 21365}}}; `madeira check --capture` writes one.'


def record(settings: DeviceSettings, role: Role, clock: Clock) -> tuple[Capture, str]:
    """The registers that the device gave, and its first failure, if any. A failure does not end the capture."""
    link, trouble = _Recorder(open_link(settings)), ""
    if isinstance(settings, InverterSettings):
        inverter = open_inverter(settings, _ANY_BATTERY, clock, link=link)
        steps: list[Callable[[], object]] = [inverter.identify, inverter.limits, inverter.read]
    else:
        assert isinstance(settings, SensorSettings)
        steps = [open_sensor(settings, role, clock, link=link).read]
    with closing(link):
        for step in steps:
            try:
                step()
            except DeviceError as error:
                trouble = trouble or str(error)
    private = set(_private_places(settings, link.capture))
    return {place: 0 if place in private else word for place, word in link.capture.items()}, trouble


def as_json(capture: Capture) -> str:
    document: dict[int, dict[str, dict[int, int]]] = {}
    for (unit, table, address), word in sorted(capture.items()):
        document.setdefault(unit, {}).setdefault(table, {})[address] = word
    return json.dumps(document) + "\n"


def load(path: Path) -> Capture:
    try:
        with path.open("rb") as file:
            document = json.loads(file.read(_LARGEST_BYTES))
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not JSON: {error}. {_FORM}") from None
    try:
        capture = dict(_entries(document))
    except ValueError as error:
        raise InputError(f"{path}: {error}. {_FORM}") from None
    if not capture:
        raise InputError(f"{path} holds no registers. {_FORM}")
    return capture


class _Recorder:
    writes = 0

    def __init__(self, link: Link) -> None:
        self._link = link
        self.capture: Capture = {}

    def read(self, unit: int, address: int, count: int, function: int = READ_HOLDING) -> list[int]:
        words = self._link.read(unit, address, count, function)
        if address != MARK_ADDRESS:
            self.capture |= {(unit, TABLES[function], at): word for at, word in enumerate(words, address)}
        return words

    def write(self, unit: int, address: int, values: Sequence[int], function: int = WRITE_MANY) -> None:
        raise DeviceError("A capture only reads.")

    def close(self) -> None:
        self._link.close()


def _private_places(settings: DeviceSettings, capture: Capture) -> Iterator[Place]:
    """Where the serial numbers are. No driver reads a network setting."""
    if settings.spec.driver.startswith("drivers.sunspec"):
        for unit in {unit for unit, _, _ in capture}:
            words = {at: word for (of_unit, _, at), word in capture.items() if of_unit == unit}
            for start in _common_models(words):
                yield from ((unit, "holding", start + offset) for offset in _PRIVATE_OFFSETS)
    elif serial := map_for(settings).nameplate.get("serial"):
        addresses = range(serial.address, serial.address + serial.count)
        yield from ((settings.modbus_unit, table, at) for table in TABLES.values() for at in addresses)


def _common_models(words: dict[int, int]) -> Iterator[int]:
    """The address of each nameplate in a unit's chain of SunSpec models, as far as that was captured."""
    for base in BASES:
        if [words.get(base), words.get(base + 1)] != MARKER:
            continue
        address = base + len(MARKER)
        while (length := words.get(address + 1)) is not None:
            if words.get(address) == _COMMON_MODEL:
                yield address
            address += HEADER_COUNT + length


def _entries(document: object) -> Iterator[tuple[Place, int]]:
    for unit, tables in _items(document, "the file"):
        for table, words in _items(tables, f"unit {unit!r:.20}"):
            if table not in TABLES.values():
                raise ValueError(f"unit {unit!r:.20} has {table!r:.20}, where only holding and input can be")
            for address, word in _items(words, f"the {table} table"):
                place = (_whole(unit, 0xFF, "a unit"), table, _whole(address, 0xFFFF, "an address"))
                yield place, _whole(word, 0xFFFF, f"register {address}")


def _items(node: object, what: str) -> list[tuple[str, object]]:
    if not isinstance(node, dict):
        raise ValueError(f"{what} is not a JSON object")
    return list(node.items())


def _whole(value: object, highest: int, what: str) -> int:
    text = str(value)
    if not (text.isascii() and text.isdecimal() and len(text) < 9 and int(text) <= highest):
        raise ValueError(f"{what} is {value!r:.20}, but must be a whole number from 0 to {highest}")
    return int(text)
