import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.errors import DeviceError
from drivers.modbus.codec import decode, decode_text, encode, width

TYPES = ["u16", "s16", "u32", "s32", "u64", "s64", "f32", "f64"]
REGISTERS = st.lists(st.integers(0, 0xFFFF), min_size=4, max_size=8)


@pytest.mark.parametrize(
    ("registers", "number_type", "low_word_first", "value"),
    [
        ([0xFFFE], "s16", False, -2),
        ([0x0001, 0x0002], "u32", False, 65538),
        ([0xFC18, 0xFFFF], "s32", True, -1000),
        ([0x4366, 0x8000], "f32", False, 230.5),
        ([0x8000, 0x4366], "f32", True, 230.5),
    ],
)
def test_known_values_go_both_ways(registers, number_type, low_word_first, value):
    assert decode(registers, number_type, low_word_first) == value
    assert encode(value, number_type, low_word_first) == registers


@pytest.mark.parametrize(
    ("value", "number_type"), [(32768, "s16"), (-1, "u32"), (math.nan, "f32"), (math.inf, "s16"), (1e39, "f32")]
)
def test_a_value_that_does_not_fit_is_refused_rather_than_wrapped(value, number_type):
    with pytest.raises(DeviceError, match="does not fit"):
        encode(value, number_type)


@given(REGISTERS, st.sampled_from(TYPES), st.booleans())
def test_any_registers_give_none_or_a_number_that_encodes_back(registers, number_type, low_word_first):
    value = decode(registers, number_type, low_word_first)
    assert value is None or encode(value, number_type, low_word_first) == registers[: width(number_type)]


def test_nan_and_infinity_are_no_value():
    assert decode([0x7FC0, 0], "f32") is decode([0xFF80, 0], "f32") is None


@given(REGISTERS)
def test_text_from_a_device_is_always_printable(registers):
    assert decode_text(registers).isprintable()
