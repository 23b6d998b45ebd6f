"""The points that are read from each SunSpec model. Offsets count from the model's ID register."""

from collections.abc import Mapping
from dataclasses import dataclass

from drivers.modbus.codec import NumberType, decode, decode_text, width

_NOT_IMPLEMENTED = {"u16": 0xFFFF, "s16": -0x8000, "u32": 0xFFFFFFFF}
HEADER_COUNT = 2  # a model begins with its ID and the length of the rest
_LARGEST_SCALE_FACTOR = 10


@dataclass(frozen=True, slots=True)
class Point:
    offset: int
    type: NumberType = "u16"
    scale_offset: int | None = None

    @property
    def end(self) -> int:
        """One past the last register that the value and its scale factor need."""
        return max(self.offset + width(self.type), (self.scale_offset or 0) + 1)


@dataclass(frozen=True, slots=True)
class Block:
    """A model's registers from one request, so that a value and its scale factor belong together."""

    points: Mapping[str, Point]
    registers: list[int]

    @property
    def model_id(self) -> int:
        return self.registers[0]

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
        return 10.0**exponent if exponent is not None and abs(exponent) <= _LARGEST_SCALE_FACTOR else None

    def text(self, offset: int, count: int) -> str:
        return decode_text(self.registers[offset : offset + count])


# The IDs of the models that can serve each purpose.
COMMON = (1,)
_INTEGER_INVERTERS, _FLOAT_INVERTERS = (101, 102, 103), (111, 112, 113)
INVERTER = _INTEGER_INVERTERS + _FLOAT_INVERTERS
STORAGE = (124,)
MPPT = (160,)
_INTEGER_METERS, _FLOAT_METERS = (201, 202, 203, 204), (211, 212, 213, 214)
METER = _INTEGER_METERS + _FLOAT_METERS
BATTERY = (802,)
RATINGS = (120, 121, 702, 713)
OUTPUT_LIMIT = (704, 123)

PHASE_COUNTS = {202: 2, 203: 3, 204: 3, 212: 2, 213: 3, 214: 3}
PHASE_POINTS = ("WphA", "WphB", "WphC")
THROTTLED = 5  # this and the next are values of an inverter's state, St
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
    **dict.fromkeys(_INTEGER_INVERTERS, _INTEGER_INVERTER),
    **dict.fromkeys(_FLOAT_INVERTERS, _FLOAT_INVERTER),
    **dict.fromkeys(_INTEGER_METERS, _INTEGER_METER),
    **dict.fromkeys(_FLOAT_METERS, _FLOAT_METER),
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

# Model 160 has a fixed part, then one module for each DC input. A module's offsets count from its own start.
_MPPT_WATTS_SCALE, _FIRST_MODULE, _MODULE_COUNT = 4, 10, 20
_MODULE_LABEL, _MODULE_LABEL_COUNT, _MODULE_WATTS = 1, 8, 11


def registers_needed(model_id: int, length: int) -> int:
    """How much of a model to read, with its header."""
    if model_id not in POINTS:
        return HEADER_COUNT + length
    return min(HEADER_COUNT + length, max(point.end for point in POINTS[model_id].values()))


def mppt_modules(block: Block) -> list[tuple[str, float | None]]:
    """The label and the DC watts of each module of model 160."""
    last_start = len(block.registers) - _MODULE_COUNT
    modules = []
    for start in range(_FIRST_MODULE, last_start + 1, _MODULE_COUNT):
        label = block.text(start + _MODULE_LABEL, _MODULE_LABEL_COUNT)
        watts = block.value_at(Point(start + _MODULE_WATTS, "u16", _MPPT_WATTS_SCALE))
        modules.append((label, watts))
    return modules
