from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from controller.history import Role, Unit, read_history
from drivers.errors import InputError
from tests.support.histories import table, utc, workbook

JUNE = datetime(2025, 6, 1, 23, 30, tzinfo=UTC)


def test_e_redes_stamps_the_end_and_nets_injection(read):
    names = [
        "Consumo medido na IC, Ativa",
        "Injeção na rede medida na IC, Ativa",
        "Consumo registado",
        "Injeção registada",
    ]
    rows = [["Dados Gerais"], [], ["CPE", "PT0002"], ["Data de Início", "2025-01-20"], ["Intervalo", "15 min"], []]
    rows.append(["Data", "Hora", *(cell for name in names for cell in (f"{name} (kW)", "Estado"))])
    rows.append(["2025/01/20", "23:45", "1,3", "Real", "0,064", "Real", "1,236", "Real", "0", "Real"])
    rows.append(["2025/01/21", "00:00", "0", "Real", "0,5", "Real", "0", "Real", "0,5", "Real"])
    data = read(workbook(**{"Dados de Energia": rows}))
    assert (data.source, utc(data), data.samples.load_kw.tolist()) == (
        "an E-REDES download",
        ["23:30", "23:45"],
        [1.236, -0.5],
    )


@pytest.mark.parametrize(
    "header",
    [
        "Date/Time,Energy Produced (Wh),Energy Consumed (Wh),Exported to Grid (Wh),Imported from Grid (Wh)",
        "Date/Heure,Énergie produite (Wh),Énergie consommée (Wh),Exportée vers le réseau (Wh),Importée (Wh)",
        "Data/Hora,Energia produzida (Wh),Energia consumida (Wh),Exportada (Wh),Importada (Wh)",
    ],
)
def test_enphase_has_the_month_first_in_every_language(read, header):
    text = table(header, [0, 9, 41], [100, 150, 250], [0] * 3, [1] * 3, start=JUNE, spelling="%m/%d/%Y %H:%M")
    data = read(text, "UTC")
    assert (data.samples.starts_s[0], data.load_kwh, data.pv_kwh) == pytest.approx(
        (JUNE.timestamp(), 0.5, 0.05), abs=1e-9
    )


def test_a_portals_habit_is_not_trusted_where_it_would_scatter_the_days(read):
    header = "Date/Time,Energy Produced (Wh),Energy Consumed (Wh)"
    with pytest.raises(InputError, match="--date-order"):
        read(table(header, [0] * 4, [100] * 4, start=JUNE, spelling="%d/%m/%Y %H:%M"))


def test_shelly_is_in_utc_and_its_repeats_count_once(read):
    header = "Date/time UTC,Active energy Wh (A),Returned energy Wh (A)"
    lines = table(header, [30.5, 60, 0], [0, 0, 20], start=JUNE, minutes=10).splitlines()
    data = read("\n".join([header, lines[3], lines[1], lines[2], lines[3]]))
    assert (utc(data), data.load_kwh) == (["23:30", "23:40", "23:50"], pytest.approx(0.0705))
    assert any("one phase" in note for note in data.notes)


def test_the_phases_of_a_shelly_are_added_up(read):
    header = ",".join(f"Date/time UTC,Active energy Wh ({phase}),Returned energy Wh ({phase})" for phase in "AB")
    rows = [f"2025-01-20 00:{minute},100,0,2025-01-20 00:{minute},0,30" for minute in (10, 20)]
    assert read("\n".join([header, *rows])).load_kwh == pytest.approx(0.14)


@pytest.mark.parametrize(
    "names",
    [
        "Datum und Uhrzeit;Direkt verbraucht;PV Produktion;Verbrauch",
        "Date and time;Consumed directly;PV production;Consumption",
    ],
)
def test_fronius_has_its_units_on_a_second_row(read, names):
    header = f"{names}\n[dd.MM.yyyy HH:mm];[Wh];[Wh];[Wh]"
    text = table(header, [0, 1], [0, "12,5"], [50, 25], start=JUNE, minutes=5, spelling="%d.%m.%Y %H:%M", separator=";")
    data = read(text, "UTC")
    assert (data.source, data.samples.starts_s[0]) == ("a Fronius Solar.web report", JUNE.timestamp())
    assert [*data.samples.load_kw, *data.samples.pv_kw] == pytest.approx([0.6, 0.3, 0, 0.15])


