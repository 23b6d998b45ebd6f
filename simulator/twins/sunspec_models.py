"""The read-only SunSpec models of a twin, laid out from the published definitions."""

import math
from collections.abc import Callable, Mapping, Sequence

from simulator.hardware import Shown
from simulator.modbus.registers import f32, s16, text, u16, u32

_VOLTS = 230.0
_MPPT, _THROTTLED = 4, 5
_NO_NUMBER, _NO_COUNT = 0x8000, 0xFFFF


def laid_out(model_id: int, blank: Sequence[int], points: Mapping[int, Sequence[int]]) -> list[int]:
    """A model with its header. `blank` is its body with nothing implemented; offsets count from the ID."""
    registers = [model_id, len(blank), *blank]
    for offset, words in points.items():
        registers[offset : offset + len(words)] = words
    return registers


def blank(*runs: tuple[str, int]) -> list[int]:
    """Points that all read "not implemented". Each run is a kind of point, and how many of them follow in a row."""
    words = {"signed": [_NO_NUMBER], "unsigned": [_NO_COUNT], "zero": [0], "float": f32(math.nan)}
    return [word for kind, count in runs for word in words[kind] * count]


def scaled(values: Sequence[float], encode: Callable[[float], list[int]] = s16) -> tuple[list[int], list[int]]:
    """Registers for the values, and the finest scale factor that fits them all. Real ones move theirs too."""
    largest = max((abs(value) for value in values if not math.isnan(value)), default=0)
    exponent = next(exponent for exponent in range(-1, 11) if largest < 32000 * 10.0**exponent)
    return [word for value in values for word in encode(value / 10.0**exponent)], s16(exponent)


def common(manufacturer: str, model: str, unit: int) -> list[int]:
    names = text(manufacturer, 16) + text(model, 16) + text("", 8) + text("1.0", 8) + text(f"SIMULATED-{unit}", 16)
    return [1, 66, *names, unit, _NO_NUMBER]


_INTEGER_INVERTER = blank(
    *(("unsigned", 4), ("signed", 1), ("unsigned", 6), ("signed", 3), ("unsigned", 1), ("signed", 7), ("zero", 2)),
    *(("signed", 1), ("unsigned", 1), ("signed", 1), ("unsigned", 1), ("signed", 8), ("unsigned", 14)),
)
_FLOAT_INVERTER = blank(("float", 23), ("unsigned", 14))


def inverter(shown: Shown, output_kw: float, dc_kw: float, floats: bool) -> list[int]:
    model_id = 103 if len(shown.phases_kw) == 3 else 101
    hertz = math.nan if math.isnan(output_kw) else 50.0 if shown.grid_up else 53.0
    state = [_THROTTLED if shown.pv_curtailed else _MPPT]
    if floats:
        points = {22: f32(1000 * output_kw), 24: f32(hertz), 32: f32(1000 * shown.pv_kwh), 38: f32(1000 * dc_kw)}
        return laid_out(model_id + 10, _FLOAT_INVERTER, points | {16: f32(_VOLTS), 48: state, 50: [0] * 4})
    (watts, watts_scale), (dc_watts, dc_scale) = scaled([1000 * output_kw]), scaled([1000 * dc_kw])
    points = {14: watts + watts_scale, 16: u16(100 * hertz) + s16(-2), 24: u32(1000 * shown.pv_kwh) + s16(0)}
    points |= {10: u16(_VOLTS), 13: s16(0), 31: dc_watts + dc_scale, 38: state, 40: [0] * 4}
    return laid_out(model_id, _INTEGER_INVERTER, points)


_MPPT_HEAD = blank(("signed", 4), ("unsigned", 4))
_MODULE_TAIL = blank(("zero", 2), ("unsigned", 2), ("signed", 1), ("unsigned", 3))


def mppt(shown: Shown) -> list[int]:
    """Two strings, then the battery as two modules that only count upwards."""
    dc_w = 1000 * shown.battery_dc_kw
    modules = {
        "MPPT 1": 600 * shown.pv_kw,
        "MPPT 2": 400 * shown.pv_kw,
        "StCha 3": 0.0 if dc_w < 0 else dc_w,
        "StDisCha 4": 0.0 if dc_w > 0 else -dc_w,
    }
    watts, scale = scaled(list(modules.values()), u16)
    body = list(_MPPT_HEAD)
    for index, label in enumerate(modules):
        body += [index + 1, *text(label, 8), _NO_COUNT, _NO_COUNT, watts[index], *_MODULE_TAIL]
    return laid_out(160, body, {4: scale, 8: [len(modules)]})


_INTEGER_METER = blank(("signed", 36), *(("zero", 16), ("signed", 1)) * 2, ("zero", 32), ("signed", 1), ("zero", 2))
_FLOAT_METER = blank(("float", 61), ("zero", 2))


def meter(shown: Shown, floats: bool) -> list[int]:
    model_id = 203 if len(shown.phases_kw) == 3 else 201
    hertz = math.nan if math.isnan(shown.grid_kw) else 50.0 if shown.grid_up else 0.0
    watts = [1000 * kw for kw in (shown.grid_kw, *shown.phases_kw, math.nan, math.nan)[:4]]
    exported_wh, imported_wh = 1000 * shown.export_kwh, 1000 * shown.import_kwh
    if floats:
        powers = [word for value in watts for word in f32(value)]
        points = {26: f32(hertz), 28: powers, 60: f32(exported_wh), 68: f32(imported_wh)}
        return laid_out(model_id + 10, _FLOAT_METER, points)
    powers, scale = scaled(watts)
    points = {16: s16(100 * hertz) + s16(-2), 18: powers + scale, 38: u32(exported_wh), 46: u32(imported_wh)}
    return laid_out(model_id, _INTEGER_METER, points | {54: s16(0)})
