"""The one place where DC power becomes AC power, and back. Drivers only repeat what their devices say."""

from dataclasses import replace

from drivers.base import Command, Curtailer, Identity, InverterDriver, Rated, Reading, ReportedLimits, Sensor, Traits
from drivers.errors import DeviceError
from drivers.language import tr
from drivers.rating import BatteryRating

_USUAL_PV_EFFICIENCY = 0.97  # for a device that reports PV only before its inverter
_LOWEST_PV_EFFICIENCY = 0.9  # less than this means that the registers were read at different moments


def on_ac_side(seen: Reading, battery: BatteryRating | None = None) -> Reading:
    """From a driver, `battery_kw` and `pv_kw` hold only what it measured as AC. This adds what it measured as DC.

    A driver that cannot read one part gives neither, so None beside a DC power means that there is no AC part.
    """
    battery_kw, battery_dc_kw, pv_kw = seen.battery_kw, seen.battery_dc_kw, seen.pv_kw
    if battery and battery_dc_kw is not None:
        battery_kw = (seen.battery_kw or 0.0) + battery.ac_kw(battery_dc_kw)
        if seen.battery_kw is not None:
            battery_dc_kw = None  # it is only a part of the battery's power
    if seen.pv_dc_kw is not None:
        panels_kw = max(0.0, seen.pv_dc_kw)
        converted_kw = _USUAL_PV_EFFICIENCY * panels_kw
        if battery and battery_kw is not None and seen.output_kw is not None:
            # A hybrid's output is PV less battery, which keeps its true losses out of the home's load.
            # PV that goes straight into the cells counts as the AC power that would charge them as fast.
            lowest_kw, highest_kw = _LOWEST_PV_EFFICIENCY * panels_kw, battery.ac_kw(panels_kw)
            converted_kw = min(max(seen.output_kw + battery_kw, lowest_kw), highest_kw)
        pv_kw = (seen.pv_kw or 0.0) + converted_kw
    return replace(seen, battery_kw=battery_kw, battery_dc_kw=battery_dc_kw, pv_kw=pv_kw)


def grid_reversed(seen: Reading) -> Reading:
    """For a meter that was wired the other way round."""
    return replace(seen, grid_kw=_negated(seen.grid_kw), phases_kw=tuple(-kw for kw in seen.phases_kw))


class AcSensor:
    """A meter as seen from the AC side, and the right way round."""

    def __init__(self, driver: Sensor, is_reversed: bool) -> None:
        self._driver, self._is_reversed = driver, is_reversed

    def read(self) -> Reading:
        seen = self._driver.read()
        if self._is_reversed:
            seen = replace(grid_reversed(seen), pv_kw=_negated(seen.pv_kw), pv_dc_kw=_negated(seen.pv_dc_kw))
        return on_ac_side(seen)

    def close(self) -> None:
        self._driver.close()


class AcInverter:
    """A driver as seen from the AC side. It refuses a senseless command, and keeps others within the ratings."""

    def __init__(self, driver: InverterDriver, battery: BatteryRating, is_grid_reversed: bool) -> None:
        self._driver, self._battery, self._is_grid_reversed = driver, battery, is_grid_reversed
        self._has_panels = False

    @property
    def traits(self) -> Traits:
        return self._driver.traits

    @property
    def writes(self) -> int:
        return self._driver.writes

    @property
    def curtailer(self) -> Curtailer | None:
        return self._driver.curtailer

    def rerate(self, battery: BatteryRating) -> None:
        self._battery = battery
        if isinstance(self._driver, Rated):
            self._driver.rerate(battery)

    def assume_losses(self, charge_efficiency: float, discharge_efficiency: float) -> None:
        self._battery = replace(
            self._battery, charge_efficiency=charge_efficiency, discharge_efficiency=discharge_efficiency
        )

    def identify(self) -> Identity:
        return self._driver.identify()

    def limits(self) -> ReportedLimits:
        return self._driver.limits()

    def read(self) -> Reading:
        seen = on_ac_side(self._driver.read(), self._battery)
        self._has_panels |= seen.pv_kw is not None
        seen = replace(seen, has_panels=self._has_panels)
        return grid_reversed(seen) if self._is_grid_reversed else seen

    def write(self, command: Command) -> None:
        battery = self._battery
        if not command.low_kw <= command.high_kw:
            raise DeviceError(
                tr(
                    "{low_kw:g} to {high_kw:g} kW is not a power window.",
                    low_kw=command.low_kw,
                    high_kw=command.high_kw,
                )
            )
        rated = Command(-battery.discharge_kw, battery.charge_kw)
        low_kw, high_kw = rated.clip(command.low_kw), rated.clip(command.high_kw)
        if self.traits.commands_dc:
            low_kw, high_kw = battery.dc_kw(low_kw), battery.dc_kw(high_kw)
        if self.traits.needs_net_load and command.net_load_kw is None:
            command = replace(command, net_load_kw=self._read_net_load_kw())
        self._driver.write(replace(command, low_kw=low_kw, high_kw=high_kw))

    def hand_back(self) -> None:
        self._driver.hand_back()

    def close(self) -> None:
        self._driver.close()

    def _read_net_load_kw(self) -> float | None:
        """For a caller with no estimate. These two readings lag differently, so a setpoint made from them can swing."""
        seen = self.read()
        return None if seen.grid_kw is None or seen.battery_kw is None else seen.grid_kw - seen.battery_kw


def _negated(kw: float | None) -> float | None:
    return None if kw is None else 0.0 - kw  # unlike -kw, this never gives -0.0