def test_solaredge_is_blank_at_night_but_a_blank_at_noon_is_a_gap(read):
    pv = ['""'] * 7 + ['"900"'] * 5 + [""] + ['"900"'] * 5 + [""] * 6
    header = "Time,Consumption (W),System Production (W),Self Consumption (W),Solar Production (W)"
    start = JUNE.replace(hour=0, minute=0)
    data = read(table(header, ['"500"'] * 24, pv, pv, pv, start=start, minutes=60, spelling="%m/%d/%Y %H:%M"), "UTC")
    assert (data.load_kwh, data.pv_kwh, data.gaps_s.tolist()) == (11.5, pytest.approx(9), [3600])


def history(**entities):
    """Each entity's states by the second of 20 January."""
    midnight = np.datetime64("2025-01-20T00:00:00.000")
    rows = [
        f"sensor.{name},{state},{midnight + np.timedelta64(second, 's')}Z"
        for name, states in entities.items()
        for second, state in states.items()
    ]
    return "\n".join(["entity_id,state,last_changed", *rows])


def test_home_assistant_states_hold_until_they_change(read):
    load = {0: 400, 15: 800, 30: 1000, 60: 600, 120: "unavailable", 180: 300, 200: 300}
    data = read(history(shellyem_house_power=load, inverter_pv_power={0: 0, 60: 1.5}, battery_level={0: 50}))
    assert utc(data) == ["00:00", "00:01", "00:03"]
    assert (data.samples.load_kw.tolist(), data.samples.pv_kw.tolist()) == ([0.8, 0.6, 0.3], [0, 1.5, 1.5])
    assert "only W gives the size of a home" in data.notes[1]


def test_home_assistant_counters_may_stand_still_through_the_night(read):
    bought = {hour * 3600: 1200 + hour / 2 for hour in range(25)}
    solar = {0: 50} | {hour * 3600: 50 + hour - 8 for hour in range(9, 17)}
    data = read(history(grid_import_energy=bought, solar_energy=solar))
    assert (data.load_kwh, data.pv_kwh, len(data.gaps_s)) == (20, 8, 0)
    assert data.samples.pv_kw[7:9].tolist() == [0, 1]


def test_a_home_assistant_power_that_stops_changing_is_not_held_for_days(read):
    data = read(history(grid_power={0: 500, 60: 600, 120: 700, 180: 800, 200_000: 500}))
    assert data.gaps_s.sum() > 200_000 - 7 * 3600


def test_home_assistant_asks_for_what_names_and_sizes_leave_open(read):
    text = history(plug={0: 20, 60: 25, 120: 15})
    with pytest.raises(InputError, match=r'"sensor.plug".*--load-column'):
        read(text)
    with pytest.raises(InputError, match="--unit"):
        read(text, columns={Role.LOAD: ("plug",)})
    assert read(text, columns={Role.LOAD: ("plug",)}, units={Role.LOAD: Unit.KW}).load_kwh == pytest.approx(1)


@pytest.mark.parametrize(
    ("name", "zone", "rows", "load_kwh", "pv_kwh"),
    [
        ("e-redes.xlsx", "Europe/Lisbon", 35040, 12632.109, 0),
        ("enphase.csv", "Europe/Paris", 35040, 15613.963, 7115.926),
        ("shelly-phase-a.csv", "Europe/Lisbon", 57158 - 4320, 1770.3316, 0),
    ],
)
def test_real_downloads_give_their_totals(shared, name, zone, rows, load_kwh, pv_kwh):
    data = read_history(shared / "data" / "exports" / name, ZoneInfo(zone))
    assert (len(data.samples.starts_s), len(data.gaps_s)) == (rows, 0)
    assert (data.load_kwh, data.pv_kwh) == pytest.approx((load_kwh, pv_kwh), abs=1e-4)
