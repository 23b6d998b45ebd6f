"""Getting the benchmarks' data. The sources here are invented, in the shapes of the real ones."""

import argparse
import shlex
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from benchmarks import homes
from benchmarks.datasets.__main__ import main, prepare
from benchmarks.datasets.catalogue import DATA_SETS
from benchmarks.datasets.summary import Summary, differences, summarise

BY_NAME = {Path(data_set.name).stem: data_set for data_set in DATA_SETS}
SOLARMAN = "Plant Name,Updated Time,Time Zone,Production Power(W),Consumption Power(W),SoC(%)\n"
AUSGRID = "customer/12/data_2011-2012.csv"


@pytest.fixture
def convert(tmp_path):
    def convert(name, files):
        data_set = BY_NAME[name]
        for file, text in files.items():
            path = tmp_path / "my sources" / data_set.repository.split("/")[1] / file
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text)
        prepare(data_set, tmp_path / "my sources", tmp_path / "data")
        target = tmp_path / "data" / data_set.name
        return target.read_text().splitlines() if target.exists() else None

    return convert


def test_solarman_readings_are_averaged_over_quarter_hours_and_count_once(convert):
    readings = ["05/18 23:55,UTCZ,0,9", "06/01 12:00,UTCZ,1000,300", "06/01 12:10,UTCZ,2000,600"]
    later = ["06/01 12:10,UTCZ,2000,600", "06/01 12:15,UTCZ,,", "10/29 01:30,UTCZ,0,70", "10/29 02:05,UTCZ,0,80"]
    files = {
        f"data2/{name}.csv": SOLARMAN + "".join(f"Roof,2023/{row},50\n" for row in rows)
        for name, rows in {"a": readings, "unpacked/b": later}.items()
    }
    assert convert("ie_solarman", files | {"data2/unpacked/._b.csv": "not\na table"}) == [
        "timestamp,load_kw,pv_kw",
        "2023-06-01T12:00:00+01:00,0.450,1.500",
        "2023-10-29T02:00:00+00:00,0.080,0.000",
    ]


def test_the_printed_command_unpacks_the_archive_where_it_is_read(convert, tmp_path, capsys):
    convert("ie_solarman", {"data2/a.csv": SOLARMAN + "Roof,2023/06/01 12:00,UTCZ,0,100,50\n"})
    with zipfile.ZipFile(tmp_path / "my sources/solar-rs/data.zip", "w") as archive:
        archive.writestr("data/b.csv", SOLARMAN + "Roof,2024/01/01 12:00,UTCZ,0,200,50\n")
    _, *arguments = shlex.split(capsys.readouterr().out.splitlines()[-1])
    subprocess.run([sys.executable, *arguments], check=True)
    assert convert("ie_solarman", {})[-1] == "2024-01-01T12:00:00+00:00,0.200,0.000"


def test_austin_is_one_home_with_its_load_from_the_grid_and_the_pv(convert):
    text = """dataid,local_15min,,grid,solar,solar2,Whole Home Use
661,2/3/2018,0:00,,,,0.00000
661,2/3/2018,0:15,1.5,-0.01,,1.49000
661,2/3/2018,0:30,0,0,,0.00000
661,7/3/2018,12:00,-2,3,,1.00000
7,7/3/2018 12:15,,5,5,,10
"""
    assert convert("us_austin661", {"15minute_data_austin.csv": text})[1:] == [
        "2018-02-03T00:15:00-06:00,1.490,0.000",
        "2018-07-03T12:00:00-05:00,1.000,3.000",
    ]


def test_pennsylvania_joins_three_files_and_leaves_out_a_negative_load(convert):
    kwh = {"12:00": 2.5, "12:15": -0.1, "12:30": 0, "12:45": "NA", "13:00": 1}
    texts = (
        "date,Read Type,time,kWh\n" + "".join(f"2023-07-02T00:00:00Z,kWh Consumed,{at}:00,{kwh[at]}\n" for at in kwh),
        '"","Date/Time","Energy Produced (Wh)"\n' + "".join(f'"1",2023-07-02 {at}:00,500\n' for at in kwh),
        "Time Bucket (America/New_York),Emporia Garage-EV (kWatts)\n"
        + "".join(f"07/02/2023 {at}:00,{9 * (at == '12:00')}\n" for at in list(kwh)[:-1]),
    )
    assert convert("us_pennsylvania", dict(zip(BY_NAME["us_pennsylvania"].files, texts, strict=True))) == [
        "timestamp,load_kw,pv_kw,car_kw",
        "2023-07-02T12:00:00-04:00,10.000,2.000,9.000",
        "2023-07-02T12:30:00-04:00,0.000,2.000,0.000",
    ]


