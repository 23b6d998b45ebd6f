"""Where a SolarEdge keeps its meter and its further batteries, which its map cannot know."""

from collections.abc import Mapping

from drivers.vendors.register_map import RegisterMap, Term

BATTERY_SHIFTS = (0, 0x100, 0x300)  # how far each battery's registers lie from the first one's
_BATTERY_REGISTERS = range(0xE100, 0xE200)


def laid_out(shipped: RegisterMap, meter_shift: int, capacities_wh: Mapping[int, float]) -> RegisterMap:
    """`capacities_wh` is by the shift of each battery's registers. The batteries are read as one."""
    meter = {
        name: tuple(shifted(term, meter_shift) for term in getattr(shipped, name))
        for name in ("grid_w", "phase_1_w", "phase_2_w", "phase_3_w")
    }

    def for_every_battery(terms: tuple[Term, ...]) -> tuple[Term, ...]:
        repeated: list[Term] = []
        for term in terms:
            is_a_batterys = term.address in _BATTERY_REGISTERS
            repeated += [shifted(term, shift) for shift in capacities_wh] if is_a_batterys else [term]
        return tuple(repeated)

    (soc,), whole_wh = shipped.soc_percent, sum(capacities_wh.values())
    batteries = {
        "pv_w": for_every_battery(shipped.pv_w),
        "battery_w": for_every_battery(shipped.battery_w),
        "soc_percent": tuple(
            shifted(soc, shift).model_copy(update={"scale": wh / whole_wh}) for shift, wh in capacities_wh.items()
        ),
    }
    return shipped.model_copy(update=meter | batteries)


def shifted(term: Term, shift: int) -> Term:
    moved: dict[str, object] = {"address": term.address + shift}
    if term.scale_factor_address is not None:
        moved["scale_factor_address"] = term.scale_factor_address + shift
    if term.only_if:
        moved["only_if"] = term.only_if.model_copy(update={"address": term.only_if.address + shift})
    return term.model_copy(update=moved)
