"""All that is made from the settings, and so is replaced when they change. Making it may fail; using it cannot."""

from dataclasses import dataclass

from controller.core.series import Floats
from controller.core.site import Site
from controller.daemon.devices import Devices, open_devices, require_loads_opt_in, require_opt_in
from controller.feeds import Feeds
from controller.feeds.outages import read_outage_probability
from controller.settings import Settings
from drivers.clock import Clock
from drivers.errors import InputError
from drivers.mqtt.broker import Broker


@dataclass(frozen=True)
class Runtime:
    settings: Settings
    site: Site
    devices: Devices
    feeds: Feeds
    outage_probability: Floats | None  # from the owner's file
    is_dry_run: bool


def build_runtime(
    settings: Settings, devices: Devices, clock: Clock, always_dry: bool, feeds: Feeds | None = None
) -> Runtime:
    traits, probability_file = devices.inverter.traits, settings.backup.probability_file
    is_dry_run = always_dry or settings.site.dry_run or not traits.controllable
    if not is_dry_run:
        require_opt_in(settings, traits)
        require_loads_opt_in(settings, devices.switches)
    probability = read_outage_probability(probability_file, settings.site.zone) if probability_file else None
    feeds = feeds or Feeds(settings, settings.site.state_dir, clock, devices.broker, devices.homeassistant)
    return Runtime(settings, settings.to_site(), devices, feeds, probability, is_dry_run)


def rebuild_runtime(before: Runtime, settings: Settings, clock: Clock, always_dry: bool) -> Runtime:
    """It shares the devices and feeds that have not changed. `before` keeps working, also if this raises."""
    if settings.site.state_dir.resolve() != before.settings.site.state_dir.resolve():
        raise InputError(
            "site.state_dir changes only at a restart. Restart the controller, or put the old folder back."
        )
    if settings.mqtt:
        Broker(settings.mqtt)  # reads the password and the certificate that Home Assistant's connection will need
    devices = open_devices(settings, clock, before=before.devices)
    has_same_feeds = _feed_recipe(settings, devices) == _feed_recipe(before.settings, before.devices)
    try:
        return build_runtime(settings, devices, clock, always_dry, before.feeds if has_same_feeds else None)
    except BaseException:
        devices.close(but=before.devices)
        raise


def _feed_recipe(settings: Settings, devices: Devices) -> object:
    tariff = settings.tariff
    sections = settings.prices, settings.weather
    broker = devices.broker if any(section and section.topic for section in sections) else None
    homeassistant = devices.homeassistant
    return sections, broker, homeassistant, settings.site.timezone, tariff.uses_day_ahead, tariff.currency
