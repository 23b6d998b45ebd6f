"""Values into registers and back, for twins. It shares no code with the drivers, so that it can catch their errors.

A number too large for its type sticks at the end of the range, short of the sentinels. NaN becomes `missing`.
"""

import math
import struct
from collections.abc import Mapping, Sequence

from drivers.modbus.link import ILLEGAL_ADDRESS, Refused


def u16(value: float, missing: int = 0xFFFF) -> list[int]:
    return [_whole(value, 0, 0xFFFE, missing)]


def s16(value: float, missing: int = 0x8000) -> list[int]:
    return [_whole(value, -0x7FFF, 0x7FFE, missing) & 0xFFFF]


def u32(value: float, missing: int = 0xFFFFFFFF) -> list[int]:
    """High word first, like `s32` and `f32`. Reverse the list for a device that sends the low word first."""
    return list(divmod(_whole(value, 0, 0xFFFFFFFE, missing), 0x10000))


def s32(value: float, missing: int = 0x80000000) -> list[int]:
    return list(divmod(_whole(value, -0x7FFFFFFF, 0x7FFFFFFE, missing) & 0xFFFFFFFF, 0x10000))


def f32(value: float) -> list[int]:
    return [0x7FC0, 0] if math.isnan(value) else list(struct.unpack(">2H", struct.pack(">f", value)))


def text(words: str, count: int) -> list[int]:
    return list(struct.unpack(f">{count}H", words.encode().ljust(2 * count, b"\0")))


def signed(registers: Sequence[int]) -> int:
    """One or two registers, high word first."""
    return int.from_bytes(struct.pack(f">{len(registers)}H", *registers), signed=True)


def pick(blocks: Mapping[int, Sequence[int]], address: int, count: int, filler: int | None = None) -> list[int]:
    """Answer a read from blocks keyed by their first address. A hole is refused, unless there is a filler."""
    words = {start + index: word for start, block in blocks.items() for index, word in enumerate(block)}
    try:
        return [words[at] if filler is None else words.get(at, filler) for at in range(address, address + count)]
    except KeyError:
        raise Refused(ILLEGAL_ADDRESS) from None


def _whole(value: float, lowest: int, highest: int, missing: int) -> int:
    return missing if math.isnan(value) else round(min(max(value, lowest), highest))
