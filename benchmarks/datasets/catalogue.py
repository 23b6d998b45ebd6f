"""Where each data set comes from, and what the file held that the published figures were made from."""

from collections.abc import Callable
from typing import NamedTuple

from benchmarks.datasets import converters
from benchmarks.datasets.summary import Summary


class DataSet(NamedTuple):
    name: str  # within the data folder
    repository: str  # on GitHub
    commit: str
    reference: Summary  # its days and columns are also the ones that are written
    files: tuple[str, ...] = ()  # patterns within the repository; none where users must convert it themselves
    convert: Callable[..., list[converters.Row]] | None = None  # without one, the file is copied
    decimals: int = 3
    archive: tuple[str, str] | None = None  # a zip file in the repository, and the folder to unpack it in

    @property
    def is_by_hand(self) -> bool:
        return not self.files


DATA_SETS = (
    DataSet(
        "exports/e-redes.xlsx",
        "patrickvorgers/Home-Assistant-Import-Energy-Data",
        "11bae11ffbc8bcb5a574fea6ee7c0e63b14a305a",
        Summary("2024-09-13T00:00:00+01:00", "2025-09-12T23:45:00+01:00", 35_040, {"load_kw": 1.442}),
        ("Datasources/E-REDES/Sample files/e-redes-sample.xlsx",),
    ),
    DataSet(
        "homes/ie_solarman.csv",
        "evanbrierton/solar-rs",
        "cd95db4ed5df412a9b8d79557611a4c361fabd36",
        Summary("2023-05-19T00:00:00+01:00", "2024-03-31T23:45:00+01:00", 30_117, {"load_kw": 2.0675, "pv_kw": 0.6038}),
        ("data2/**/*.csv",),
        converters.solarman,
        archive=("data.zip", "data2/unpacked"),
    ),
    DataSet(
        "homes/us_austin661.csv",
        "dlanzave/greenwaymicrogrid",
        "9124f8393ca420df99d1a2aefbdf74a92c8b0ace",
        Summary("2018-01-01T01:00:00-06:00", "2018-12-31T23:45:00-06:00", 34_694, {"load_kw": 1.4924, "pv_kw": 0.8872}),
        ("15minute_data_austin.csv",),
        converters.pecan_street,
    ),
    DataSet(
        "homes/us_pennsylvania.csv",
        "jedlovec3/HomeElectric",
        "c9e370eeccf5c4159016e062eeff4e250697c737",
        Summary(
            "2023-06-10T00:00:00-04:00",
            "2023-12-31T23:45:00-05:00",
            19_657,
            {"load_kw": 1.6946, "pv_kw": 1.9585, "car_kw": 0.5003},
        ),
        ("consumed_15mins.csv", "enphase_production.csv", "FA1BE4-Emporia_Garage-15MIN_20230609_20231231.csv"),
        converters.pennsylvania,
    ),
    DataSet(
        "homes/us_vermont.csv",
        "syphax/solar-data",
        "c591c949feac44465cfc5664130c9ad3fc51c91b",
        Summary(
            "2021-06-01T00:00:00-04:00",
            "2022-05-31T23:45:00-04:00",
            34_999,
            {"load_kw": 0.6813, "pv_kw": 0.8326, "water_heater_kw": 0.2522},
        ),
        ("data/UsageData_2021-*.csv", "data/UsageData_2022-0[1-5]-*.csv"),
        converters.vermont,
    ),
    DataSet(
        "homes/fr_enphase.csv",
        "braibaud/EnphaseAnalysis",
        "897db4be3253f422f92654daafca3d13d842d406",
        Summary("2024-09-01T00:00:00+02:00", "2025-08-31T23:45:00+02:00", 34_947, {"load_kw": 1.7872, "pv_kw": 0.8145}),
        ("data/enphase_report.csv",),
        converters.enphase,
    ),
    DataSet(
        "homes/au_ausgrid12.csv",
        "pierre-haessig/ausgrid-solar-data",
        "c0b8afad4a4d66a24f7f618d47d52926aaa99697",
        Summary("2011-07-01T00:00:00+10:00", "2012-06-30T23:30:00+10:00", 17_564, {"load_kw": 0.6761, "pv_kw": 0.1476}),
        ("customer/12/data_2011-2012.csv",),
        converters.ausgrid,
    ),
    DataSet(
        "solarhome.csv",
        "pierre-haessig/ausgrid-solar-data",
        "c0b8afad4a4d66a24f7f618d47d52926aaa99697",
        Summary("2011-10-29T00:00:00+11:00", "2011-12-28T23:30:00+11:00", 2_928, {"load_kw": 0.7322, "pv_kw": 0.6369}),
        ("customer/12/data_2011-2012.csv",),
        converters.solar_home,
        decimals=6,
    ),
    DataSet(
        "prices/de_spot_2024.csv",
        "fritzthekid/smard-utils",
        "6621e88c4c7b3844d2d8d3bae5da2c8fb984f3d6",
        Summary("2024-01-01T00:00:00+01:00", "2024-12-31T23:00:00+01:00", 8_784, {"price_eur_mwh": 79.4601}),
        ("costs/2024-hour-price.csv",),
        converters.german_prices,
        decimals=2,
    ),
    DataSet(
        "homes/fr_emhass.csv",
        "davidusb-geek/emhass",
        "9f8b4ae4ec81f5c70d51b38acab00c96315aaa43",
        Summary("2024-02-29T20:00:00+01:00", "2025-02-27T23:30:00+01:00", 16_875, {"load_kw": 0.8915, "pv_kw": 0.6167}),
    ),
    DataSet(
        "homes/pt_1min.csv",
        "INmais/SM_residential_Portugal",
        "04b48c55df6271050474f23f02e24da35af2b366",
        Summary("2021-01-01T00:00:55+00:00", "2021-01-31T23:59:19+00:00", 44_119, {"grid_kw": 0.6132}),
    ),
    DataSet(
        "paper_day.csv",
        "umar-hashmi/MadeiraStorage",
        "a10bdbefb7b352d07e5340e4c4b3ee5a0faef298",
        Summary("2018-05-18T00:00:00+01:00", "2018-05-18T23:45:00+01:00", 96, {"load_kw": 1.6704, "pv_kw": 0.5835}),
    ),
    DataSet(
        "paper_outage_probability.csv",
        "umar-hashmi/MadeiraStorage",
        "a10bdbefb7b352d07e5340e4c4b3ee5a0faef298",
        Summary("00:00", "23:45", 96, {"probability": 0.0339}),
    ),
    DataSet(
        "prices/omie_pt_2024.csv",
        "mikeMigUelSg/MVP",
        "8d829beb87a7aca40a271e9e40cc577ecfebc5c0",
        Summary("2023-12-31T23:00:00+00:00", "2024-12-31T22:00:00+00:00", 8_783, {"price_eur_mwh": 63.4476}),
    ),
)