def test_vermont_adds_up_four_meters_from_files_that_overlap(convert):
    def usage(*quarters):
        rows = (
            f'"OWNER / Rate / {meter} / 01-01-2020 / Active",{start}:00,,{kwh},kWh\n'
            for start, readings in quarters
            for meter, kwh in zip(("N01", "NGEN", "INTC", "RE03"), readings, strict=False)
        )
        return "ServiceAgreement,IntervalStart,IntervalEnd,Quantity,UnitOfMeasure\n" + "".join(rows)

    noon = ("2021-12-31-12:00", (0.1, 0.5, 0.7, 1))
    power_cut, no_heater = ("2022-01-01-08:00", (0, 0, 0, 0)), ("2022-01-01-09:00", (1, 0, 0))
    files = {"data/UsageData_2021-12-31_1Days.csv": usage(noon)}
    files["data/UsageData_2022-01-01_1Days.csv"] = usage(noon, power_cut, no_heater)
    assert convert("us_vermont", files) == [
        "timestamp,load_kw,pv_kw,water_heater_kw",
        "2021-12-31T12:00:00-05:00,5.200,2.800,4.000",
    ]


def test_enphase_is_read_by_the_controller_and_loses_its_rows_with_no_load(convert):
    text = """Date/Heure,Énergie produite (Wh),Énergie consommée (Wh),Exportée vers le réseau (Wh),\
Importée depuis le réseau (Wh)
09/20/2024 12:00,500,200,300,0
09/20/2024 12:15,0,0,0,0
09/20/2024 12:30,100,300,0,200
"""
    assert convert("fr_enphase", {"data/enphase_report.csv": text})[1:] == [
        "2024-09-20T12:00:00+02:00,0.800,2.000",
        "2024-09-20T12:30:00+02:00,1.200,0.400",
    ]


def test_ausgrid_loses_the_hours_of_both_clock_changes_and_the_solar_home_is_a_scaled_part(convert):
    stamps = ("2011-10-02 01:30", "2011-10-02 02:00", "2011-11-01 12:00", "2012-04-01 02:30", "2012-04-01 03:00")
    files = {AUSGRID: ",GC,GG\n" + "".join(f"{stamp}:00,0.5,0.26\n" for stamp in stamps)}
    assert convert("au_ausgrid12", files)[1:] == [
        "2011-10-02T01:30:00+10:00,0.500,0.260",
        "2011-11-01T12:00:00+11:00,0.500,0.260",
        "2012-04-01T03:00:00+10:00,0.500,0.260",
    ]
    assert convert("solarhome", files)[1:] == ["2011-11-01T12:00:00+11:00,0.500000,1.000000"]


def test_german_prices_keep_both_autumn_hours_and_end_with_the_year(convert):
    text = """time,sdate,stimestart,zone_start,stimeend,zone_end,price
2024-10-27 02:00:00,27.10.2024,02:00,CEST,02:00,CET,5.5
2024-10-27 02:00:00,27.10.2024,02:00,CET,03:00,CET,-0.123
2025-01-01 00:00:00,01.01.2025,00:00,CET,01:00,CET,1
"""
    assert convert("de_spot_2024", {"costs/2024-hour-price.csv": text}) == [
        "timestamp,price_eur_mwh",
        "2024-10-27T02:00:00+02:00,55.00",
        "2024-10-27T02:00:00+01:00,-1.23",
    ]


@pytest.mark.parametrize(
    ("files", "said"),
    [
        ({"README.md": ""}, f"has no {AUSGRID}."),
        ({AUSGRID: ",GC\n2011-11-01 12:00:00,1\n"}, "data_2011-2012.csv has no column 'GG'."),
        ({AUSGRID: ",GC,GG\n2011-11-01 12:00:00,1,0\n2011-11-01 12:30:00,one,0\n"}, "data_2011-2012.csv, line 3: "),
        ({AUSGRID: ",GC,GG\n"}, "has no readings from 2011-07-01 to 2012-06-30."),
    ],
)
def test_a_source_of_another_shape_is_named_with_the_version_to_get(convert, capsys, files, said):
    assert convert("au_ausgrid12", files) is None
    out = capsys.readouterr().out
    assert said in out and f"checkout {BY_NAME['au_ausgrid12'].commit}" in out


def test_each_absent_repository_gets_its_clone_command(tmp_path, capsys):
    assert main([str(tmp_path / "sources"), str(tmp_path / "data")]) == 0
    out = capsys.readouterr().out
    assert out.count(": missing\n") == len(DATA_SETS)
    assert f"git clone https://github.com/syphax/solar-data {tmp_path}/sources/solar-data\n" in out


