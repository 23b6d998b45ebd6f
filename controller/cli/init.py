"""`madeira init`: a few questions, one look at the inverter, and a site file."""

import os
import shlex
from contextlib import closing
from pathlib import Path
from typing import Any

import click

from controller.cli.options import config_option
from controller.cli.questions import REQUIRED, Questions, number, one_of, setting
from controller.commissioning.site_file import Answers, site_text
from controller.daemon.devices import open_devices
from controller.history.text import quoted
from controller.outputs import check_outputs, written_whole
from controller.settings import Settings
from controller.settings.bill import PORTUGUESE_NAMES, check_price_unit
from controller.settings.home import BatterySettings, GridSettings, SiteSettings
from controller.settings.loading import parse_settings
from controller.settings.presets import BILLED_AS, load_preset, preset_names
from controller.settings.tariff import TariffSettings
from drivers.clock import SystemClock
from drivers.errors import DeviceError, InputError
from drivers.kinds import INVERTERS
from drivers.mqtt.settings import MqttSettings
from drivers.settings import InverterSettings

# The others need topics or a register map, which are better written than asked for.
_KINDS = {name: kind for name, kind in INVERTERS.items() if kind.transport == "modbus" and name != "map"}
_FLAGS = {
    "kind": "The kind of inverter, or none for studies alone.",
    "host": "Its address, or a serial port such as /dev/ttyUSB0.",
    "port": "Its Modbus port, if not the usual one.",
    "unit-id": "Its Modbus unit, if not the usual one.",
    "capacity-kwh": "The battery's size.",
    "charge-kw": "Its highest charging power.",
    "discharge-kw": "Its highest discharging power, if that differs.",
    "contract-kva": "Contracted power; 0 for no limit.",
    "export-limit-kw": "What you may feed to the grid.  [default: 0]",
    "tariff": f"{', '.join(preset_names())}, or flat.",
    "option": "simple, bi or tri.",
    "cycle": "daily or weekly.",
    "price": "Per kWh, for a flat or simple tariff.",
    **{
        f"price-{name.replace('_', '-')}": f"Per kWh: {pt}."
        for name, pt in PORTUGUESE_NAMES.items()
        if name != "single"
    },
    "timezone": "Such as Atlantic/Madeira.  [default: the tariff's]",
    "name": "What to call the home.",
    "mqtt-host": "The broker, for Home Assistant.",
    "mqtt-port": "Its port, if not 1883.",
    "mqtt-username": "The user name there.",
    "mqtt-password-file": "A file that holds the password.",
}


def _flags(command: Any) -> Any:
    for name, meaning in reversed(_FLAGS.items()):
        command = click.option(f"--{name}", help=meaning)(command)
    return command


@click.command("init")
@config_option
@_flags
@click.option("--accept-weak-failsafe", is_flag=True, help="Control an inverter that may not recover from a crash.")
@click.option("--no-probe", is_flag=True, help="Do not contact the inverter.")
@click.option("--force", is_flag=True, help="Replace the site file if it exists.")
def command(config: Path, accept_weak_failsafe: bool, no_probe: bool, force: bool, **flags: str | None) -> None:
    """Write a site file. What the flags leave open is asked. Only the address given is contacted, and only read."""
    check_outputs([config], [])
    if config.exists() and not force:
        raise InputError(f"{config} exists already. Name another file with --config, or give --force to replace it.")
    ask = Questions(flags)
    inverter, battery, grid, tariff = _inverter(ask, flags), _battery(ask), _grid(ask), _tariff(ask)
    answers: Answers = {"site": _site(ask, tariff), "battery": battery, "tariff": tariff, "grid": grid}
    answers |= {"inverter": inverter, "mqtt": _mqtt(ask, flags)}
    settings = parse_settings(site_text(answers), config)
    if inverter:
        _meet_inverter(settings, inverter, ask, accept_weak_failsafe, probe=not no_probe)
    with written_whole(config) as file:
        if answers["mqtt"].get("password"):
            os.fchmod(file.fileno(), 0o600)
        file.write(site_text(answers))

    is_default = click.get_current_context().get_parameter_source("config") is not click.ParameterSource.COMMANDLINE
    step = "madeira check" if inverter else "madeira advise YOUR-DATA.csv"
    click.echo(f"Wrote {config}.\nNext: {step}" + ("" if is_default else f" --config {shlex.quote(str(config))}"))


def _inverter(ask: Questions, flags: dict[str, str | None]) -> dict[str, Any]:
    if flags["kind"] is None:
        labels = {name: kind.label for name, kind in _KINDS.items()} | {"none": "None yet, or one for MQTT or a map"}
        click.echo("\n".join(f"  {name:<13}{label}" for name, label in labels.items()), err=True)
    kind = ask.answer("kind", "Which inverter", one_of(*_KINDS, "none"))
    if kind == "none":
        return {}

    def address(typed: str) -> dict[str, str]:
        key = "serial_port" if typed.startswith("/") else "host"
        return {key: setting(InverterSettings, f"inverter.{key}")(typed)}

    inverter = {"kind": kind, **ask.answer("host", "Its address, like 192.168.1.50", address)}
    if "host" in inverter:
        port = setting(InverterSettings, "inverter.port", number)
        inverter["port"] = ask.answer("port", "Its port", port, str(_KINDS[kind].port))
    return inverter | {
        "unit_id": ask.answer("unit_id", "", setting(InverterSettings, "inverter.unit_id", number), None)
    }


