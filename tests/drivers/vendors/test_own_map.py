import contextlib
import math
import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.settings import load_settings
from drivers.base import Watchdog
from drivers.errors import DeviceError, InputError
from drivers.vendors import map_file
from drivers.vendors.map_file import load_map, parse_map
from tests.support.bench import EXAMPLE_MAP
from tests.support.rig import write_site

EXAMPLE = EXAMPLE_MAP.read_text()
TIMER = 'timer_s = { address = 200, type = "u16" }'
TESTED = ("watchdog_tested = false", "watchdog_tested = true")
SHIPPED = Path(map_file.__file__).with_name("maps")


@pytest.fixture
def bench_with(bench_of, tmp_path):
    def make(*changes, text=EXAMPLE):
        for old, new in changes:
            assert old in text
            text = text.replace(old, new)
        (tmp_path / "mine.toml").write_text(text)
        return bench_of("map", register_map=tmp_path / "mine.toml")

    return make


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("address = 100", "adress = 100", 'grid_w.adress is not a known key. Did you mean "address"?'),
        ("grid_w", "grid_kw", 'grid_kw is not a known key. Did you mean "grid_w"?'),
        ("address = 100", "address = 400101", "grid_w.address is 400101, but should be less than or equal to 65535. A"),
        ("address = 100", "address = 65535", "grid_w runs past the last register"),
        ("address = 100", 'address = "100"', "Write it without quotes"),
        ("address = 100", "address = 0100", "line 10"),
        ('"s32"', '"int32"', "grid_w.type is 'int32', but should be 'u16', 's16'"),
        ('105, type = "u16"', "105", "pv_w[2].type is missing"),
        ("scale = 0.1", "scale = 0,1", "Write decimals with a point"),
        ("scale = 0.1", "scale = 0", "soc_percent.scale is 0. Give what one step"),
        ("scale = 0.1", "scale = nan", "soc_percent.scale is nan"),
        ('"Example"', "“Example”", "Type plain quotes"),
        ('"Example"', r'"\u001b[2J"', "manufacturer should be one line of plain text"),
        ("power_cut = { address = 106, one_of = [3, 4] }", "power_cut = 106", "power_cut should be a table"),
        ("soc_percent =", "# soc_percent =", "soc_percent is missing. Add a line such as"),
        ("hand_back =", "# hand_back =", "control.hand_back is missing"),
        ("hand_back = [", "hand_back = [] # ", "control needs at least one write in hand_back"),
        ("value = 1 }", "value = 70000 }", "control.enable has the value 70000, which does not fit type u16"),
        ('201, type = "s16"', '201, type = "u16"', "control needs a signed setpoint_w"),
        ('200, type = "u16"', '200, type = "u16", table = "input"', "which can only be read"),
        ("[control]", "[control]\nmax_gap = 3", "control.max_gap does not belong there"),
    ],
)
def test_a_mistake_is_named_with_its_file_its_place_and_a_cure(bench_with, old, new, message):
    with pytest.raises(InputError) as error:
        bench_with((old, new))
    assert "mine.toml: " in str(error.value)
    assert message in str(error.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_it_does_not_matter_how_the_editor_saved_it(encoding, newline):
    text = EXAMPLE.replace("Hybrid", "Híbrido")
    assert parse_map(text.replace("\n", newline).encode(encoding), "map") == parse_map(text.encode(), "map")


def test_a_file_that_is_absent_or_is_something_else_is_named(tmp_path):
    (tmp_path / "big.toml").write_bytes(b"#" * 200_000)
    for name, message in (("absent.toml", "No such file"), ("big.toml", "too large"), ("", "Is a directory")):
        with pytest.raises(InputError, match=message):
            load_map(tmp_path / name)


@given(st.data())
def test_no_damage_to_a_map_gives_a_traceback(data):
    tokens = re.findall(r'"[^"]*"|[\w.]+|.', re.sub("#.*", "", EXAMPLE), re.DOTALL)
    junk = st.sampled_from(["[]", "{}", "[[1]]", "-1", "1e999", "true", "2026-01-01", '""', "9" * 5000, *tokens])
    for _ in range(data.draw(st.integers(1, 3))):
        tokens[data.draw(st.sampled_from([at for at, token in enumerate(tokens) if token.strip()]))] = data.draw(junk)
    with contextlib.suppress(InputError):
        register_map = parse_map("".join(tokens).encode(), "map")
        assert all(0 <= term.address <= 0xFFFF and math.isfinite(term.scale) for term in register_map.terms)


def test_the_map_is_found_beside_the_site_file(tmp_path):
    site = write_site(tmp_path, inverter={"kind": "map", "register_map": "mine.toml"})
    assert load_settings(site).inverter.register_map == tmp_path / "mine.toml"


@pytest.mark.parametrize("keys", [{"kind": "map"}, {"kind": "huawei", "register_map": "mine.toml"}])
def test_kind_and_register_map_go_together(tmp_path, keys):
    with pytest.raises(InputError, match="register_map"):
        load_settings(write_site(tmp_path, inverter=keys))


@pytest.mark.parametrize(
    ("changes", "watchdog", "timeout_s"),
    [
        ([], Watchdog.UNCONFIRMED, 60),
        ([TESTED], Watchdog.CONFIRMED, 60),
        ([TESTED, (TIMER, "timeout_s = 30")], Watchdog.CONFIRMED, 30),
        ([TESTED, (TIMER, "timeout_s = 900")], Watchdog.SLOW, 900),
        ([TESTED, (TIMER, f"timeout_s = 90\n{TIMER[:-2]}, scale = 60 }}")], Watchdog.CONFIRMED, 120),
        ([(TIMER, "")], Watchdog.NONE, math.inf),
    ],
)
def test_the_traits_tell_the_truth_about_the_declared_watchdog(bench_with, changes, watchdog, timeout_s):
    bench = bench_with(*changes)
    assert (bench.inverter.traits.watchdog, bench.inverter.traits.timeout_s) == (watchdog, timeout_s)
    bench.command(1)
    bench.clock.advance(min(timeout_s, 3600) - 1)
    assert bench.plant.commanded
    bench.clock.advance(1)
    assert bench.plant.commanded == (watchdog is Watchdog.NONE)


def test_the_registers_on_the_wire_are_those_that_the_map_describes(bench_with):
    bench = bench_with()
    bench.plant.set_home(load_kw=3)
    bench.command(-2)
    assert bench.bus.read(1, 200, 3) == [60, 0x10000 - 200, 1]
    assert bench.bus.read(1, 100, 4, 4) == [0x10000 - 1000, 0xFFFF, 0x10000 - 2105, 500]


def test_a_setpoint_that_does_not_fit_its_register_sends_nothing(bench_with):
    bench = bench_with(("scale = 10", "scale = 0.1"))
    with pytest.raises(DeviceError, match="does not fit"):
        bench.command(4)
    assert bench.bus.writes == 0


def test_a_map_without_control_is_only_read(bench_with):
    bench = bench_with(text=EXAMPLE.split("[control]")[0])
    assert not bench.inverter.traits.controllable
    assert bench.read().battery_kw == pytest.approx(-1, abs=0.001)


@pytest.mark.parametrize("kind", ["victron", "huawei", "solaredge", "sungrow", "sma", "deye-3p-hv"])
def test_a_copy_of_a_shipped_map_can_be_simulated(bench_with, kind):
    bench = bench_with(text=(SHIPPED / f"{kind}.toml").read_text())
    for load_kw, pv_kw in ((7, 1), (1, 8)):
        bench.plant.set_home(load_kw, pv_kw)
        seen, true = bench.read(), bench.plant.flows
        assert (seen.grid_kw, seen.pv_kw, seen.battery_kw) == pytest.approx(
            (true.grid_kw, true.pv_kw, true.battery_kw), abs=0.05
        )
        assert seen.grid_up