def test_a_file_that_the_user_made_is_compared_too(tmp_path, capsys):
    odds = "".join(f"{quarter // 4:02}:{quarter % 4 * 15:02},0.0339\n" for quarter in range(96))
    (tmp_path / "paper_outage_probability.csv").write_text("time,probability\n" + odds)
    assert main([str(tmp_path / "sources"), str(tmp_path)]) == 0
    assert "paper_outage_probability.csv: matches" in capsys.readouterr().out
    (tmp_path / "paper_outage_probability.csv").write_text("time,probability\n" + odds.replace("0.0339", "0.0341"))
    assert main([str(tmp_path / "sources"), str(tmp_path)]) == 1
    assert "The mean of probability is 0.0341, not 0.0339." in capsys.readouterr().out


def test_the_same_file_saved_another_way_matches(tmp_path):
    (tmp_path / "home.csv").write_text("Load_kW;Note;Timestamp\n1,5;a;2024-01-01 11:00Z\n2,5;b;2024-01-01 12:00Z\n")
    reference = Summary("2024-01-01T12:00:00+01:00", "2024-01-01T13:00:00+01:00", 2, {"load_kw": 2.0})
    assert differences(summarise(tmp_path / "home.csv", reference.means), reference) == []


def test_each_difference_is_said():
    reference = Summary("01:00", "09:00", 1000, {"load_kw": 1.0, "pv_kw": 0.5, "car_kw": 2.0})
    assert differences(Summary("02:00", "08:00", 999, {"load_kw": 1.00004, "pv_kw": float("nan")}), reference) == [
        "It starts at 02:00, not 01:00.",
        "It ends at 08:00, not 09:00.",
        "It has 999 rows, not 1,000.",
        "The mean of pv_kw is nan, not 0.5000.",
        "It has no column car_kw.",
    ]


def test_a_data_folder_that_cannot_be_written_is_refused(convert, tmp_path):
    convert("au_ausgrid12", {AUSGRID: ",GC,GG\n2011-11-01 12:00:00,1,0\n"})
    (tmp_path / "a file").touch()
    with pytest.raises(SystemExit, match=r"a file.*DATA one to write in"):
        main([str(tmp_path / "my sources"), str(tmp_path / "a file")])


def test_the_manual_credits_every_source():
    manual = (Path(__file__).parents[1] / "docs" / "benchmarks.md").read_text().partition("## The data")[2]
    assert [one.name for one in DATA_SETS if one.repository not in manual or f"`{one.name}`" not in manual] == []


def test_the_catalogue_describes_the_files_behind_the_figures(shared):
    for data_set in DATA_SETS:
        found = summarise(shared / "data" / data_set.name, data_set.reference.means)
        assert differences(found, data_set.reference) == [], data_set.name


def test_the_whole_enphase_report_gives_the_file_behind_the_figures(convert, shared):
    report = (shared / "data/exports/enphase.csv").read_text()
    converted = convert("fr_enphase", {"data/enphase_report.csv": report})
    assert converted == (shared / "data/homes/fr_enphase.csv").read_text().splitlines()


@pytest.fixture
def use_folder(monkeypatch):
    def use_folder(folder):
        monkeypatch.setattr(homes, "_options", argparse.Namespace())
        monkeypatch.setattr(homes, "_left_out", set())
        monkeypatch.setattr(sys, "argv", ["benchmark", "--data", str(folder)])
        homes.read_options(argparse.ArgumentParser())

    return use_folder


def test_a_benchmark_without_its_folder_or_its_file_says_how_to_get_it(use_folder, tmp_path):
    with pytest.raises(SystemExit, match=r"nowhere is not a folder.*benchmarks\.datasets"):
        use_folder(tmp_path / "nowhere")
    use_folder(tmp_path)
    with pytest.raises(SystemExit, match=r"needs .*paper_day\.csv.*benchmarks\.datasets"):
        homes.data_file("paper_day.csv")


def test_a_benchmark_that_left_a_home_out_says_so_once_and_does_not_pass(use_folder, tmp_path, capsys):
    use_folder(tmp_path)
    (tmp_path / "here.csv").touch()
    assert [homes.is_there(name) for name in ("here.csv", "gone.csv", "gone.csv")] == [True, False, False]
    with pytest.raises(SystemExit) as ended:
        homes.finish({"a target": True})
    out, err = capsys.readouterr()
    assert ended.value.code and "NOT JUDGED: the targets that need gone.csv" in out
    assert err.count("gone.csv is missing") == 1
