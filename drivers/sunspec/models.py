"""The points that are read from each SunSpec model. Offsets count from the model's ID register."""

from collections.abc import Mapping
from dataclasses import dataclass

from drivers.modbus.codec import NumberType, decode, decode_text, width

_NOT_IMPLEMENTED = {"u16": 0xFFFF, "s16": -0x8000}


@dataclass(frozen=True, slots=True)
class Point:
    offset: int
    type: NumberType = "u16"
    scale_offset: int | None = None


@dataclass(frozen=True, slots=True)
class Block:
    """A model's registers from one request, so that a value and its scale factor belong together."""

    points: Mapping[str, Point]
    registers: list[int]

    def value(self, name: str) -> float | None:
        return self.value_at(self.points[name])

    def value_at(self, point: Point) -> float | None:
        words = self.registers[point.offset : point.offset + width(point.type)]
        raw = decode(words, point.type) if len(words) == width(point.type) else None
        if raw is None or raw == _NOT_IMPLEMENTED.get(point.type):
            return None
        step = self.step(point)
        return None if step is None else raw * step

    def step(self, point: Point) -> float | None:
        """What a raw 1 is worth."""
        if point.scale_offset is None:
            return 1
        exponent = self.value_at(Point(point.scale_offset, "s16"))
        return 10.0**exponent if exponent is not None and -10 <= exponent <= 10 else None

    def text(self, offset: int, count: int) -> str:
        return decode_text(self.registers[offset : offset + count])


COMMON = (1,)
INVERTER = (101, 102, 103, 111, 112, 113)
STORAGE = (124,)
MPPT = (160,)
METER = (201, 202, 203, 204, 211, 212, 213, 214)
BATTERY = (802,)

PHASE_COUNTS = {202: 2, 203: 3, 204: 3, 212: 2, 213: 3, 214: 3}
PHASE_POINTS = ("WphA", "WphB", "WphC")
THROTTLED = 5

_INTEGER_INVERTER = {
    "W": Point(14, "s16", 15),
    "Hz": Point(16, "u16", 17),
    "DCW": Point(31, "s16", 32),
    "St": Point(38),
}
_FLOAT_INVERTER = {"W": Point(22, "f32"), "Hz": Point(24, "f32"), "DCW": Point(38, "f32"), "St": Point(48)}
_INTEGER_METER = {"Hz": Point(16, "s16", 17)} | {
    name: Point(18 + index, "s16", 22) for index, name in enumerate(("W", *PHASE_POINTS))
}
_FLOAT_METER = {name: Point(26 + 2 * index, "f32") for index, name in enumerate(("Hz", "W", *PHASE_POINTS))}
STORAGE_POINTS = {
    "WChaMax": Point(2, "u16", 18),
    "StorCtl_Mod": Point(5),
    "ChaState": Point(8, "u16", 22),
    "OutWRte": Point(12, "s16", 25),
    "InWRte": Point(13, "s16", 25),
    "InOutWRte_RvrtTms": Point(15),
    "ChaGriSet": Point(17),
}

POINTS: dict[int, Mapping[str, Point]] = {
    **dict.fromkeys(INVERTER[:3], _INTEGER_INVERTER),
    **dict.fromkeys(INVERTER[3:], _FLOAT_INVERTER),
    **dict.fromkeys(METER[:4], _INTEGER_METER),
    **dict.fromkeys(METER[4:], _FLOAT_METER),
    124: STORAGE_POINTS,
    802: {"SoC": Point(11, "u16", 56), "W": Point(47, "s16", 63)},
}


def registers_needed(model_id: int, length: int) -> int:
    """How much of a model to read, with its header."""
    if model_id not in POINTS:
        return length + 2
    ends = (max(point.offset + width(point.type), (point.scale_offset or 0) + 1) for point in POINTS[model_id].values())
    return min(length + 2, max(ends))


def mppt_modules(block: Block) -> list[tuple[str, float | None]]:
    """The label and the DC watts of each module of model 160."""
    starts = range(10, len(block.registers) - 19, 20)
    return [(block.text(start + 1, 8), block.value_at(Point(start + 11, "u16", 4))) for start in starts]
