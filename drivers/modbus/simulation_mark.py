"""How a simulator makes itself known, whichever device it plays.

It answers a read at the top of the address space with a 24-byte phrase and its clock. A real device refuses that read
or returns filler, neither of which spells the phrase.
"""

import struct
from collections.abc import Callable
from dataclasses import replace

from drivers.base import Identity
from drivers.errors import DeviceError
from drivers.modbus.codec import decode, encode
from drivers.modbus.link import Link, Refused

MARK_ADDRESS = 0xFFE0
MARK_COUNT = 16
_PHRASE = list(struct.unpack(">12H", b"madeira simulated device"))


def mark_registers(now_s: float) -> list[int]:
    return _PHRASE + encode(now_s, "f64")


def identify(link: Link, unit: int, read_nameplate: Callable[[], Identity]) -> Identity:
    """The device's nameplate, marked if it is simulated. `read_nameplate` must read from the device."""
    # Some real devices are silent at the mark, but so is a link that has just broken. A second round tells which.
    for _ in range(2):
        identity = read_nameplate()
        try:
            registers = link.read(unit, MARK_ADDRESS, MARK_COUNT)
        except Refused:
            break
        except DeviceError:
            continue
        if registers[: len(_PHRASE)] == _PHRASE:
            return replace(identity, simulated=True, simulated_now_s=decode(registers[len(_PHRASE) :], "f64"))
        break
    return identity
