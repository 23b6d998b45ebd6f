"""From SunSpec blocks to the project's quantities and signs."""

from drivers.base import Reading
from drivers.sunspec.models import AT_REST, PHASE_COUNTS, PHASE_POINTS, THROTTLED, Block, mppt_modules

_MAINS_HZ = (50, 60)
_MAINS_TOLERANCE_HZ = 2.0  # a Fronius in backup runs 3 Hz high, to keep other inverters off


def kilowatts(block: Block | None, name: str) -> float | None:
    watts = block.value(name) if block else None
    return None if watts is None else watts / 1000


def meter_reading(meter: Block | None) -> Reading:
    if meter is None:
        return Reading()
    phase_count = PHASE_COUNTS.get(meter.model_id, 0)
    phases_kw = [kilowatts(meter, name) for name in PHASE_POINTS[:phase_count]]
    hertz = meter.value("Hz")
    return Reading(
        grid_kw=kilowatts(meter, "W"),
        phases_kw=() if None in phases_kw else tuple(kw for kw in phases_kw if kw is not None),
        grid_up=None if hertz is None else _is_mains(hertz),
    )


def grid_up_by_frequency(inverter: Block | None) -> bool | None:
    """For when the meter is silent. A sleeping inverter shows 0 Hz, which says nothing about the grid."""
    hertz = inverter.value("Hz") if inverter else None
    return _is_mains(hertz) if hertz else None


def is_curtailed(inverter: Block | None) -> bool | None:
    state = inverter.value("St") if inverter else None
    return None if state is None else state == THROTTLED


def is_asleep(inverter: Block | None) -> bool:
    """At night some inverters show "not implemented" for all but their energy counter, even for their state."""
    if inverter is None:
        return False
    if (state := inverter.value("St")) is not None:
        return state in AT_REST
    return bool(inverter.value("WH")) and inverter.value("W") is None and not inverter.value("Hz")


def powers(inverter: Block | None, mppt: Block | None, bank: Block | None, is_fronius: bool) -> Reading:
    """The PV's and the battery's power, each on the side where the device measures it."""
    output_kw = kilowatts(inverter, "W")
    if mppt is not None:
        pv_dc_kw, battery_dc_kw = _dc_side_kw(inverter, mppt, bank, is_fronius)
        if pv_dc_kw is None and is_asleep(inverter):
            pv_dc_kw = 0.0
        return Reading(pv_dc_kw=pv_dc_kw, battery_dc_kw=battery_dc_kw, output_kw=output_kw)
    # A battery inverter with no panels of its own.
    if (discharge_kw := kilowatts(bank, "W")) is not None:
        return Reading(battery_dc_kw=0.0 - discharge_kw, output_kw=output_kw)
    return Reading(battery_kw=None if output_kw is None else 0.0 - output_kw, output_kw=output_kw)


def state_of_charge(storage: Block | None, bank: Block | None) -> tuple[float | None, float | None]:
    """The percentage, and what its last digit is worth."""
    for block, name in ((storage, "ChaState"), (bank, "SoC")):
        if block and (percent := block.value(name)) is not None:
            return percent, block.step(block.points[name])
    return None, None


def _dc_side_kw(
    inverter: Block | None, mppt: Block, bank: Block | None, is_fronius: bool
) -> tuple[float | None, float | None]:
    """The PV's and the battery's DC power."""
    modules = mppt_modules(mppt)
    watts = [value for _, value in modules]
    # Fronius lists the battery after the strings, as one module for charging and one for discharging.
    is_fronius_hybrid = is_fronius and len(modules) >= 4
    ends_with_discharge = len(modules) >= 3 and "discha" in modules[-1][0].lower()
    if is_fronius_hybrid or ends_with_discharge:
        *strings_w, charge_w, discharge_w = watts
        return _sum_kw(strings_w), _net_charge_kw(charge_w, discharge_w)
    pv_kw = _sum_kw(watts)
    if (discharge_kw := kilowatts(bank, "W")) is not None:
        return pv_kw, 0.0 - discharge_kw
    inverted_kw = kilowatts(inverter, "DCW")  # what goes on to the AC side; the battery has the rest
    return pv_kw, None if pv_kw is None or inverted_kw is None else pv_kw - inverted_kw


def _net_charge_kw(charge_w: float | None, discharge_w: float | None) -> float | None:
    """A flow in one direction shows that there is none in the other. A battery at rest must show both zeros."""
    is_known = charge_w or discharge_w or None not in (charge_w, discharge_w)
    return ((charge_w or 0) - (discharge_w or 0)) / 1000 if is_known else None


def _sum_kw(strings_w: list[float | None]) -> float | None:
    """An input with no panels on it reads as not implemented, so only all of them together mean no reading."""
    known = [watts for watts in strings_w if watts is not None]
    return sum(known) / 1000 if known else None


def _is_mains(hertz: float) -> bool:
    return any(abs(hertz - mains_hz) <= _MAINS_TOLERANCE_HZ for mains_hz in _MAINS_HZ)
