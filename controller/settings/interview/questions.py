"""The questions themselves, in the order in which they are put."""

from dataclasses import replace
from pathlib import Path

from controller.settings.home import BatterySettings, GridSettings, SiteSettings
from controller.settings.interview.parsers import (
    YES_OR_NO,
    charge_per_day,
    number,
    one_of,
    price_per_kwh,
    setting,
    yes_or_no,
)
from controller.settings.interview.question import Answers, Choice, Question, never
from controller.settings.presets import BILLED_AS, REGULATED, Preset, load_preset, preset_names
from controller.settings.tariff import SPELLINGS
from controller.settings.taxes import has_relief
from drivers.kinds import INVERTERS
from drivers.language import mark
from drivers.mqtt.settings import MqttSettings
from drivers.settings import InverterSettings

PRICE_KEYS = {
    "single": "price",
    "off_peak": "price_off_peak",
    "standard": "price_standard",
    "shoulder": "price_shoulder",
    "peak": "price_peak",
}
# The others need topics or a register map, which are better written than asked for.
_KINDS = {name: kind for name, kind in INVERTERS.items() if kind.transport == "modbus" and name != "map"}
_KIND_CHOICES = (
    *(Choice(name, kind.label) for name, kind in _KINDS.items()),
    Choice("none", mark("None yet, or one for MQTT or a map")),
)
_TARIFF_LABELS = {
    "mainland": mark("Mainland Portugal (continente), with the prices on your bill"),
    "madeira": mark("Madeira, with the prices on your bill"),
    "azores": mark("The Azores (Açores), with the prices on your bill"),
    "mainland-2026-10": mark("The mainland's regulated tariff, at its prices of October 2026"),
    "flat": mark("One price at all hours, in any country"),
    "mainland-2027": mark("The mainland, once your meter has moved to the hours of 2027"),
    "mainland-2026": mark("The mainland's regulated tariff, at its old prices of January 2026"),
    "madeira-2018": mark("Madeira, at its old prices of 2018"),
}
_TARIFFS = tuple(
    Choice(name, _TARIFF_LABELS.get(name, "")) for name in {**_TARIFF_LABELS, **dict.fromkeys(preset_names())}
)
_OPTIONS = (
    Choice("simple", mark("Simples: one price at all hours")),
    Choice("bi", mark("Bi-horária: two prices, vazio and fora de vazio")),
    Choice("tri", mark("Tri-horária: three prices, vazio, cheias and ponta")),
)
_CYCLES = (
    Choice("daily", mark("Ciclo diário: the same hours every day")),
    Choice("weekly", mark("Ciclo semanal: other hours on Saturday, and all of Sunday is cheap")),
)
_TAXES = (
    Choice("mainland", mark("Add the mainland's: 23 %, and 6 % on the first 200 kWh a month")),
    Choice("madeira", mark("Add Madeira's: 22 %, and 4 % on the first 200 kWh a month")),
    Choice("azores", mark("Add those of the Azores: 16 %, and 4 % on the first 200 kWh a month")),
    Choice("none", mark("Add nothing: the prices include tax")),
)
_REGION_OF_ZONE = {"Europe/Lisbon": "mainland", "Atlantic/Madeira": "madeira", "Atlantic/Azores": "azores"}


def preset_of(answers: Answers) -> Preset | None:
    return None if answers.get("tariff") in (None, "flat") else load_preset(answers["tariff"])


def _prices_on_the_bill(answers: Answers) -> set[str]:
    if answers.get("tariff") == "flat":
        return {"single"}
    return set(BILLED_AS[answers["option"]].values()) if answers.get("option") else set()


def _has_own_prices(answers: Answers) -> bool:
    """A preset's prices are used only if it has all that the option needs, and the user gives none of them."""
    preset, needed = preset_of(answers), _prices_on_the_bill(answers)
    if preset is None or not needed <= preset.prices.keys():
        return bool(needed)
    return any(answers.get(PRICE_KEYS[name]) is not None for name in needed)


def _is_on_an_island(answers: Answers) -> bool:
    preset = preset_of(answers)
    return preset is not None and preset.map in ("madeira", "azores")


