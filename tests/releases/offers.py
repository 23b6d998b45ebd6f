"""What the code in use offers to other programs, found by running it. See docs/architecture.md for recording a release.

Each group maps a name to what must stay the same about it, or to None where this run could not tell. The file runs
under the release that it records, so it uses only what that release has.
"""

import inspect
import json
import os
import re
import sys
import tempfile
import time
import typing
from contextlib import closing
from datetime import UTC, datetime
from enum import Enum
from pathlib import Path
from pkgutil import resolve_name
from urllib.request import ProxyHandler, build_opener

import click
from click.testing import CliRunner
from pydantic import BaseModel

from controller import studies
from controller.cli.main import madeira
from controller.core.reasons import Problem, Reason
from controller.daemon.devices import open_devices
from controller.settings import Settings
from controller.studies.simulated import Simulation
from drivers.clock import ManualClock
from drivers.kinds import INVERTERS, SENSORS
from drivers.vendors.register_map import RegisterMap
from tests.support import processes
from tests.support.listener import Listener
from tests.support.mosquitto import Mosquitto
from tests.support.rig import NIGHT_S, Rig, write_site
from tests.support.waiting import free_port, is_listening, wait_for

_ROUTES = ("/", "/api/status", "/api/timeline", "/healthz", "/metrics")
_ENTITY_KEYS = (
    "unique_id", "default_entity_id", "object_id", "state_topic", "command_topic", "json_attributes_topic",
    "unit_of_measurement", "device_class", "state_class", "min", "max",
)  # fmt: skip
_CALLABLES = (
    *(f"controller.studies:{name}" for name in ("load_settings", "read_history", "replay_history", "advise", "Layout")),
    "controller.studies:write_advice_report",
    "controller.studies.simulated:Simulation",
    "drivers.base:Command",
    "drivers.base:Traits",
    "drivers.clock:ManualClock",
    "drivers.kinds:Kind",
    "drivers.vendors.inverter:ControlledInverter",
    "simulator.hardware:Hardware",  # its fields are Simulation's keywords
)
_ENUMS = ("simulator.faults:Fault", "drivers.base:Watchdog", "controller.history:Role", "controller.history:Unit")
# What a subclass of ControlledInverter calls or overrides.
_DRIVER_HOOKS = ("_command", "_release", "_clear_leftovers", "_obstacle", "_dc_w", "_get", "_put", "_send", "_store")


def offers(folder):
    """Everything, with `folder` as scratch space."""
    data = _write_history(folder / "history.csv", hours=48)
    site = write_site(folder / "study", backup={"reserve_percent": 20})
    return {
        "commands": dict(_commands()),
        "settings": dict(_keys_of(Settings)),
        "register maps": dict(_keys_of(RegisterMap)),
        "devices": dict(_devices(folder / "devices")),
        "reasons": dict.fromkeys(Reason),
        "problems": dict.fromkeys(Problem),
        "python": dict(_python(site, data)),
        "studies": dict(_studies(site, data)),
        **_running_controller(folder / "running"),
    }


def _commands():
    context = click.Context(madeira)
    for name in madeira.list_commands(context):
        command = madeira.get_command(context, name)
        yield name, f"needs {sum(parameter.required for parameter in command.params)}"
        arguments = [parameter for parameter in command.params if isinstance(parameter, click.Argument)]
        for parameter in command.params:
            about = parameter.to_info_dict()
            is_argument = parameter in arguments
            form = "switch" if about.get("is_flag") else "values" if parameter.multiple else "value"
            for spelling in [f"argument {arguments.index(parameter) + 1}"] if is_argument else parameter.opts:
                yield f"{name} {spelling}", f"{form}, default {about['default']}, environment {parameter.envvar}"
                yield from ((f"{name} {spelling} {choice}", None) for choice in about["type"].get("choices", ()))


def _keys_of(model, prefix=""):
    yield f"{prefix}(required keys)", sorted(name for name, field in model.model_fields.items() if field.is_required())
    for name, field in model.model_fields.items():
        key = prefix + (field.alias or name)
        has_plain_default = not field.is_required() and field.default_factory is None
        yield key, repr(field.default) if has_plain_default else None
        for part in _parts_of(field.annotation):
            if isinstance(part, str):
                yield f"{key} = {part}", None
            elif inspect.isclass(part) and issubclass(part, BaseModel):
                yield from _keys_of(part, f"{key}.")


