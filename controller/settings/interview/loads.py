"""What `init` asks about a water heater, a car and a pump."""

from collections.abc import Callable
from typing import Any

from controller.settings.interview.parsers import number, one_of, setting
from controller.settings.interview.question import Answers, Choice, Question, never
from controller.settings.loads import LoadSettings
from drivers.language import mark, tr
from drivers.switches.settings import SWITCHES, SwitchSettings

_STORE_KWH_PER_LITRE = 0.04  # from 65 °C down to a lukewarm 30 °C
_LITRES = (10, 2000)
_CAP_TOPIC = "madeira/evcc/max_power_w"
_RELAYS = (
    *(Choice(kind, SWITCHES[kind].label) for kind in ("shelly", "shelly-gen1", "tasmota")),
    Choice("none", mark("None yet, or one for MQTT or Home Assistant")),
)
_HOST = setting(SwitchSettings, "switch.host")


def _litres(typed: str) -> float:
    litres: float = number("l", "litres", "litros")(typed)
    if not _LITRES[0] <= litres <= _LITRES[1]:
        raise ValueError(tr("Give the litres on its label, such as 100."))
    return litres


def _has(name: str) -> Callable[[Answers], bool]:
    return lambda answers: bool(answers.get(f"{name}_kw"))


def _power(name: str, text: str) -> Question:
    rated = setting(LoadSettings, "loads.power_kw", number("kW"))
    return Question(f"{name}_kw", text, lambda typed: rated(typed) if number("kW")(typed) else None, is_required=never)


def _relay(name: str) -> tuple[Question, Question]:
    return (
        Question(
            f"{name}_switch", mark("Which relay switches it?"), one_of(_RELAYS), choices=_RELAYS, applies=_has(name)
        ),
        Question(
            f"{name}_host",
            mark("What is the relay's address?"),
            _HOST,
            applies=lambda answers: answers.get(f"{name}_switch") not in (None, "none"),
        ),
    )


LOADS = (
    _power("heater", mark("If a water heater may be moved to cheaper hours, what is its power, in kW?")),
    Question("heater_litres", mark("How many litres does the water heater hold?"), _litres, applies=_has("heater")),
    *_relay("heater"),
    _power("car", mark("If a car may be charged in cheaper hours, what is the charger's power, in kW?")),
    Question(
        "car_ready_by",
        mark("By what time must the car be charged?"),
        setting(LoadSettings, "loads.ready_by"),
        applies=_has("car"),
        default=lambda answers: "07:00",
    ),
    Question(
        "car_host",
        mark("What is the address of evcc, if it runs the charger?"),
        _HOST,
        hint=mark("evcc needs a circuit that takes its limit from the broker; docs/loads.md shows it."),
        applies=lambda answers: _has("car")(answers) and bool(answers.get("mqtt_host")),
        is_required=never,
    ),
    _power("pump", mark("If a pool pump may be moved to cheaper hours, what is its power, in kW?")),
    Question(
        "pump_hours",
        mark("How many hours a day must the pump run?"),
        setting(LoadSettings, "loads.hours_per_day", number("h")),
        applies=_has("pump"),
    ),
    *_relay("pump"),
)


def load_tables(answers: Answers) -> list[dict[str, Any]]:
    """In the order of pausing: what can best wait comes first."""

    def relay(name: str) -> dict[str, str] | None:
        host = answers[f"{name}_host"]
        return {"kind": answers[f"{name}_switch"], "host": host} if host else None

    evcc = {"kind": "evcc", "host": answers["car_host"], "topic": _CAP_TOPIC} if answers["car_host"] else None
    store_kwh = round(_STORE_KWH_PER_LITRE * (answers["heater_litres"] or 0.0), 1)
    tables = {
        "pump": ("timed", {"hours_per_day": answers["pump_hours"], "switch": relay("pump")}),
        "heater": ("water-heater", {"store_kwh": store_kwh, "switch": relay("heater")}),
        "car": ("car", {"ready_by": answers["car_ready_by"], "switch": evcc}),
    }
    return [
        {"name": name, "kind": kind, "power_kw": answers[f"{name}_kw"], **keys}
        for name, (kind, keys) in tables.items()
        if answers[f"{name}_kw"]
    ]
