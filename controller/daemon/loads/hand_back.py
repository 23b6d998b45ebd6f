"""Releasing the loads after the controller has died, sooner than their own timers would."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from controller.daemon.hand_back import HandBackSettings
from controller.daemon.records.store import FILE_NAME, Store
from drivers.clock import Clock
from drivers.errors import DeviceError, InputError
from drivers.homeassistant.client import HomeAssistant
from drivers.mqtt.broker import Broker
from drivers.switches.base import SwitchedLoad
from drivers.switches.registry import open_switch

_BROKER_WAIT_S = 3
_SENDING_S = 0.3  # a message that is not acknowledged needs a moment to leave


def release_loads(given: HandBackSettings, clock: Clock) -> Iterator[tuple[bool, str]]:
    """For each load, whether all went well, and a sentence. One that fails does not keep the others from their turn."""
    switches, mqtt, off_by_hand = given.switches, given.mqtt, _off_by_hand(given.state_dir)
    with ExitStack() as stack:
        broker = None
        if mqtt and any(settings.topic for settings in switches.values()):
            broker = Broker(mqtt)
            broker.start()
            stack.callback(broker.stop)
            broker.wait_connected(_BROKER_WAIT_S)
        homeassistant = None
        if given.homeassistant:
            homeassistant = stack.enter_context(closing(HomeAssistant(given.homeassistant)))
        for name, settings in switches.items():
            if name in off_by_hand:
                yield True, f"{name} was switched off by hand, and was left off."
                continue
            try:
                switch = open_switch(settings, clock, broker, homeassistant=homeassistant)
                if switch.traits.needs_opt_in and not settings.accept_weak_failsafe:
                    continue
                yield True, f"{name} {_release(switch, asks_first=settings.host is not None)}"
            except (DeviceError, InputError) as error:
                yield False, f"{name} could not be released. {error}"
        if broker:
            time.sleep(_SENDING_S)


def _off_by_hand(state_dir: Path | None) -> set[str]:
    with suppress(InputError):
        if state_dir and (state_dir / FILE_NAME).exists():
            with Store(state_dir / FILE_NAME, read_only=True) as store:
                return {name for name, load in store.state().get("loads", {}).items() if load.get("hand_on") is False}
    return set()


def _release(switch: SwitchedLoad, asks_first: bool) -> str:
    """A relay that is off with no timer running was switched off by someone else. Only some relays say so."""
    if asks_first and not switch.traits.is_variable:
        reading = switch.read()
        if not reading.is_on and reading.has_timer is False:
            return "was not switched off by the controller, and was left off."
    switch.release()
    return "is free to run."
