"""`madeira init`: a few questions, one look at the inverter, and a site file."""

import os
import shlex
from contextlib import closing
from pathlib import Path
from typing import Any

import click

from controller.cli.options import config_option
from controller.cli.questions import Conversation, question_flags
from controller.commissioning.site_file import site_text
from controller.daemon.devices import open_devices
from controller.output_files import check_outputs, written_whole
from controller.settings import Settings
from controller.settings.interview import SET_UP, WEAK_FAILSAFE, set_up_sections
from controller.settings.interview.bill import preset_of
from controller.settings.interview.loads import LOADS, load_tables
from controller.settings.loading import parse_settings
from controller.text import quoted
from drivers.clock import SystemClock
from drivers.errors import DeviceError, InputError
from drivers.language import tr
from drivers.settings import InverterSettings


@click.command("init")
@config_option
@question_flags((*SET_UP, *LOADS))
@click.option("--accept-weak-failsafe", is_flag=True, help="Control an inverter that may not recover from a crash.")
@click.option("--no-probe", is_flag=True, help="Do not contact the inverter.")
@click.option("--force", is_flag=True, help="Replace the site file if it exists.")
def command(config: Path, accept_weak_failsafe: bool, no_probe: bool, force: bool, **flags: str | None) -> None:
    """Write a site file. What the flags leave open is asked. Only the address given is contacted, and only read."""
    check_outputs([config], [])
    if config.exists() and not force:
        raise InputError(
            tr(
                "{config} exists already. Name another file with --config, or give --force to replace it.",
                config=config,
            )
        )
    ask = Conversation(flags)
    answers = ask.hold(SET_UP)
    if not answers["mqtt_host"] and any(typed for key, typed in flags.items() if key.startswith("mqtt_")):
        raise InputError(tr("The other --mqtt flags need --mqtt-host."))
    if not ask.has_begun and flags["taxes"] is None:
        _assume_no_taxes(answers)
    sections = set_up_sections(answers)
    settings, inverter = parse_settings(site_text(sections), config), sections["inverter"]
    if inverter:
        _meet_inverter(settings, inverter, ask, accept_weak_failsafe, probe=not no_probe)
    text = site_text(sections, load_tables(ask.hold(LOADS, answers)))
    parse_settings(text, config)
    with written_whole(config) as file:
        if answers["mqtt_password"]:
            os.fchmod(file.fileno(), 0o600)
        file.write(text)

    is_default = click.get_current_context().get_parameter_source("config") is not click.ParameterSource.COMMANDLINE
    step = "madeira check" if inverter else "madeira advise YOUR-DATA.csv"
    click.echo(
        tr("Wrote {config}.\nNext: {step}", config=config, step=step)
        + ("" if is_default else f" --config {shlex.quote(str(config))}")
    )


def _assume_no_taxes(answers: dict[str, Any]) -> None:
    """A script that does not mention taxes may be giving prices that include them, so they are not added unasked."""
    preset = preset_of(answers)
    if answers["taxes"] == "none" or (preset and preset.taxes) or answers["large_family"] or answers["social"]:
        return
    click.echo(
        tr("No VAT or levies are added. If the prices are before VAT, give --taxes {taxes}.", taxes=answers["taxes"]),
        err=True,
    )
    answers["taxes"] = "none"


def _meet_inverter(settings: Settings, inverter: dict[str, Any], ask: Conversation, accepts: bool, probe: bool) -> None:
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
                    tr("no battery shows")
                    if reading.soc_percent is None
                    else tr("battery at {soc_percent:.0f} %", soc_percent=reading.soc_percent)
                )
                click.echo(
                    tr(
                        "Found {device}, {charge}.",
                        device=quoted(f"{identity.manufacturer} {identity.model}"),
                        charge=charge,
                    )
                )
                if reading.grid_kw is None:
                    click.echo(tr("It shows no grid meter. Describe yours under [meter] in the site file."))
        except DeviceError as error:
            click.echo(
                tr("{error}\nThe site file is written anyway. Switch Modbus on, or correct [inverter].", error=error),
                err=True,
            )
    if not traits.controllable:
        click.echo(tr("This inverter can only be read. {caveat}", caveat=tr(traits.caveat)), err=True)
    elif traits.needs_opt_in:
        click.echo(
            tr(
                "If the controller dies, this inverter may not return to self-consumption. {caveat}",
                caveat=tr(traits.caveat),
            ),
            err=True,
        )
        accepts = accepts or ask.answer(WEAK_FAILSAFE, {})
        inverter["accept_weak_failsafe"] = accepts
        if not accepts:
            click.echo(tr("Until accept_weak_failsafe is true, only `madeira run --dry-run` will start."), err=True)
