"""A SunSpec inverter with storage."""

import math
from dataclasses import replace

from drivers.base import Command, Curtailer, Identity, Reading, ReportedLimits, Traits, Watchdog
from drivers.clock import Clock
from drivers.errors import DeviceError
from drivers.language import mark
from drivers.modbus import simulation_mark
from drivers.modbus.link import Link
from drivers.rating import BatteryRating
from drivers.settings import InverterSettings
from drivers.sunspec.chain import Chain
from drivers.sunspec.limits import read_limits
from drivers.sunspec.models import BATTERY, COMMON, INVERTER, METER, MPPT, STORAGE, Block
from drivers.sunspec.output_limit import OutputLimit
from drivers.sunspec.readings import grid_up_by_frequency, is_curtailed, meter_reading, powers, state_of_charge
from drivers.sunspec.storage import StorageControl, control_blocked

_DEFAULT_REVERT_S = 20  # a charge left by a dead controller must end before the breaker trips
_REFRESH_SHARE = 0.48  # of the timer: the rarest refresh that leaves the same time again for retries
_FRONIUS_METER_UNIT = 200
_METER_RETRY_S = 10  # a meter that times out would otherwise hold up every poll


class SunSpecInverter:
    def __init__(self, settings: InverterSettings, _battery: BatteryRating, clock: Clock, link: Link) -> None:
        revert_after_s = settings.revert_after_s or _DEFAULT_REVERT_S
        self.traits = Traits(
            takes_window=True,
            watchdog=Watchdog.CONFIRMED,
            timeout_s=revert_after_s,
            refresh_s=_REFRESH_SHARE * revert_after_s,
            commands_dc=True,
        )
        self._settings, self._clock, self._link = settings, clock, link
        self._chain = Chain(link, settings.modbus_unit, settings.address)
        self._control = StorageControl(self._chain, clock, revert_after_s)
        self._output_limit = OutputLimit(self._chain, clock, revert_after_s)
        meter_unit = _FRONIUS_METER_UNIT if settings.meter_unit_id is None else settings.meter_unit_id
        self._meter_chain = Chain(link, meter_unit, settings.address)
        self._is_fronius: bool | None = None
        self._meter_retry_at_s = -math.inf

    @property
    def writes(self) -> int:
        return self._link.writes

    @property
    def curtailer(self) -> Curtailer | None:
        return self._output_limit if self._output_limit.is_offered else None

    def identify(self) -> Identity:
        return simulation_mark.identify(self._link, self._chain.unit, self._read_nameplate)

    def read(self) -> Reading:
        if self._is_fronius is None:
            self._read_nameplate()
        chain = self._chain
        chain.require(INVERTER + STORAGE + BATTERY, mark("inverter. Is unit_id right?"))
        own_meter = chain.find(METER) if self._settings.meter_unit_id is None else None
        models = [chain.find(model_ids) for model_ids in (INVERTER, MPPT, STORAGE, BATTERY)]
        inverter, mppt, storage, bank, meter = chain.read(*models, own_meter)
        if storage is None and bank is None:
            chain.forget()  # the battery may appear later, as after a restart of the inverter
        grid = meter_reading(meter or self._read_other_meter())
        soc_percent, soc_step_percent = state_of_charge(storage, bank)
        return replace(
            powers(inverter, mppt, bank, bool(self._is_fronius)),
            grid_kw=grid.grid_kw,
            soc_percent=soc_percent,
            soc_step_percent=soc_step_percent,
            grid_up=grid_up_by_frequency(inverter) if grid.grid_up is None else grid.grid_up,
            phases_kw=grid.phases_kw,
            pv_curtailed=is_curtailed(inverter),
        )

    def limits(self) -> ReportedLimits:
        self._output_limit.survey()
        return read_limits(self._chain)

    def write(self, command: Command) -> None:
        self._control.confine(1000 * command.low_kw, 1000 * command.high_kw)

    def hand_back(self) -> None:
        self._output_limit.lift_after(self._control.release)

    def close(self) -> None:
        self._link.close()

    def _read_nameplate(self) -> Identity:
        self._chain.forget()
        common = self._chain.read_one(self._chain.require(COMMON, mark("nameplate (SunSpec model 1).")))
        (storage,) = self._chain.read(self._chain.find(STORAGE))
        manufacturer = common.text(offset=2, count=16)
        self._is_fronius = self._settings.kind == "fronius" or "fronius" in manufacturer.lower()
        return Identity(
            manufacturer=manufacturer,
            model=common.text(offset=18, count=16),
            serial=common.text(offset=50, count=16),
            firmware=common.text(offset=42, count=8),
            control_blocked=control_blocked(storage),
        )

    def _read_other_meter(self) -> Block | None:
        """A meter on a unit of its own. It may be dead, as in a power cut, while the inverter is well."""
        is_expected = self._is_fronius or self._settings.meter_unit_id is not None
        if not is_expected or self._clock.monotonic_s() < self._meter_retry_at_s:
            return None
        try:
            meter = self._meter_chain.read_one(self._meter_chain.require(METER, mark("meter. Is unit_id right?")))
        except DeviceError:
            is_first_miss = self._meter_retry_at_s == -math.inf
            self._meter_retry_at_s = self._clock.monotonic_s() + (0 if is_first_miss else _METER_RETRY_S)
            return None
        self._meter_retry_at_s = -math.inf
        return meter
