"""The hand-back after the controller has died. It rests on the way to the inverter, and on nothing else."""

import json
import logging
import os
import shutil
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any

from pydantic import BaseModel, RootModel, ValidationError

from controller.daemon.lock import is_running
from controller.daemon.places import switches_of
from controller.daemon.signpost import running_state_dir
from controller.settings import Settings
from controller.settings.home import BatterySettings
from controller.settings.one_section import load_section, load_state_dir
from drivers.base import Traits
from drivers.clock import Clock
from drivers.errors import DeviceError, InputError
from drivers.homeassistant.client import HomeAssistant
from drivers.homeassistant.settings import HomeAssistantSettings
from drivers.mqtt.broker import Broker
from drivers.mqtt.settings import MqttSettings
from drivers.rating import BatteryRating
from drivers.registry import open_inverter
from drivers.settings import InverterSettings
from drivers.switches.settings import SwitchSettings

_log = logging.getLogger(__name__)

_NOTE = "hand-back.json"
_BROKER_WAIT_S = 5
# A rating only reopens a power cap that was left shut, where the device gives none. Any home battery takes this one.
_MODEST_RATING = BatteryRating(capacity_kwh=5, charge_kw=2, discharge_kw=2)


class HandBackSettings(BaseModel):
    inverter: InverterSettings
    rating: BatteryRating
    mqtt: MqttSettings | None = None  # only if something is reached through it
    homeassistant: HomeAssistantSettings | None = None  # likewise
    switches: dict[str, SwitchSettings] = {}  # by the load's name
    state_dir: Path | None = None
    is_dry_run: bool = False


class _DryRun(BaseModel):
    """[site], without the keys that a hand-back has no use for."""

    dry_run: bool = False


class _SwitchedLoad(BaseModel):
    """One of [[loads]], without the keys that a hand-back has no use for."""

    name: str
    switch: SwitchSettings | None = None


def hand_back_settings(config: Path) -> HandBackSettings:
    """What the service last ran with, or else what the site file says now."""
    if folder := _runtime_folder():
        with suppress(OSError, ValidationError):
            return HandBackSettings.model_validate_json((folder / _NOTE).read_bytes())
    return _from_site_file(config)


def leave_for_hand_back(config: Path, is_dry_run: bool) -> None:
    """Under systemd, note the way to the inverter in the service's private folder in memory."""
    with suppress(InputError):  # the controller will refuse the same fault, and an earlier start's note still holds
        if _runtime_folder():
            settings = _from_site_file(config)
            _leave_note(settings.model_copy(update={"is_dry_run": is_dry_run or settings.is_dry_run}))


def leave_settings_for_hand_back(settings: Settings, is_dry_run: bool) -> None:
    """The same after a reload, from the settings in force: the file may have changed again."""
    assert settings.inverter is not None
    switches = switches_of(settings)
    uses_broker = settings.inverter.topic or any(switch.topic for switch in switches.values())
    uses_entities = settings.inverter.entities or any(switch.entity for switch in switches.values())
    _leave_note(
        HandBackSettings(
            inverter=settings.inverter,
            rating=settings.battery.rating(),
            mqtt=settings.mqtt if uses_broker else None,
            homeassistant=settings.homeassistant if uses_entities else None,
            switches=switches,
            state_dir=settings.site.state_dir,
            is_dry_run=is_dry_run,
        )
    )


def _leave_note(settings: HandBackSettings) -> None:
    if not (folder := _runtime_folder()):
        return
    try:
        note = _self_contained(settings, folder)
        draft = folder / f"{_NOTE}.new"
        draft.touch(0o600)
        draft.write_text(json.dumps(note))
        draft.replace(folder / _NOTE)
    except (OSError, InputError) as error:
        _log.warning("A hand-back after a crash will have only the site file to go by: %s", error)


def is_controller_running(settings: HandBackSettings) -> bool:
    """False where that cannot be told. A hand-back does no harm: a running controller repeats its command."""
    with suppress(InputError):
        return settings.state_dir is not None and is_running(settings.state_dir)
    return False


