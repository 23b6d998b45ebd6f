"""From a device's registers to a reading, by its register map."""

from dataclasses import replace

from drivers.base import Identity, Reading
from drivers.clock import Clock
from drivers.modbus.codec import decode_text
from drivers.modbus.link import Link, Refused
from drivers.vendors.register_map import RegisterMap, Term, Text
from drivers.vendors.values import FUNCTIONS, Values


class MapReader:
    """The device must have the `required` registers; others may be absent."""

    def __init__(
        self, register_map: RegisterMap, link: Link, unit: int, clock: Clock, required: tuple[Term, ...]
    ) -> None:
        self._map, self._link, self._unit = register_map, link, unit
        self._values = Values(register_map, link, unit, clock, register_map.terms, register_map.flags, required)

    def read(self) -> Reading:
        register_map, values = self._map, self._values
        values.fetch()
        soc_percent = values.total(register_map.soc_percent)
        second_percent = values.total(register_map.second_soc_percent)
        if soc_percent is not None and second_percent:  # with no second battery, its register shows 0
            soc_percent = (soc_percent + second_percent) / 2
        is_awake = soc_percent is not None or not register_map.soc_percent
        grid_kw = self._kw(register_map.grid_w, is_awake)
        battery_kw, battery_dc_kw = self._sides_kw(register_map.battery_w, is_awake)
        pv_kw, pv_dc_kw = self._sides_kw(register_map.pv_w, is_awake)
        power_cut = values.any_holds(register_map.power_cut)
        return Reading(
            grid_kw=grid_kw,
            pv_kw=pv_kw,
            pv_dc_kw=pv_dc_kw,
            battery_kw=battery_kw,
            battery_dc_kw=battery_dc_kw,
            output_kw=self._kw(register_map.output_w, is_awake),
            soc_percent=soc_percent,
            soc_step_percent=None if soc_percent is None else values.step(register_map.soc_percent[0]),
            grid_up=None if power_cut is None else not power_cut,
            phases_kw=() if grid_kw is None else self._phases_kw(grid_kw, is_awake),
            pv_curtailed=values.any_holds(register_map.pv_curtailed),
            daylight=values.any_holds(register_map.daylight),
        )

    def nameplate(self) -> Identity:
        self.read()  # a device of another kind fails here
        texts = {name: text for name, place in self._map.nameplate.items() if (text := self._text(place))}
        return replace(Identity(self._map.manufacturer, self._map.model), **texts)  # type: ignore[arg-type]

    def _text(self, place: Text) -> str:
        try:
            registers = self._link.read(self._unit, place.address, place.count, FUNCTIONS[self._map.table])
        except Refused:
            return ""
        if place.numeric:
            return str(int.from_bytes(b"".join(word.to_bytes(2) for word in registers)))
        return decode_text(registers)

    def _phases_kw(self, grid_kw: float, is_awake: bool) -> tuple[float, ...]:
        phases_kw = [self._kw(terms, is_awake) for terms in self._map.phases_w]
        if grid_kw and not any(phases_kw):  # a meter that gives only its total
            return ()
        if not any(phases_kw[1:]):  # a single-phase home fills the other two with zeros or sentinels
            del phases_kw[1:]
        known_kw = tuple(kw for kw in phases_kw if kw is not None)
        return known_kw if len(known_kw) == len(phases_kw) else ()

    def _sides_kw(self, terms: tuple[Term, ...], is_awake: bool) -> tuple[float | None, float | None]:
        """The AC part and the DC part. If one is unavailable, the other must not pass for the whole."""
        if self._kw(terms, is_awake) is None:
            return None, None
        ac, dc = (tuple(term for term in terms if term.side == side) for side in ("ac", "dc"))
        return self._kw(ac, is_awake), self._kw(dc, is_awake)

    def _kw(self, terms: tuple[Term, ...], is_awake: bool) -> float | None:
        watts = self._values.total(terms, is_awake)
        return None if watts is None else watts / 1000
