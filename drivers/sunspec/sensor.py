"""A SunSpec meter, or a PV inverter, that is a device of its own."""

from drivers.base import Reading
from drivers.clock import Clock
from drivers.language import mark
from drivers.modbus.link import Link
from drivers.settings import Role, SensorSettings
from drivers.sunspec.chain import Chain
from drivers.sunspec.models import INVERTER, METER
from drivers.sunspec.readings import is_asleep, is_curtailed, kilowatts, meter_reading


class SunSpecSensor:
    def __init__(self, settings: SensorSettings, role: Role, _clock: Clock, link: Link) -> None:
        self._role, self._chain = role, Chain(link, settings.modbus_unit, settings.address)

    def read(self) -> Reading:
        chain = self._chain
        if self._role == "meter":
            return meter_reading(chain.read_one(chain.require(METER, mark("meter. Is unit_id right?"))))
        if model := chain.find(INVERTER):
            inverter = chain.read_one(model)
            pv_kw = kilowatts(inverter, "W")
            return Reading(
                pv_kw=0.0 if pv_kw is None and is_asleep(inverter) else pv_kw, pv_curtailed=is_curtailed(inverter)
            )
        return Reading(pv_kw=kilowatts(chain.read_one(chain.require(METER, mark("inverter or meter."))), "W"))

    def close(self) -> None:
        self._chain.link.close()
