"""The questions themselves, in the order in which they are put."""

from dataclasses import replace
from pathlib import Path

from controller.settings.home import BatterySettings, GridSettings, SiteSettings
from controller.settings.interview.bill import BILL
from controller.settings.interview.parsers import (
    YES_OR_NO,
    number,
    one_of,
    price_per_kwh,
    setting,
    yes_or_no,
)
from controller.settings.interview.question import Answers, Choice, Question, never
from drivers.kinds import INVERTERS
from drivers.language import mark
from drivers.mqtt.settings import MqttSettings
from drivers.settings import InverterSettings

# The others need topics or a register map, which are better written than asked for.
_KINDS = {name: kind for name, kind in INVERTERS.items() if kind.transport == "modbus" and name != "map"}
_KIND_CHOICES = (
    *(Choice(name, kind.label) for name, kind in _KINDS.items()),
    Choice("none", mark("None yet, or one for MQTT or a map")),
)


def _address(typed: str) -> str:
    return str(setting(InverterSettings, "inverter.serial_port" if typed.startswith("/") else "inverter.host")(typed))


def _has_inverter(answers: Answers) -> bool:
    return answers.get("kind") in _KINDS


def _has_broker(answers: Answers) -> bool:
    return bool(answers.get("mqtt_host"))


_INVERTER = (
    Question("kind", mark("Which inverter do you have?"), one_of(_KIND_CHOICES), choices=_KIND_CHOICES),
    Question(
        "host",
        mark("What is the inverter's address?"),
        _address,
        hint=mark("It looks like 192.168.1.50, or like /dev/ttyUSB0 for a serial port."),
        applies=_has_inverter,
    ),
    Question(
        "port",
        mark("What is the inverter's Modbus port?"),
        setting(InverterSettings, "inverter.port", number()),
        applies=lambda answers: _has_inverter(answers) and not (answers.get("host") or "").startswith("/"),
        default=lambda answers: str(_KINDS[answers["kind"]].port),
    ),
    Question(
        "unit_id",
        mark("What is the inverter's Modbus unit, if not the usual one?"),
        setting(InverterSettings, "inverter.unit_id", number()),
        applies=_has_inverter,
        is_asked=never,
    ),
)
_CAPACITY = Question(
    "capacity_kwh",
    mark("How many kWh does the battery hold?"),
    setting(BatterySettings, "battery.capacity_kwh", number("kWh")),
)
_CHARGE = Question(
    "charge_kw",
    mark("What is the battery's highest charging power, in kW?"),
    setting(BatterySettings, "battery.charge_kw", number("kW")),
)
_DISCHARGE = Question(
    "discharge_kw",
    mark("What is the battery's highest discharging power, in kW?"),
    setting(BatterySettings, "battery.discharge_kw", number("kW")),
    is_required=never,
    default=lambda answers: f"{answers['charge_kw']:g}" if answers.get("charge_kw") else None,
)
_CONTRACT = Question(
    "contract_kva",
    mark("What is your contracted power, in kVA?"),
    setting(GridSettings, "grid.contract_kva", lambda typed: number("kVA", "kW")(typed) or None),
    hint=mark('A Portuguese bill calls it "potência contratada". Give 0 for no limit.'),
)
_EXPORT_LIMIT = Question(
    "export_limit_kw",
    mark("How many kW may you feed to the grid?"),
    setting(GridSettings, "grid.export_limit_kw", number("kW")),
    default=lambda answers: "0",
)
_EXPORT_PRICE = Question(
    "export_price",
    mark("What are you paid for a kWh that you feed to the grid, in euros?"),
    price_per_kwh,
    hint=mark("Give 0 if you sell nothing."),
    default=lambda answers: "0",
)
_BROKER = (
    Question(
        "mqtt_host",
        mark("What is the address of the MQTT broker, for Home Assistant?"),
        setting(MqttSettings, "mqtt.host"),
        is_required=never,
    ),
    Question(
        "mqtt_port",
        mark("What is the broker's port, if not 1883?"),
        setting(MqttSettings, "mqtt.port", number()),
        applies=_has_broker,
        is_required=never,
    ),
    Question("mqtt_username", mark("What is the user name at the broker?"), applies=_has_broker, is_required=never),
    Question(
        "mqtt_password_file",
        mark("Which file holds the broker's password?"),
        lambda typed: str(Path(typed).absolute()),
        applies=_has_broker,
        is_asked=never,
    ),
    Question(
        "mqtt_password",
        mark("What is the password at the broker?"),
        applies=lambda answers: bool(answers.get("mqtt_username")) and not answers.get("mqtt_password_file"),
        is_required=never,
        is_secret=True,
    ),
)

SET_UP = (
    *_INVERTER,
    _CAPACITY,
    _CHARGE,
    _DISCHARGE,
    _CONTRACT,
    _EXPORT_LIMIT,
    replace(_EXPORT_PRICE, is_asked=lambda answers: bool(answers.get("export_limit_kw"))),
    *BILL,
    Question("name", mark("What should the home be called?"), setting(SiteSettings, "site.name"), is_asked=never),
    *_BROKER,
)
ADVICE = (
    _CONTRACT,
    *BILL,
    _EXPORT_PRICE,
    replace(
        _CAPACITY,
        text=mark("How many kWh does your battery hold?"),
        parse=lambda typed: _CAPACITY.parse(typed) if number("kWh")(typed) else None,
        hint=mark("Give 0 if you have none. Usual sizes are tried in either case."),
        default=lambda answers: "0",
    ),
    replace(
        _CHARGE,
        text=mark("What is the battery's highest power, in kW?"),
        applies=lambda answers: bool(answers.get("capacity_kwh")),
    ),
)
WEAK_FAILSAFE = Question(
    "accept_weak_failsafe",
    mark("Should the controller command this inverter anyway?"),
    yes_or_no,
    choices=YES_OR_NO,
    default=lambda answers: "no",
)
"""To be put once the inverter's own caveat has been shown."""
