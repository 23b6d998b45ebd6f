"""What the names, the balance at the meter and the sun say about columns and signs."""

from zoneinfo import ZoneInfo

import numpy as np
import pytest

from controller.history import Layout, Role, read_history
from drivers.errors import InputError
from tests.history.made_up import assert_reads_as, home, lines
from tests.history.test_portals import history

ZONE = "Europe/Lisbon"
ROWS = home(ZONE, "2025-06-02")


def written(header, cells, rows=ROWS):
    return lines(f"time,{header}", rows, lambda i: ",".join(map(str, [i.start.isoformat(), *cells(i)])))


@pytest.mark.parametrize("name", ["Fotovoltaico", "Geração", "FV", "Painéis solares", "Rendimento FV", "Zonnepanelen"])
def test_panels_are_known_in_many_words(read, name):
    assert_reads_as(read(written(f"Consumo (W),{name} (W)", lambda i: (i.load, i.pv))), ROWS, has_pv=True)


@pytest.mark.parametrize(
    "name",
    [
        *("water_heater_kw", "car_kw", "Solar water heater (kW)", "Heat pump consumption (kW)", "Carga do carro (kW)"),
        *("Consumption (€)", "Self consumption (kW)", "Eigenverbrauch (kW)", "Solar radiation (W/m²)", "Telhado"),
    ],
)
def test_any_other_column_of_numbers_is_named_as_unused(read, name):
    rows = home(ZONE, "2025-06-02", panels=False)
    data = read(written(f"{name},load_w", lambda i: (0.5, i.load), rows))
    assert_reads_as(data, rows)
    assert data.notes[0].startswith(f'Not used: "{name}". ')
    with pytest.raises(InputError, match="--load-column"):
        read(written(name, lambda i: (0.5,)))


def test_a_reversed_meter_is_put_right_by_the_balance(read):
    for other, field in (("PV", "pv"), ("Load", "load")):
        data = read(written(f"Grid (W),{other} (W)", lambda i, field=field: (-i.grid, getattr(i, field))))
        assert_reads_as(data, ROWS, has_pv=True)
        assert any('sign of "Grid (W)" reversed' in note for note in data.notes)


def test_a_meter_alone_that_exports_at_night_is_asked_about(read):
    text = written("Grid (W)", lambda i: (-i.grid,))
    with pytest.raises(InputError, match=r"--reverse grid.*--grid-column"):
        read(text)
    assert_reads_as(read(text, reversed_roles={Role.GRID}), ROWS)
    assert read(text, columns={Role.GRID: ("Grid",)}).samples.load_kw[0] == pytest.approx(-ROWS[0].grid / 1000)


def test_swapped_directions_are_asked_about(read):
    text = written("Import (W),Export (W)", lambda i: (i.sold, i.bought))
    with pytest.raises(InputError, match=r"--import-column .*--export-column"):
        read(text)
    assert_reads_as(read(text, columns={Role.IMPORT: ("Export",), Role.EXPORT: ("Import",)}), ROWS)


def test_exports_under_an_unknown_name_are_asked_about(read):
    text = written("Import (W),Odesláno (W)", lambda i: (i.bought, i.sold))
    with pytest.raises(InputError, match=r'"Odesláno \(W\)" runs when.*--export-column'):
        read(text)
    assert_reads_as(read(text, columns={Role.EXPORT: ("Odesláno",)}), ROWS)
    assert read(text, columns={Role.IMPORT: ("Import",)}).samples.load_kw.min() == 0


def test_consumption_that_is_the_net_is_asked_about(read):
    text = written("Consumption (W),Production (W)", lambda i: (i.grid, i.pv), home(ZONE, "2025-06-02")[48:168])
    with pytest.raises(InputError, match="--grid-column"):
        read(text)
    assert_reads_as(read(text, columns={Role.GRID: ("Consumption",)}), ROWS[48:168], has_pv=True)


