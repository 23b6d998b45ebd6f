import json
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.mqtt.payloads import numbers_in, value_at


@pytest.mark.parametrize(
    ("payload", "json_path", "numbers"),
    [
        (b" -12.5\n", "", (-12.5,)),
        (b"+012", "", (12,)),
        (b'\xef\xbb\xbf"7"', "", (7,)),
        (b'{"ENERGY": {"Power": [1, 2, 3]}}', "ENERGY.Power", (1, 2, 3)),
        (b'{"a": [{"p": 1}, {"p": "2"}]}', "$.a[1].p", (2,)),
        (b'{"SML": {"16.7.0": 230}}', "SML.16.7.0", (230,)),
    ],
)
def test_numbers_are_found_however_devices_send_them(payload, json_path, numbers):
    assert numbers_in(value_at(payload, json_path)) == numbers


@pytest.mark.parametrize(
    "payload",
    [b"", b"unavailable", b"NaN", b"1e999", b"true", b"null", b"[]", b"1,234", b"12 W", b"1_0", b"\xff", b"{}"],
)
def test_what_is_not_plainly_a_number_is_refused(payload):
    with pytest.raises(ValueError, match="number"):
        numbers_in(value_at(payload, ""))


@pytest.mark.parametrize("byte", [b"[", b"9"])
@pytest.mark.parametrize("length", [60_000, 1_000_000])
def test_an_enormous_payload_is_refused(byte, length):
    with pytest.raises(ValueError, match=r"number|too long"):
        numbers_in(value_at(byte * length + b"x", ""))


_KEYS = st.sampled_from(["a", "0", "a.0", "\x1b[2J"])
_JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(_KEYS, inner),
    max_leaves=6,
)


@given(st.binary(max_size=20) | _JSON.map(lambda node: json.dumps(node).encode()), st.text("a0.[]$²", max_size=5))
def test_any_payload_gives_finite_numbers_or_a_printable_reason(payload, json_path):
    try:
        assert all(map(math.isfinite, numbers_in(value_at(payload, json_path))))
    except ValueError as error:
        assert str(error).isprintable()
