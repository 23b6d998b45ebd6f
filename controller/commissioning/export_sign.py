"""Whether the grid meter can show export. One that cannot hides the surplus, and makes the house look larger."""

from collections.abc import Iterator
from contextlib import suppress

from controller.commissioning.cures import show_export
from controller.commissioning.findings import Finding, Level
from controller.commissioning.watching import Session, Watch
from drivers.errors import DeviceError
from drivers.language import tr

_OWNERS_CHOICE = ("mqtt", "tasmota", "map", "homeassistant")  # the owner picks the value, perhaps without a sign
_CLEAR_KW = 0.2  # more than two meters, or two instants, would differ by


def question_export_sign(session: Session, seen: Watch) -> Iterator[Finding]:
    settings, grid_kw = session.settings, seen.values("grid_kw")
    source = settings.meter or settings.inverter
    if not grid_kw or min(grid_kw) < 0 or source is None:
        return
    cure = show_export(settings)
    if settings.meter and (own_kw := _inverters_own_grid_kw(session)) < -_CLEAR_KW:
        message = tr(
            "The inverter's own meter shows {own_kw:.2f} kW of export, but [meter] shows {grid_kw:.2f} "
            "kW and never goes negative.",
            own_kw=-own_kw,
            grid_kw=grid_kw[-1],
        )
        # Above zero, either of the two may simply be reversed.
        yield Finding("export_sign", Level.FAULT if max(grid_kw) == 0 else Level.WARNING, message, cure)
    elif source.kind not in _OWNERS_CHOICE:
        return
    elif grid_kw.count(0) >= len(grid_kw) / 3:
        # A signed meter that a battery holds at zero wavers to both sides.
        message = tr("The meter rests at exactly 0 and never goes negative. It may be reading import alone.")
        yield Finding("export_sign", Level.WARNING, message, cure)
    else:
        message = tr("The meter showed no export, so it is not known whether it can go negative.")
        yield Finding("export_sign", Level.NOTE, message, tr("Check once more while the home exports."))


def _inverters_own_grid_kw(session: Session) -> float:
    with suppress(DeviceError):
        return session.devices.inverter.read().grid_kw or 0.0
    return 0.0