def _price_question(name: str, text: str) -> Question:
    """On the islands the other options' prices are asked for too, since no current ones come with the program."""

    def is_on_the_bill(answers: Answers) -> bool:
        return name in _prices_on_the_bill(answers)

    return Question(
        PRICE_KEYS[name],
        text,
        price_per_kwh,
        applies=lambda answers: _has_own_prices(answers) and (is_on_the_bill(answers) or bool(preset_of(answers))),
        is_asked=lambda answers: is_on_the_bill(answers) or _is_on_an_island(answers),
        is_required=is_on_the_bill,
    )


def _usual_taxes(answers: Answers) -> str:
    preset = preset_of(answers)
    if preset and preset.name == "madeira-2018" and not _has_own_prices(answers):
        return "none"  # it is not known whether the paper's prices include VAT
    return _REGION_OF_ZONE.get(preset.timezone if preset else answers.get("timezone") or "", "none")


def _is_taxed(answers: Answers) -> bool:
    return answers.get("taxes") not in (None, "none")


def _may_have_relief(answers: Answers) -> bool:
    kva = answers.get("contract_kva")
    return _is_taxed(answers) and kva is not None and has_relief(kva)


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
_BILL = (
    Question(
        "tariff",
        mark("Which tariff do you have?"),
        one_of(_TARIFFS, SPELLINGS | dict.fromkeys(["regulated", "regulada"], REGULATED)),
        choices=_TARIFFS,
    ),
    Question(
        "timezone",
        mark("What is your time zone?"),
        setting(SiteSettings, "site.timezone"),
        hint=mark("It looks like Europe/Lisbon."),
        is_asked=lambda answers: answers.get("tariff") == "flat",
        default=lambda answers: preset.timezone if (preset := preset_of(answers)) else None,
    ),
    Question(
        "option",
        mark("Which option is on your bill?"),
        one_of(_OPTIONS),
        choices=_OPTIONS,
        applies=lambda answers: preset_of(answers) is not None,
    ),
    Question(
        "cycle",
        mark("Which cycle is on your bill?"),
        one_of(_CYCLES),
        choices=_CYCLES,
        applies=lambda answers: answers.get("option") in ("bi", "tri"),
    ),
    replace(
        _price_question("single", mark("What does a kWh cost at the single rate (simples), in euros?")),
        hint=mark(
            "Give prices as your bill lists them, which in Portugal is before VAT. "
            "An option that you do not have is compared only if you give its prices too, from your supplier's list."
        ),
    ),
    replace(
        _price_question("off_peak", mark("What does a kWh cost off peak (vazio), in euros?")),
        hint=mark("Give prices before VAT, as a Portuguese bill lists them."),
    ),
    _price_question("standard", mark("What does a kWh cost in bi-horária's dear hours (fora de vazio), in euros?")),
    _price_question("shoulder", mark("What does a kWh cost in tri-horária's middle hours (cheias), in euros?")),
    _price_question("peak", mark("What does a kWh cost in tri-horária's peak hours (ponta), in euros?")),
    Question(
        "daily_charge",
        mark("What does your contracted power cost a day, in euros?"),
        charge_per_day,
        hint=mark('If your bill has two lines for "potência", add them up.'),
        is_asked=_has_own_prices,
        is_required=never,
    ),
    Question(
        "taxes",
        mark("Which VAT and levies come on top of those prices?"),
        one_of(_TAXES),
        choices=_TAXES,
        default=_usual_taxes,
    ),
    Question(
        "large_family",
        mark("Does your bill have the large-family VAT allowance, for five or more people?"),
        yes_or_no,
        choices=YES_OR_NO,
        applies=_is_taxed,
        default=lambda answers: "no",
    ),
    Question(
        "social",
        mark("Does your bill have the social tariff's discount (tarifa social)?"),
        yes_or_no,
        choices=YES_OR_NO,
        applies=_may_have_relief,
        default=lambda answers: "no",
    ),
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
    *_BILL,
    Question("name", mark("What should the home be called?"), setting(SiteSettings, "site.name"), is_asked=never),
    *_BROKER,
)
ADVICE = (
    _CONTRACT,
    *_BILL,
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
