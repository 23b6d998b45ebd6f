"""Numbers and text in registers. Bytes are big-endian; the order of words is the device's choice."""

import math
import struct
from collections.abc import Sequence
from typing import Literal

from drivers.errors import DeviceError
from drivers.language import tr

NumberType = Literal["u16", "s16", "u32", "s32", "u64", "s64", "f32", "f64"]

_FORMATS = {"u16": "H", "s16": "h", "u32": "I", "s32": "i", "u64": "Q", "s64": "q", "f32": "f", "f64": "d"}
_NUMBERS = {name: struct.Struct(f">{code}") for name, code in _FORMATS.items()}
_WORDS = {name: struct.Struct(f">{number.size // 2}H") for name, number in _NUMBERS.items()}


def width(number_type: NumberType) -> int:
    """How many registers a number takes."""
    return _NUMBERS[number_type].size // 2


def decode(registers: Sequence[int], number_type: NumberType, low_word_first: bool = False) -> float | None:
    """The number at the start of `registers`, or None if it is not finite. Integer sentinels are the caller's."""
    words = registers[: width(number_type)]
    (value,) = _NUMBERS[number_type].unpack(_WORDS[number_type].pack(*(words[::-1] if low_word_first else words)))
    return value if math.isfinite(value) else None


def encode(value: float, number_type: NumberType, low_word_first: bool = False) -> list[int]:
    """A value that does not fit is an error: wrapped round, it could turn a charge into a discharge."""
    try:
        whole = round(value)  # also refuses NaN and infinity
        packed = _NUMBERS[number_type].pack(value if number_type[0] == "f" else whole)
    except (ValueError, OverflowError, struct.error):
        raise DeviceError(
            tr("{value} does not fit a register of type {number_type}.", value=value, number_type=number_type)
        ) from None
    words = list(_WORDS[number_type].unpack(packed))
    return words[::-1] if low_word_first else words


def decode_text(registers: Sequence[int]) -> str:
    """Printable ASCII up to the first NUL. The rest is dropped, since the text ends up in terminals and logs."""
    raw = struct.pack(f">{len(registers)}H", *registers).split(b"\0")[0]
    return bytes(byte for byte in raw if 32 <= byte < 127).decode().strip()
