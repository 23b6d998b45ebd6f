"""SunSpec twins: a generic hybrid inverter, a Fronius GEN24, and a meter or PV inverter on its own."""

from collections.abc import Callable, Sequence

from drivers.modbus.link import ILLEGAL_ADDRESS, ILLEGAL_FUNCTION, NO_SUCH_UNIT, READ_HOLDING, Refused
from drivers.settings import InverterSettings, Role, SensorSettings
from simulator.hardware import Shown
from simulator.modbus.registers import text
from simulator.plant import Plant
from simulator.twins import sunspec_models as models
from simulator.twins import sunspec_ratings as ratings
from simulator.twins.sunspec_storage import StorageTwin

Render = Callable[[Shown], list[int]]

_BASE = 40000
_MAKER = "Madeira simulator"


class SunSpecTwin:
    """Each unit is a chain of models, which are rendered only when a request touches them."""

    def __init__(
        self, plant: Plant, units: dict[int, list[Render]], *writable: StorageTwin | ratings.OutputLimitTwin
    ) -> None:
        self._plant, self.writable = plant, writable
        self._chains: dict[int, list[tuple[range, Render]]] = {}
        for unit, renders in units.items():
            address, self._chains[unit] = _BASE, []
            for render in (_fixed(text("SunS", 2)), *renders, _fixed([0xFFFF, 0])):
                span = range(address, address + len(render(plant.shown())))
                self._chains[unit].append((span, render))
                address = span.stop

    def read(self, unit: int, address: int, count: int, function: int) -> list[int]:
        chain, shown = self._chain(unit), self._plant.shown()
        if function != READ_HOLDING:
            raise Refused(ILLEGAL_FUNCTION)
        registers: list[int] = []
        for span, render in chain:
            if span.start < address + count and address < span.stop:
                registers += render(shown)[max(0, address - span.start) : address + count - span.start]
        if len(registers) != count:
            raise Refused(ILLEGAL_ADDRESS)
        return registers

    def write(self, unit: int, address: int, values: Sequence[int], function: int) -> None:
        for span, render in self._chain(unit):
            for model in self.writable:
                if address in span and render == model.registers:
                    model.write(address - span.start, values)
                    return
        raise Refused(ILLEGAL_ADDRESS)

    def _chain(self, unit: int) -> list[tuple[range, Render]]:
        if unit not in self._chains:
            raise Refused(NO_SUCH_UNIT)
        return self._chains[unit]


def generic_inverter(settings: InverterSettings, plant: Plant) -> SunSpecTwin:
    """Integer models, with the meter further along the inverter's own chain, and the newer models for ratings."""
    return _hybrid(plant, _MAKER, "Hybrid inverter", settings.modbus_unit, settings.meter_unit_id, floats=False)


def fronius_gen24(settings: InverterSettings, plant: Plant, floats: bool = True) -> SunSpecTwin:
    meter_unit = 200 if settings.meter_unit_id is None else settings.meter_unit_id
    return _hybrid(plant, "Fronius", "GEN24 (simulated)", settings.modbus_unit, meter_unit, floats)


def generic_sensor(settings: SensorSettings, role: Role, plant: Plant) -> SunSpecTwin:
    def render(shown: Shown) -> list[int]:
        if role == "meter":
            return models.meter(shown, floats=False)
        return models.inverter(shown, shown.pv_kw, shown.pv_kw, floats=False)

    nameplate = models.common(_MAKER, "Meter" if role == "meter" else "PV inverter", settings.modbus_unit)
    return SunSpecTwin(plant, {settings.modbus_unit: [_fixed(nameplate), render]})


def _hybrid(plant: Plant, maker: str, name: str, unit: int, meter_unit: int | None, floats: bool) -> SunSpecTwin:
    def inverter(shown: Shown) -> list[int]:
        return models.inverter(shown, shown.pv_kw - shown.battery_kw, shown.pv_kw - shown.battery_dc_kw, floats)

    is_fronius = maker != _MAKER
    storage, limit = (
        StorageTwin(plant, has_ramps=not is_fronius),
        ratings.OutputLimitTwin(plant, is_newer=not is_fronius),
    )
    units: dict[int, list[Render]] = {
        unit: [_fixed(models.common(maker, name, unit)), inverter, models.mppt, storage.registers]
    }
    if meter_unit is None or meter_unit == unit:
        meter_unit = unit
    else:
        units[meter_unit] = [_fixed(models.common(maker, "Meter (simulated)", meter_unit))]
    units[meter_unit].append(lambda shown: models.meter(shown, floats))
    stated = (ratings.nameplate, ratings.settings) if is_fronius else (ratings.der_capacity, ratings.der_storage)
    units[unit] += [*(_of_plant(model, plant) for model in stated), limit.registers]
    return SunSpecTwin(plant, units, storage, limit)


def _of_plant(model: Callable[[Plant], list[int]], plant: Plant) -> Render:
    return lambda _shown: model(plant)


def _fixed(registers: list[int]) -> Render:
    return lambda _shown: registers