def _parts_of(annotation):
    yield annotation
    for inner in typing.get_args(annotation):
        yield from _parts_of(inner)


def _devices(folder):
    for section, kinds in (("inverter", INVERTERS), ("meter", SENSORS)):
        for name, kind in kinds.items():
            yield f"{section} {name}", f"{kind.transport}, port {kind.port}, unit {kind.unit_id}, baud {kind.baud}"
    for name in (name for name, kind in INVERTERS.items() if kind.transport == "modbus" and name != "map"):
        settings, clock = studies.load_settings(write_site(folder, inverter={"kind": name})), ManualClock(NIGHT_S)
        with (
            Simulation(settings, clock) as simulation,
            closing(open_devices(settings, clock, simulation.link)) as opened,
        ):
            traits = opened.inverter.traits
        if traits.controllable:
            yield f"inverter {name} is controlled", None
        if not traits.needs_opt_in:
            yield f"inverter {name} needs no opt-in", None


def _python(site, data):
    yield from ((f"controller.studies:{name}", None) for name in studies.__all__ if getattr(studies, name))
    for path in _CALLABLES:
        yield from _arguments(path, resolve_name(path))
    for path in _ENUMS:
        yield from ((f"{path}.{member.name}", member.value) for member in resolve_name(path))
    driver = resolve_name("drivers.vendors.inverter:ControlledInverter")
    yield "ControlledInverter (abstract methods)", sorted(driver.__abstractmethods__)
    for name in (name for name in _DRIVER_HOOKS if hasattr(driver, name)):
        yield from _arguments(f"ControlledInverter.{name}", getattr(driver, name))

    settings, clock = studies.load_settings(site), ManualClock(NIGHT_S)
    history = studies.read_history(data, settings.site.zone)
    backtest = studies.replay_history(history.samples, settings, "self-consumption")
    advice = studies.advise(history.samples, settings, "perfect")
    with Simulation(settings, clock) as simulation:
        plant = simulation.plant
        things = {
            "samples": history.samples, "backtest": backtest, "backtest.summary": backtest.summary,
            "backtest.replay": backtest.replay, "advice": advice, "advice.best_size": advice.best_size,
            "advice.contracts[]": advice.contracts[0], "advice.gains": advice.gains,
            "advice.backup[]": advice.backup[0],
            "clock": clock, "simulation": simulation, "plant": plant, "plant.total": plant.total,
            "plant.flows": plant.flows,
        }  # fmt: skip
        for label, thing in things.items():
            yield from _attributes(label, thing)
    yield from _arguments("history.describe", history.describe)


def _attributes(label, thing):
    for name in (name for name in dir(thing) if not name.startswith("_")):
        value = getattr(thing, name)
        yield from _arguments(f"{label}.{name}", value) if inspect.ismethod(value) else [(f"{label}.{name}", None)]


def _arguments(label, function):
    parameters = inspect.signature(function).parameters.values()
    needed = [
        one for one in parameters if one.default is one.empty and one.kind not in (one.VAR_KEYWORD, one.VAR_POSITIONAL)
    ]
    yield label, f"needs {len(needed)}"
    for place, one in enumerate(parameters):
        is_plain = one.default is None or isinstance(one.default, int | float | str | tuple | Enum)
        yield f"{label}({one.name})", repr(one.default) if is_plain else None
        if one.kind is one.POSITIONAL_OR_KEYWORD and not label.endswith("Hardware"):
            yield f"{label}({one.name}) place", place


def _studies(site, data):
    trace, short = site.with_name("trace.csv"), _write_history(site.with_name("short.csv"), hours=0.5)
    replay = (data, "--config", site, "--policy", "perfect", "--json")
    yield from _shape("backtest", json.loads(_printed("backtest", *replay, "--trace", trace)))
    yield from _columns("backtest --trace", trace.read_text())
    yield from _shape("advise", json.loads(_printed("advise", *replay, "--workers", 1)))
    demo = processes.madeira("demo", "--data", short, "--config", site, "--json")  # it sets up logging, so not in here
    yield from _shape("demo", json.loads(demo.stdout))
    yield from _shape("import", json.loads(_printed("import", data, "--config", site, "--json")))
    yield from _columns("export", _printed("export", "--config", site))


