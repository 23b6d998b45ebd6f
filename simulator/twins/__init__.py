"""A simulated twin for each kind of Modbus device, written from the device's description and not from its driver."""

from pkgutil import resolve_name

from drivers.errors import InputError
from drivers.settings import DeviceSettings, InverterSettings, Role, SensorSettings
from simulator.modbus.bus import Twin
from simulator.plant import Plant

INVERTER_TWINS = {
    "sunspec": "simulator.twins.sunspec:generic_inverter",
    "fronius": "simulator.twins.sunspec:fronius_gen24",
    "victron": "simulator.vendors.victron:VictronTwin",
    "huawei": "simulator.vendors.huawei:HuaweiTwin",
    "solaredge": "simulator.vendors.solaredge:SolarEdgeTwin",
    "sungrow": "simulator.vendors.sungrow:SungrowTwin",
    "sma": "simulator.vendors.sma:SmaHybridTwin",
    "sma-storage": "simulator.vendors.sma:SmaStorageTwin",
    "solax": "simulator.vendors.solax:SolaxTwin",
    "solis": "simulator.vendors.solis:SolisTwin",
    "fox-h1": "simulator.vendors.fox:H1Twin",
    "fox-h3": "simulator.vendors.fox:H3Twin",
    "fox-h3-smart": "simulator.vendors.fox:H3SmartTwin",
    "kostal": "simulator.vendors.kostal:KostalTwin",
    "deye": "simulator.vendors.deye:SinglePhaseTwin",
    "deye-3p": "simulator.vendors.deye:ThreePhaseTwin",
    "deye-3p-hv": "simulator.vendors.deye:HighVoltageTwin",
    "goodwe": "simulator.vendors.goodwe:GoodweTwin",
    "sigenergy": "simulator.vendors.sigenergy:SigenergyTwin",
    "growatt-sph": "simulator.vendors.growatt:SphTwin",
    "growatt-xh": "simulator.vendors.growatt:XhTwin",
    "map": "simulator.vendors.mapped:inverter",
}

SENSOR_TWINS = {
    "sunspec": "simulator.twins.sunspec:generic_sensor",
    "eastron-sdm120": "simulator.vendors.meters:Sdm120Twin",
    "eastron-sdm630": "simulator.vendors.meters:Sdm630Twin",
    "gavazzi-em24": "simulator.vendors.meters:Em24Twin",
    "gavazzi-em112": "simulator.vendors.meters:Em112Twin",
    "map": "simulator.vendors.mapped:sensor",
}


def make_twin(settings: InverterSettings, plant: Plant) -> Twin:
    twin: Twin = resolve_name(_maker(INVERTER_TWINS, settings))(settings, plant)
    return twin


def make_sensor_twin(settings: SensorSettings, role: Role, plant: Plant) -> Twin:
    twin: Twin = resolve_name(_maker(SENSOR_TWINS, settings))(settings, role, plant)
    return twin


def _maker(twins: dict[str, str], settings: DeviceSettings) -> str:
    if settings.kind not in twins:
        raise InputError(f'Kind "{settings.kind}" cannot be simulated over Modbus. These can: {", ".join(twins)}.')
    return twins[settings.kind]
