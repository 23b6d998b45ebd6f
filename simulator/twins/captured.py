"""A twin that repeats a capture. It has no battery behind it, so a write changes only its register."""

from collections.abc import Sequence

from drivers.capture import TABLES, Capture
from drivers.modbus.link import ILLEGAL_ADDRESS, NO_SUCH_UNIT, READ_HOLDING, Refused


class CapturedTwin:
    def __init__(self, capture: Capture) -> None:
        self.words = dict(capture)
        self.units = {unit for unit, _, _ in capture}

    def read(self, unit: int, address: int, count: int, function: int) -> list[int]:
        """A gap reads as 0. A request that meets nothing but gaps is refused, as it was by the device."""
        self._check_unit(unit)
        words = [self.words.get((unit, TABLES[function], at)) for at in range(address, address + count)]
        if all(word is None for word in words):
            raise Refused(ILLEGAL_ADDRESS)
        return [word or 0 for word in words]

    def write(self, unit: int, address: int, values: Sequence[int], function: int) -> None:
        self._check_unit(unit)
        self.words |= {(unit, TABLES[READ_HOLDING], at): word for at, word in enumerate(values, address)}

    def _check_unit(self, unit: int) -> None:
        if unit not in self.units:
            raise Refused(NO_SUCH_UNIT)