def _running_controller(folder):
    """The real processes, on a store that has some past, so that every value is known."""
    broker, web_port, modbus_port = Mosquitto(folder / "broker"), free_port(), free_port()
    with Rig(folder, time.time() - 3600, past_days=2, inverter={"revert_after_s": 300}) as rig:
        rig.run(3000, 60)
    site = write_site(
        folder,
        inverter={"port": modbus_port},
        web={"enabled": True, "port": web_port},
        mqtt={"host": "127.0.0.1", "port": broker.port, "id": "home"},
        weather={"topic": "pv-forecast"},
    )
    log, report = folder / "log", folder / "check.json"
    broker.start()
    try:
        with Listener(broker.port) as listener, processes.running("sim", "--config", site, log=log):
            listener.send("pv-forecast", "no forecast, so that there is a problem to show", retain=True)
            wait_for(lambda: is_listening(modbus_port), 90, "the simulator")
            with (
                processes.running("run", "--config", site, log=log),
                processes.running("check", "--json", "--config", site, log=report) as check,
            ):
                wait_for(lambda: is_listening(web_port), 90, "the status page")
                _printed("override", "charge", "--kw", 0.5, "--for", "2h", "--config", site)
                _printed("backup", "--at", "now", "--soc", 60, "--config", site)
                state = listener.document("madeira/home-simulated/state", _is_complete)
                found = {"mqtt": dict(_mqtt(listener, state)), "routes": dict(_routes(web_port))}
                status = json.loads(_printed("status", "--json", "--config", site))
                check.wait(120)
    finally:
        broker.stop()
    _printed("dump", folder / "plan.json", "--config", site)
    answers = {
        "status": status,
        "check": json.JSONDecoder().raw_decode(re.search(r"^\{.*", report.read_text(), re.M | re.S)[0])[0],
        "explain": json.loads(_printed("explain", folder / "plan.json", "--json")),
    }
    answers["explain"]["shortfalls"] = None  # empty or not, by the time of day
    return found | {"answers": {name: kind for label, one in answers.items() for name, kind in _shape(label, one)}}


def _is_complete(state):
    return all(state[key] for key in ("planned_at", "override", "outages", "problems", "command"))


def _mqtt(listener, state):
    yield from _shape("state", state)
    yield from _shape("plan", listener.document("madeira/home-simulated/plan", lambda plan: plan["start"]))
    listener.expect("madeira/home-simulated/availability", "online")
    discovery = listener.document("homeassistant/device/home-simulated/config")
    yield from ((message.topic, None) for message in listener.messages)
    yield "device identifiers", discovery["device"]["identifiers"]
    for name, entity in discovery["components"].items():
        yield from ((f"{name} {key}", entity[key]) for key in _ENTITY_KEYS if key in entity)
        yield from ((f"{name} option {option}", None) for option in entity.get("options", ()))


def _routes(port):
    for route in _ROUTES:
        with build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{port}{route}", timeout=30) as answer:
            kind, text = answer.headers.get_content_type(), answer.read().decode()
        yield route, kind
        if kind == "application/json":
            yield from _shape(route, json.loads(text))
        elif route == "/metrics":
            yield from ((f"{route} {line.rpartition(' ')[0]}", None) for line in text.splitlines() if line[:1] != "#")


def _shape(path, value):
    """Every key of a JSON document, with the type of its value."""
    kinds = {dict: "object", list: "list", str: "text", bool: "boolean", int: "number", float: "number"}
    yield path, kinds.get(type(value))
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _shape(f"{path}.{key}", inner)
    elif isinstance(value, list):
        for item in value:
            yield from _shape(f"{path}[]", item)


def _columns(label, table):
    return ((f"{label} column {place}", name) for place, name in enumerate(table.splitlines()[0].split(","), 1))


def _printed(*arguments):
    result = CliRunner().invoke(madeira, [str(one) for one in arguments], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def _write_history(path, hours):
    rows = ["timestamp,load_kw,pv_kw"]
    for quarter in range(round(4 * hours)):
        at = datetime.fromtimestamp(NIGHT_S + 900 * quarter, UTC)
        rows.append(f"{at.isoformat()},{1.5 if at.hour >= 18 else 0.4},{2 if 10 <= at.hour < 15 else 0}")
    path.write_text("\n".join(rows) + "\n")
    return path


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["XDG_STATE_HOME"] = scratch
        recorded = offers(Path(scratch))
    with Path(sys.argv[1], "offers.json").open("x") as file:
        print(json.dumps(recorded, indent=0, sort_keys=True), file=file)
