"""Every kind of device that a site file can name. A driver is imported only when its kind is used."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True, slots=True)
class Kind:
    label: str
    driver: str  # "module:callable"
    transport: Literal["modbus", "mqtt"] = "modbus"
    port: int = 502
    unit_id: int = 1
    baud: int = 9600
    timeout_s: float = 2.0
    gap_s: float = 0.0  # the pause that the device needs between requests
    settle_s: float = 0.0  # and after a new connection


INVERTERS = {
    "sunspec": Kind("SunSpec inverter with storage (model 124)", "drivers.sunspec.inverter:SunSpecInverter"),
    "fronius": Kind("Fronius GEN24", "drivers.sunspec.inverter:SunSpecInverter"),
    "mqtt": Kind("Any inverter, through MQTT", "drivers.mqtt.inverter:MqttInverter", "mqtt"),
}

_MQTT_METER = "drivers.mqtt.meter:MqttMeter"

SENSORS = {
    "sunspec": Kind("SunSpec meter or PV inverter", "drivers.sunspec.sensor:SunSpecSensor"),
    "mqtt": Kind("Any meter, through MQTT", _MQTT_METER, "mqtt"),
    "shelly-em": Kind("Shelly EM", _MQTT_METER, "mqtt"),
    "shelly-3em": Kind("Shelly 3EM", _MQTT_METER, "mqtt"),
    "shelly-pro-em": Kind("Shelly Pro EM", _MQTT_METER, "mqtt"),
    "shelly-pro-3em": Kind("Shelly Pro 3EM", _MQTT_METER, "mqtt"),
    "tasmota": Kind("Tasmota energy monitor or meter reader", _MQTT_METER, "mqtt"),
}