def test_columns_that_do_not_add_up_are_said_not_to(read):
    data = read(written("Load (W),PV (W),Grid (W)", lambda i: (i.load, i.pv / 4, i.grid)))
    assert any('do not add up with "Grid (W)"' in note for note in data.notes)


def test_exports_may_start_later_but_a_hole_in_them_is_a_gap(read):
    rows = home(ZONE, "2025-06-02", panels=False)[:96] + ROWS[96:]
    blank = {id(i) for i in [*rows[:96], rows[200]]}
    data = read(written("Import (W),Export (W)", lambda i: (i.bought, "" if id(i) in blank else i.sold), rows))
    assert_reads_as(data, rows[:200] + rows[201:])


def test_one_blank_night_among_zeros_is_a_gap(read):
    data = read(written("load_w,pv_w", lambda i: (i.load, "" if i in ROWS[92:112] else i.pv)))
    assert data.gaps_s.tolist() == [5 * 3600]


def with_extras(tmp_path, text, *names):
    (tmp_path / "home.csv").write_text(text)
    return read_history(tmp_path / "home.csv", ZoneInfo(ZONE), Layout(), extra_columns=names)


def test_further_columns_come_in_kw_on_the_rows_of_the_samples(tmp_path):
    def cells(i):
        return "" if i is ROWS[1] else i.load, i.pv, "" if i is ROWS[2] else i.kwh(i.load / 3), i.load / 2

    text = written("load_w,pv_w,Água quente (kWh),car", cells, ROWS[::-1])
    data = with_extras(tmp_path, text, "agua quente", "car")
    assert_reads_as(data, ROWS[:1] + ROWS[2:], has_pv=True)
    assert data.extra_kw["car"] == pytest.approx(data.samples.load_kw / 2)
    assert np.isnan(data.extra_kw["agua quente"][1])
    assert data.extra_kw["agua quente"][2:] == pytest.approx(data.samples.load_kw[2:] / 3)
    assert not any("Not used" in note for note in data.notes)
    with pytest.raises(InputError, match=r'home.csv: .*"pool_kw".*"load_w", "pv_w", "Água quente \(kWh\)", "car"'):
        with_extras(tmp_path, text, "pool_kw")


def test_a_further_entity_is_never_the_load(tmp_path):
    text = history(grid_power={0: 900, 60: 800}, water_heater_consumption_w={0: 500, 60: 0})
    assert "water_heater" in with_extras(tmp_path, text).notes[-2]
    data = with_extras(tmp_path, text, "water_heater_consumption_w")
    assert data.samples.load_kw.tolist() == [0.9, 0.8]
    assert data.extra_kw["water_heater_consumption_w"].tolist() == [0.5, 0]


@pytest.mark.parametrize("name", ["charging_kw", "Battery charge (kWh)", "inverter_kw"])
def test_a_column_that_only_sounds_like_the_plant_is_not_used(read, name):
    data = read(written(f"grid_w,{name}", lambda i: (i.grid, i.load / 2000)))
    assert_reads_as(data, ROWS)
    assert name in data.notes[0]


def test_the_whole_is_believed_before_its_circuits(read):
    text = written("load 1 W,load 2 W,Carga (W),Peak demand (W),load_w,pv_w", lambda i: (5, 7, 9, 900, i.load, i.pv))
    assert_reads_as(read(text), ROWS, has_pv=True)


def test_an_empty_phase_is_refused_and_an_empty_tariff_is_named(read):
    with pytest.raises(InputError, match=r'"Import L2 W" has no values'):
        read(written("Import L1 W,Import L2 W", lambda i: (i.load, "")))
    assert '"Import T2 W" has no values' in read(written("Import T1 W,Import T2 W", lambda i: (i.load, ""))).notes[0]


def test_the_make_in_an_entitys_name_says_nothing(read):
    data = read(history(solarnet_power_load={0: 900, 60: 800}, maison_pv_power={0: 500, 60: 600}))
    assert (data.samples.load_kw.tolist(), data.samples.pv_kw.tolist()) == ([0.9, 0.8], [0.5, 0.6])
