"""The setting to change, which depends on the device that a value comes from."""

from typing import NamedTuple

from controller.settings import Settings
from drivers.language import tr


class _Source(NamedTuple):
    """A section of the site file that has an `invert` of its own for one value."""

    section: str
    is_inverted: bool
    unit: str | None  # only where that key counts


def enable_control(settings: Settings) -> str:
    if settings.inverter and settings.inverter.entities:
        return tr(
            "Run each of [inverter.actions] by hand in Home Assistant, and watch the battery. Allow "
            "charging from the grid, and switch off the inverter's schedules and any other automation "
            "that commands it."
        )
    return tr(
        "Allow Modbus control and charging from the grid in the inverter's own settings, and switch "
        "off its schedules and any other controller. Its page in docs/devices says where."
    )


def reverse(settings: Settings, quantity: str) -> str:
    """`quantity` is "grid", "pv" or "battery"."""
    if source := _source(settings, quantity):
        wanted = str(not source.is_inverted).lower()
        return tr("Set invert = {is_inverted} under [{section}].", is_inverted=wanted, section=source.section)
    if settings.inverter and settings.inverter.entities:
        return tr(
            "Put a minus before each entity of inverter.entities.{quantity} that has none, and remove the others.",
            quantity=quantity,
        )
    if quantity == "grid" and settings.inverter:
        return tr(
            "Set invert_grid = {invert_grid} under [inverter]. If the inverter's own app shows the wrong "
            "direction too, have the meter's clamp turned round instead.",
            invert_grid=str(not settings.inverter.invert_grid).lower(),
        )
    return tr("Check that kind under [inverter] is this model, and the sign in your register map if you wrote one.")


def rescale(settings: Settings, quantity: str, is_too_large: bool) -> str:
    source = _source(settings, quantity)
    section = source.section if source else "inverter"
    wanted = "W" if is_too_large else "kW"
    if source and source.unit not in (None, wanted):
        return tr('Set unit = "{wanted}" under [{section}].', wanted=wanted, section=section)
    device = getattr(settings, section, None)
    if device and device.kind == "homeassistant":
        return tr("Check in Home Assistant that the entity is the right one, and that its values are in its unit.")
    return tr(
        "Check that kind under [{section}] is this model, that the value is a power and not an "
        "energy counter, and the ratio of the meter's current transformers.",
        section=section,
    )


def show_export(settings: Settings) -> str:
    device = settings.meter or settings.inverter
    if device and device.kind == "homeassistant":
        return tr('If import and export are two entities, name both: ["sensor.grid_import", "-sensor.grid_export"].')
    if device and device.topic and not device.kind.startswith("shelly"):
        return tr(
            "If the meter gives import and export as two values, name the second with export_topic or "
            "export_json_path under [{section}].",
            section="meter" if settings.meter else "inverter.readings.grid",
        )
    return tr("Set the meter to measure both directions. In a register map of your own, subtract export from import.")


def _source(settings: Settings, quantity: str) -> _Source | None:
    section = {"grid": "meter", "pv": "pv"}.get(quantity)
    if section and (sensor := getattr(settings, section)):
        return _Source(section, sensor.invert, sensor.unit if sensor.kind == "mqtt" else None)
    for name, topic in settings.inverter.readings.items() if settings.inverter else ():
        if name == quantity:
            return _Source(f"inverter.readings.{name}", topic.invert, topic.unit)
    return None