def _battery(ask: Questions) -> dict[str, Any]:
    def answer(key: str, question: str, default: object = REQUIRED) -> float:
        return float(ask.answer(key, question, setting(BatterySettings, f"battery.{key}", number), default))

    capacity_kwh = answer("capacity_kwh", "The battery's size in kWh")
    charge_kw = answer("charge_kw", "Its highest charging power in kW")
    return {
        "capacity_kwh": capacity_kwh,
        "charge_kw": charge_kw,
        "discharge_kw": answer("discharge_kw", "Its highest discharging power in kW", default=f"{charge_kw:g}"),
        "min_soc_percent": BatterySettings.model_fields["min_soc_percent"].default,
    }


def _grid(ask: Questions) -> dict[str, Any]:
    contract = setting(GridSettings, "grid.contract_kva", lambda typed: number(typed) or None)
    export = setting(GridSettings, "grid.export_limit_kw", number)
    return {
        "contract_kva": ask.answer(
            "contract_kva", "Contracted power in kVA, from your bill (0 for no limit)", contract
        ),
        "export_limit_kw": ask.answer("export_limit_kw", "How many kW you may feed to the grid", export, "0"),
    }


def _tariff(ask: Questions) -> dict[str, Any]:
    def price(typed: str) -> float:
        check_price_unit("The price", value := setting(TariffSettings, "tariff.price", number)(typed), "EUR")
        return float(value)

    names = [*preset_names(), "flat"]
    preset = ask.answer("tariff", f"Your tariff ({', '.join(names)})", one_of(*names))
    if preset == "flat":
        return {"price": ask.answer("price", "The price of a kWh in euros", price)}

    def as_on_the_bill(key: str) -> Any:
        return setting(TariffSettings, f"tariff.{key}", str.lower)

    option = ask.answer("option", "Its option (simple, bi or tri)", as_on_the_bill("option"))
    option = next(name for name in BILLED_AS if option.strip().startswith(name[:2]))  # also "bi-horária"
    cycle = None if option == "simple" else ask.answer("cycle", "Its cycle (daily or weekly)", as_on_the_bill("cycle"))
    flags = {name: "price" if name == "single" else f"price_{name}" for name in BILLED_AS[option].values()}
    prices = None
    if not load_preset(preset).prices or any(map(ask.is_given, flags.values())):
        prices = {
            PORTUGUESE_NAMES[name]: ask.answer(flag, f'The price of a kWh, "{PORTUGUESE_NAMES[name]}", in euros', price)
            for name, flag in flags.items()
        }
    return {"preset": preset, "option": option, "cycle": cycle, "prices": prices}


def _site(ask: Questions, tariff: dict[str, Any]) -> dict[str, Any]:
    usual = load_preset(tariff["preset"]).timezone if "preset" in tariff else REQUIRED
    return {
        "timezone": ask.answer("timezone", "Your time zone", setting(SiteSettings, "site.timezone"), usual),
        "name": ask.answer("name", "", setting(SiteSettings, "site.name"), None),
    }


def _mqtt(ask: Questions, flags: dict[str, str | None]) -> dict[str, Any]:
    question = "The MQTT broker's address, for Home Assistant (Enter for none)"
    host = ask.answer("mqtt_host", question, setting(MqttSettings, "mqtt.host"), None)
    if host is None:
        if any(value for name, value in flags.items() if name.startswith("mqtt_")):
            raise InputError("The other --mqtt flags need --mqtt-host.")
        return {}
    mqtt = {
        "host": host,
        "port": ask.answer("mqtt_port", "", setting(MqttSettings, "mqtt.port", number), None),
        "username": ask.answer("mqtt_username", "The user name there (Enter for none)", str, None),
        "password_file": ask.answer("mqtt_password_file", "", lambda typed: str(Path(typed).absolute()), None),
    }
    if mqtt["username"] and not mqtt["password_file"]:
        mqtt["password"] = ask.answer("mqtt_password", "The password (not shown)", str, None, hidden=True)
    return mqtt


def _meet_inverter(settings: Settings, inverter: dict[str, Any], ask: Questions, accepts: bool, probe: bool) -> None:
    """Look at the inverter, and add the opt-in to its answers where it needs one."""
    # The answers alone say what is contacted, whatever the environment overrides.
    given = InverterSettings(**{key: value for key, value in inverter.items() if value is not None})
    alone = settings.model_copy(update={"inverter": given, "meter": None, "pv": None, "mqtt": None})
    with closing(open_devices(alone, SystemClock())) as devices:
        traits = devices.inverter.traits
        try:
            if probe:
                identity, reading = devices.inverter.identify(), devices.inverter.read()
                charge = (
                    "no battery shows" if reading.soc_percent is None else f"battery at {reading.soc_percent:.0f} %"
                )
                click.echo(f"Found {quoted(f'{identity.manufacturer} {identity.model}')}, {charge}.")
                if reading.grid_kw is None:
                    click.echo("It shows no grid meter. Describe yours under [meter] in the site file.")
        except DeviceError as error:
            click.echo(f"{error}\nThe site file is written anyway. Switch Modbus on, or correct [inverter].", err=True)
    if not traits.controllable:
        click.echo(f"This inverter can only be read. {traits.caveat}", err=True)
    elif traits.needs_opt_in:
        click.echo(
            f"If the controller dies, this inverter may not return to self-consumption. {traits.caveat}", err=True
        )
        accepts = accepts or ask.answer("accepts", "Control it anyway (yes or no)", one_of("yes", "no"), "no") == "yes"
        inverter["accept_weak_failsafe"] = accepts
        if not accepts:
            click.echo("Until accept_weak_failsafe is true, only `madeira run --dry-run` will start.", err=True)
