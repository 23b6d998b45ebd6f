"""Reading the devices before the controller runs. Nothing is written to them."""

import time
from contextlib import closing, suppress
from typing import Any

from controller.commissioning.checking import check as check_all
from controller.commissioning.watching import Session
from controller.daemon.devices import open_devices
from controller.portal.jobs import Tell
from controller.settings import Settings
from controller.text import quoted
from drivers.base import Reading
from drivers.clock import SystemClock
from drivers.errors import DeviceError
from drivers.language import tr
from drivers.rating import BatteryRating
from drivers.registry import open_inverter
from drivers.settings import InverterSettings

_ANY_RATING = BatteryRating(capacity_kwh=10, charge_kw=5, discharge_kw=5)  # only commands depend on it


def probe(tell: Tell, inverter: InverterSettings) -> dict[str, Any]:
    """What the inverter says of itself, as answers."""
    with closing(open_inverter(inverter, _ANY_RATING, SystemClock())) as device:
        identity, reading = device.identify(), device.read()
        tell(readings=shown(reading))
        found = {}
        with suppress(DeviceError):
            limits = device.limits()
            found = {key: getattr(limits, key) for key in ("capacity_kwh", "charge_kw", "discharge_kw")}
    notes = [tr("Found {device}.", device=quoted(f"{identity.manufacturer} {identity.model}"))]
    if found.get("charge_kw") is not None:
        notes.append(tr("Compare the battery's power with its data sheet: a full or cold battery may report less."))
    if reading.grid_kw is None:
        notes.append(tr("It shows no grid meter. Describe yours under [meter] in the site file."))
    return {"found": {key: f"{value:.3g}" for key, value in found.items() if value}, "notes": notes}


def check(tell: Tell, settings: Settings) -> dict[str, Any]:
    clock = SystemClock()
    with closing(open_devices(settings, clock)) as devices:

        def show_and_wait(seconds: float) -> None:
            with suppress(DeviceError):
                tell(readings=shown(devices.sensor.read()))
            time.sleep(seconds)

        report = check_all(Session(settings, devices, clock, show_and_wait, lambda news: tell(news=news)), write=False)
    # A dry run sends nothing. The fail-safe is put to the owner when they take control.
    return {"findings": [finding for finding in report.document()["findings"] if finding["check"] != "fail_safe"]}


def shown(reading: Reading) -> dict[str, float | None]:
    return {name: getattr(reading, name) for name in ("grid_kw", "pv_kw", "battery_kw", "soc_percent")}
