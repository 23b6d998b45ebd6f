"""Every kind of device that a site file can name. A driver is imported only when its kind is used."""

from dataclasses import dataclass
from typing import Literal

from drivers.language import mark


@dataclass(frozen=True, slots=True)
class Kind:
    label: str
    driver: str  # "module:callable"
    transport: Literal["modbus", "mqtt", "homeassistant"] = "modbus"
    port: int = 502
    unit_id: int = 1
    baud: int = 9600
    timeout_s: float = 2.0
    gap_s: float = 0.0  # the pause that the device needs between requests
    settle_s: float = 0.0  # and after a new connection
    can_curtail: bool = False  # as the device is usually set up; its `curtailer` has the last word

    @property
    def is_read_only(self) -> bool:
        return self.driver == _READ_ONLY


_READ_ONLY = "drivers.vendors.inverter:ReadOnlyInverter"

INVERTERS = {
    "sunspec": Kind(
        mark("SunSpec inverter with storage (model 124)"), "drivers.sunspec.inverter:SunSpecInverter", can_curtail=True
    ),
    "fronius": Kind("Fronius GEN24", "drivers.sunspec.inverter:SunSpecInverter", can_curtail=True),
    "victron": Kind(mark("Victron GX with ESS"), "drivers.vendors.victron:VictronInverter", unit_id=100),
    "huawei": Kind(
        mark("Huawei SUN2000 with LUNA2000"),
        "drivers.vendors.huawei:HuaweiInverter",
        timeout_s=10,
        gap_s=0.05,
        settle_s=2,
    ),
    "solaredge": Kind(
        mark("SolarEdge with battery"),
        "drivers.vendors.solaredge:SolarEdgeInverter",
        port=1502,
        timeout_s=3,
        can_curtail=True,
    ),
    "sungrow": Kind("Sungrow SH", "drivers.vendors.sungrow:SungrowInverter", timeout_s=3, gap_s=0.03),
    "sma": Kind("SMA Sunny Tripower Smart Energy", "drivers.vendors.sma:SmaHybridInverter", unit_id=3),
    "sma-storage": Kind("SMA Sunny Boy Storage", "drivers.vendors.sma:SmaStorageInverter", unit_id=3),
    "solax": Kind(mark("SolaX X1 or X3 Hybrid G4"), "drivers.vendors.solax:SolaxInverter", baud=19200, gap_s=0.1),
    "solis": Kind(mark("Solis S5 or S6 hybrid"), "drivers.vendors.solis:SolisInverter", timeout_s=3, gap_s=0.36),
    "fox-h1": Kind("Fox ESS H1-G2", "drivers.vendors.fox:FoxH1Inverter", unit_id=247, gap_s=0.03),
    "fox-h3": Kind("Fox ESS H3", "drivers.vendors.fox:FoxH3Inverter", unit_id=247, gap_s=0.03),
    "fox-h3-smart": Kind(
        mark("Fox ESS H3 Smart or Pro"), "drivers.vendors.fox:FoxH3SmartInverter", unit_id=247, gap_s=0.03
    ),
    "kostal": Kind("Kostal Plenticore", "drivers.vendors.kostal:KostalInverter", port=1502, unit_id=71),
    "deye": Kind(mark("Deye or Sunsynk, single-phase (read only)"), _READ_ONLY),
    "deye-3p": Kind(mark("Deye or Sunsynk, three-phase, 48 V battery (read only)"), _READ_ONLY),
    "deye-3p-hv": Kind(mark("Deye or Sunsynk, three-phase, high-voltage battery (read only)"), _READ_ONLY),
    "goodwe": Kind(mark("GoodWe ET, EH, BT or BH (read only)"), _READ_ONLY, unit_id=247),
    "sigenergy": Kind(mark("Sigenergy SigenStor (read only)"), _READ_ONLY, unit_id=247),
    "growatt-sph": Kind(mark("Growatt SPH (read only)"), _READ_ONLY, gap_s=0.85),
    "growatt-xh": Kind(mark("Growatt MIN TL-XH or MOD TL3-XH (read only)"), _READ_ONLY, gap_s=0.85),
    "map": Kind("Any inverter, through your own register map", "drivers.vendors.custom:open_mapped"),
    "mqtt": Kind("Any inverter, through MQTT", "drivers.mqtt.inverter:MqttInverter", "mqtt"),
    "homeassistant": Kind(
        "Any inverter, through Home Assistant", "drivers.homeassistant.inverter:EntityInverter", "homeassistant"
    ),
}

_MODBUS_METER = "drivers.vendors.meter:MappedMeter"
_MQTT_METER = "drivers.mqtt.meter:MqttMeter"

SENSORS = {
    "sunspec": Kind("SunSpec meter or PV inverter", "drivers.sunspec.sensor:SunSpecSensor"),
    "eastron-sdm120": Kind("Eastron SDM120 or SDM230", _MODBUS_METER, baud=2400),
    "eastron-sdm630": Kind("Eastron SDM630", _MODBUS_METER),
    "gavazzi-em24": Kind("Carlo Gavazzi EM24", _MODBUS_METER),
    "gavazzi-em112": Kind("Carlo Gavazzi EM111, EM112 or ET112", _MODBUS_METER),
    "map": Kind("Any meter, through your own register map", _MODBUS_METER),
    "mqtt": Kind("Any meter, through MQTT", _MQTT_METER, "mqtt"),
    "shelly-em": Kind("Shelly EM", _MQTT_METER, "mqtt"),
    "shelly-3em": Kind("Shelly 3EM", _MQTT_METER, "mqtt"),
    "shelly-pro-em": Kind("Shelly Pro EM", _MQTT_METER, "mqtt"),
    "shelly-pro-3em": Kind("Shelly Pro 3EM", _MQTT_METER, "mqtt"),
    "tasmota": Kind("Tasmota energy monitor or meter reader", _MQTT_METER, "mqtt"),
    "homeassistant": Kind(
        "Any meter, through Home Assistant", "drivers.homeassistant.meter:EntityMeter", "homeassistant"
    ),
}