def hand_back(settings: HandBackSettings, clock: Clock) -> Traits | None:
    """One try, on a new connection. None if these settings allow no control, so that nothing was written."""
    with ExitStack() as stack:
        broker = Broker(settings.mqtt) if settings.mqtt and settings.inverter.topic else None
        homeassistant = None
        if settings.homeassistant:
            homeassistant = stack.enter_context(closing(HomeAssistant(settings.homeassistant)))
        inverter = open_inverter(settings.inverter, settings.rating, clock, broker, homeassistant=homeassistant)
        stack.callback(inverter.close)
        lacks_opt_in = inverter.traits.needs_opt_in and not settings.inverter.accept_weak_failsafe
        if settings.is_dry_run or lacks_opt_in or not inverter.traits.controllable:
            return None
        if broker:
            broker.start()
            stack.callback(broker.stop)
            if not broker.wait_connected(_BROKER_WAIT_S):
                raise DeviceError(broker.failure or f"The broker at {broker.address} does not answer.")
        inverter.hand_back()
    return inverter.traits


def _runtime_folder() -> Path | None:
    """Only the controller's own: a shell may have inherited another service's."""
    folders = map(Path, os.environ.get("RUNTIME_DIRECTORY", "").split(":"))
    return next((folder for folder in folders if folder.name == "madeira"), None)


def _from_site_file(config: Path) -> HandBackSettings:
    """Each section is read by itself, so that a mistake elsewhere in the file does not prevent the hand-back."""
    inverter = load_section(config, "inverter", InverterSettings)
    if inverter is None:
        raise InputError(
            f"{config}: there is no [inverter] section. Add one with its kind and host; see docs/devices.md."
        )
    mqtt = load_section(config, "mqtt", MqttSettings) if inverter.spec.transport == "mqtt" else None
    homeassistant = load_section(config, "homeassistant", HomeAssistantSettings) if inverter.entities else None
    switches: dict[str, SwitchSettings] = {}
    with suppress(InputError):  # the loads' own timers free them too
        loads = load_section(config, "loads", RootModel[list[_SwitchedLoad]])
        switches = {load.name: load.switch for load in (loads.root if loads else ()) if load.switch}
        if any(switch.topic for switch in switches.values()):
            mqtt = mqtt or load_section(config, "mqtt", MqttSettings)
        if any(switch.entity for switch in switches.values()):
            homeassistant = homeassistant or load_section(config, "homeassistant", HomeAssistantSettings)
    state_dir, site = load_state_dir(config), None
    with suppress(InputError):
        state_dir = running_state_dir(config) or state_dir
    with suppress(InputError):
        site = load_section(config, "site", _DryRun)
    is_dry_run = bool(site and site.dry_run)
    return HandBackSettings(
        inverter=inverter,
        rating=_rating(config),
        mqtt=mqtt,
        homeassistant=homeassistant,
        switches=switches,
        state_dir=state_dir,
        is_dry_run=is_dry_run,
    )


def _rating(config: Path) -> BatteryRating:
    with suppress(InputError):
        if section := load_section(config, "battery", BatterySettings):
            return section.rating()
    return _MODEST_RATING


def _self_contained(settings: HandBackSettings, folder: Path) -> dict[str, Any]:
    """The note holds the secrets themselves, and copies of the files that the settings name."""
    note = settings.model_dump(mode="json", exclude_defaults=True)
    if register_map := settings.inverter.register_map:
        note["inverter"]["register_map"] = str(shutil.copyfile(register_map, folder / "register-map.toml"))
    if settings.homeassistant:
        note["homeassistant"]["token"] = settings.homeassistant.token.get_secret_value()
    if mqtt := settings.mqtt:
        note["mqtt"] |= {"password": mqtt.read_password() if mqtt.username else None, "password_file": None}
        if mqtt.ca_file:
            note["mqtt"]["ca_file"] = str(shutil.copyfile(mqtt.ca_file, folder / "broker-ca.pem"))
    return note
