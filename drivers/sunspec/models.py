"""The points that are read from each SunSpec model. Offsets count from the model's ID register."""

from collections.abc import Mapping
from dataclasses import dataclass

from drivers.modbus.codec import NumberType, decode, decode_text, width

_NOT_IMPLEMENTED = {"u16": 0xFFFF, "s16": -0x8000, "u32": 0xFFFFFFFF}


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
RATINGS = (120, 121, 702, 713)
OUTPUT_LIMIT = (704, 123)

PHASE_COUNTS = {202: 2, 203: 3, 204: 3, 212: 2, 213: 3, 214: 3}
PHASE_POINTS = ("WphA", "WphB", "WphC")
THROTTLED = 5
AT_REST = (1, 2, 3, 6, 7, 8)  # off, sleeping, starting, shutting down, at fault, in standby

_INTEGER_INVERTER = {
    "W": Point(14, "s16", 15),
    "Hz": Point(16, "u16", 17),
    "WH": Point(24, "u32"),  # only ever compared with 0
    "DCW": Point(31, "s16", 32),
    "St": Point(38),
}
_FLOAT_INVERTER = {
    "W": Point(22, "f32"),
    "Hz": Point(24, "f32"),
    "WH": Point(32, "f32"),
    "DCW": Point(38, "f32"),
    "St": Point(48),
}
_INTEGER_METER = {"Hz": Point(16, "s16", 17)} | {
    name: Point(18 + index, "s16", 22) for index, name in enumerate(("W", *PHASE_POINTS))
}
_FLOAT_METER = {name: Point(26 + 2 * index, "f32") for index, name in enumerate(("Hz", "W", *PHASE_POINTS))}
STORAGE_POINTS = {
    "WChaMax": Point(2, "u16", 18),
    "StorCtl_Mod": Point(5),
    "MinRsvPct": Point(7, "u16", 21),
    "ChaState": Point(8, "u16", 22),
    "OutWRte": Point(12, "s16", 25),
    "InWRte": Point(13, "s16", 25),
    "InOutWRte_WinTms": Point(14),
    "InOutWRte_RvrtTms": Point(15),
    "ChaGriSet": Point(17),
}
_BATTERY_POINTS = {
    "WHRtg": Point(3, "u16", 53),
    "WChaRteMax": Point(4, "u16", 54),
    "WDisChaRteMax": Point(5, "u16", 54),
    "SoCMax": Point(7, "u16", 56),
    "SoCMin": Point(8, "u16", 56),
    "SoCRsvMin": Point(10, "u16", 56),
    "SoC": Point(11, "u16", 56),
    "SoH": Point(13, "u16", 58),
    "V": Point(34, "u16", 59),
    "AChaMax": Point(45, "u16", 62),
    "ADisChaMax": Point(46, "u16", 62),
    "W": Point(47, "s16", 63),
}
_DER_WATTS = {
    "WMaxRtg": 2,
    "WChaRteMaxRtg": 10,
    "WDisChaRteMaxRtg": 11,
    "WMax": 26,
    "WChaRteMax": 34,
    "WDisChaRteMax": 35,
}

POINTS: dict[int, Mapping[str, Point]] = {
    **dict.fromkeys(INVERTER[:3], _INTEGER_INVERTER),
    **dict.fromkeys(INVERTER[3:], _FLOAT_INVERTER),
    **dict.fromkeys(METER[:4], _INTEGER_METER),
    **dict.fromkeys(METER[4:], _FLOAT_METER),
    124: STORAGE_POINTS,
    802: _BATTERY_POINTS,
    120: {
        "WRtg": Point(3, "u16", 4),
        "WHRtg": Point(19, "u16", 20),
        "MaxChaRte": Point(23, "u16", 24),
        "MaxDisChaRte": Point(25, "u16", 26),
    },
    121: {"WMax": Point(2, "u16", 22)},
    702: {name: Point(offset, "u16", 45) for name, offset in _DER_WATTS.items()},
    713: {"WHRtg": Point(2, "u16", 7), "SoH": Point(5, "u16", 8)},
    123: {"WMaxLimPct": Point(5, "u16", 23), "RvrtTms": Point(7), "Ena": Point(9)},
    704: {
        "Ena": Point(14),
        "WMaxLimPct": Point(15, "u16", 54),
        "WMaxLimPctRvrt": Point(16, "u16", 54),
        "EnaRvrt": Point(17),
        "RvrtTms": Point(18, "u32"),
    },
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
