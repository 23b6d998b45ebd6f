"""All that is known of the battery, as it is stored, and the model that follows from it."""

import math
from dataclasses import dataclass, field, replace
from statistics import harmonic_mean

from controller.core.learning.ac_rating import AcRating
from controller.core.learning.energy import Cells, Conversion, Spans
from controller.core.learning.lags import Lags
from controller.core.learning.model import BatteryModel, Difference
from controller.core.learning.power import BAND_PERCENT, BANDS, PowerCurve, band_of
from controller.core.learning.stops import Stop
from controller.core.series import DAY_S
from controller.core.site import Battery

# Closer to the site file than this, a measurement is no better than the file.
_SAME_CAPACITY_SHARE = 0.02
_SAME_EFFICIENCY = 0.01
_SAME_STOP_PERCENT = 1.0
_SAME_POWER_SHARE = 0.03
_LEAST_STANDBY_KW = 0.01  # less counts as none

# Further from the site file than this, the owner is told.
_OTHER_CAPACITY_SHARE = 0.1
_OTHER_EFFICIENCY = 0.045
_OTHER_STOP_PERCENT = 2.5
_OTHER_POWER_SHARE = 0.2
_SURE_SPANS = 12  # with fewer, the owner is not told that the site file seems wrong
_SURE_BANDS = 3  # a limit that is the same over this many bands is no taper
_AT_RATING_SHARE = 0.95  # a limit this near to the AC rating is the inverter's, and says nothing of the cells

# Bounds on what any evidence can make of the battery.
_MOST_CAPACITY_FACTOR = 5.0  # times the site file's, up or down
_LEAST_EFFICIENCY = 0.6
_MOST_STANDBY_KW = 0.3
_LEAST_POWER_SHARE = 0.02  # of the site file's
_LEAST_USABLE_PERCENT = 1.0  # keeps the floor below the ceiling, whatever was learned

# An unreported floor is allowed for up to this level, and for this long: the caution costs a few cents a day.
_HIGHEST_USUAL_FLOOR_PERCENT, _WARY_S = 40.0, 14 * DAY_S
# The worst taper that a deadline allows for: it begins at this level, and ends at this share of the power.
_TAPER_FROM_PERCENT, _TAPER_TO_SHARE = 50.0, 0.1


@dataclass
class Knowledge:
    run_s: float = 0.0  # how long the controller has run, which is the clock of all the parts
    floor: Stop = field(default_factory=Stop)
    ceiling: Stop = field(default_factory=Stop)
    charging: PowerCurve = field(default_factory=PowerCurve)
    discharging: PowerCurve = field(default_factory=PowerCurve)
    reported_charging: PowerCurve = field(default_factory=PowerCurve)
    reported_discharging: PowerCurve = field(default_factory=PowerCurve)
    spans: Spans = field(default_factory=Spans)
    conversion: Conversion = field(default_factory=Conversion)
    ac_rating: AcRating = field(default_factory=AcRating)
    lags: Lags = field(default_factory=Lags)
    measures_dc: bool = False
    reported_capacity_kwh: float | None = None
    reported_ac_limit_kw: float | None = None
    file_capacity_kwh: float | None = None  # to notice when the owner has added a module

    def converter_efficiencies(self, nameplate: Battery) -> tuple[float, float]:
        """Between the AC side and where the device measures."""
        in_file = nameplate.charge_efficiency, nameplate.discharge_efficiency
        charge, discharge = self.conversion.efficiencies(*in_file)
        return _unless_near(charge, in_file[0], _SAME_EFFICIENCY), _unless_near(discharge, in_file[1], _SAME_EFFICIENCY)

    def fit_cells(self, nameplate: Battery) -> Cells | None:
        if self.measures_dc:
            return self.spans.fit(1.0, 1.0)
        return self.spans.fit(nameplate.charge_efficiency, nameplate.discharge_efficiency)

    def model(self, nameplate: Battery, cells: Cells | None) -> BatteryModel:
        battery = self._with_stops(self._with_cells(nameplate, cells), nameplate)
        charge_kw = _within_owners(nameplate.charge_kw, self.charging, self.reported_charging)
        discharge_kw = _within_owners(nameplate.discharge_kw, self.discharging, self.reported_discharging)[::-1]
        floor_percent, ceiling_percent = _stops_percent(battery)
        least_percent, most_percent = _stops_percent(nameplate)
        usable = slice(band_of(floor_percent), band_of(ceiling_percent) + 1)
        battery = replace(
            battery,
            charge_kw=_mean_power_kw(charge_kw[usable], nameplate.charge_kw),
            discharge_kw=_mean_power_kw(discharge_kw[usable], nameplate.discharge_kw),
            ac_limit_kw=self.ac_rating.measured_kw or self.reported_ac_limit_kw or nameplate.ac_limit_kw,
        )
        return BatteryModel(
            battery=battery,
            charge_kw=charge_kw,
            discharge_kw=discharge_kw,
            sure_charge_kw=self._sure_charge_kw(charge_kw),
            inverter_lag_s=self.lags.usual_inverter_s,
            meter_lag_s=self.lags.usual_meter_s,
            sure_floor_percent=self._sure_floor_percent(floor_percent, least_percent),
            floor_is_in_doubt=self.floor.is_in_doubt(self.run_s) and floor_percent > least_percent,
            ceiling_is_in_doubt=self.ceiling.is_measured and ceiling_percent < most_percent,
            differences=self._differences(nameplate, battery, max(charge_kw), max(discharge_kw)),
        )

    def _with_cells(self, nameplate: Battery, cells: Cells | None) -> Battery:
        in_file_kwh = nameplate.capacity_kwh
        capacity_kwh, extra_efficiency, standby_kw = cells or Cells(self.reported_capacity_kwh or in_file_kwh, 1.0, 0.0)
        capacity_kwh = min(max(capacity_kwh, in_file_kwh / _MOST_CAPACITY_FACTOR), in_file_kwh * _MOST_CAPACITY_FACTOR)
        if self.measures_dc:
            extra_efficiency = min(extra_efficiency, 1.0)

        def efficiency(converter: float, in_file: float) -> float:
            whole = min(max(converter * extra_efficiency, _LEAST_EFFICIENCY), 1.0)
            return _unless_near(round(whole, 3), in_file, _SAME_EFFICIENCY)

        charge, discharge = self.converter_efficiencies(nameplate)
        return replace(
            nameplate,
            capacity_kwh=_unless_near(round(capacity_kwh, 2), in_file_kwh, _SAME_CAPACITY_SHARE * in_file_kwh),
            charge_efficiency=efficiency(charge, nameplate.charge_efficiency),
            discharge_efficiency=efficiency(discharge, nameplate.discharge_efficiency),
            standby_kw=_unless_near(round(min(standby_kw, _MOST_STANDBY_KW), 3), 0.0, _LEAST_STANDBY_KW),
        )

    def _with_stops(self, battery: Battery, nameplate: Battery) -> Battery:
        least_percent, most_percent = _stops_percent(nameplate)
        ceiling_percent = _unless_near(min(100 - self.ceiling.percent, most_percent), most_percent, _SAME_STOP_PERCENT)
        floor_percent = _unless_near(max(self.floor.percent, least_percent), least_percent, _SAME_STOP_PERCENT)
        ceiling_percent = min(max(ceiling_percent, least_percent + _LEAST_USABLE_PERCENT), most_percent)
        floor_percent = max(min(floor_percent, ceiling_percent - _LEAST_USABLE_PERCENT), least_percent)
        return replace(battery, min_kwh=battery.kwh_at(floor_percent), max_kwh=battery.kwh_at(ceiling_percent))

    def _sure_floor_percent(self, floor_percent: float, least_percent: float) -> float:
        """While the floor may still be an unreported one, the lowest level that the battery is known to reach."""
        if self.run_s > _WARY_S or self.floor.met_s is not None or floor_percent > least_percent:
            return floor_percent
        return max(floor_percent, min(self.floor.reached_percent, _HIGHEST_USUAL_FLOOR_PERCENT))

    def _sure_charge_kw(self, charge_kw: tuple[float, ...]) -> tuple[float, ...]:
        sure_kw, proven_kw = [], 0.0
        for band in reversed(range(BANDS)):
            seen = self.charging.limits[band] or self.charging.proofs[band]
            proven_kw = max(proven_kw, seen.kw if seen else 0.0)  # what it takes when fuller, it takes here too
            into_taper = max(0.0, (band + 1) * BAND_PERCENT - _TAPER_FROM_PERCENT) / (100 - _TAPER_FROM_PERCENT)
            tapered_kw = charge_kw[0] * (1 - (1 - _TAPER_TO_SHARE) * into_taper)
            sure_kw.append(min(charge_kw[band], max(proven_kw, tapered_kw)))
        return tuple(reversed(sure_kw))

    def _differences(
        self, nameplate: Battery, battery: Battery, charge_kw: float, discharge_kw: float
    ) -> tuple[Difference, ...]:
        """The lines of the site file that are wrong by more than their tolerance, where the evidence is enough."""
        differences = []

        def compare(key: str, in_file: float, found: float, tolerance: float) -> None:
            if abs(found - in_file) > tolerance:
                differences.append(Difference(key, in_file, found))

        def is_the_cells_limit(cells_kw: float, ac_kw: float, *curves: PowerCurve) -> bool:
            is_the_inverters = ac_kw > _AT_RATING_SHARE * battery.ac_limit_kw
            return not is_the_inverters and any(_bands_limited_to(curve, cells_kw) >= _SURE_BANDS for curve in curves)

        least_percent, most_percent = _stops_percent(nameplate)
        floor_percent = max(self.floor.setting_percent, least_percent)
        ceiling_percent = min(100 - self.ceiling.setting_percent, most_percent)
        compare("min_soc_percent", least_percent, floor_percent, _OTHER_STOP_PERCENT)
        compare("max_soc_percent", most_percent, ceiling_percent, _OTHER_STOP_PERCENT)

        ac_charge_kw = charge_kw / battery.charge_efficiency
        if is_the_cells_limit(charge_kw, ac_charge_kw, self.charging, self.reported_charging):
            compare("charge_kw", nameplate.charge_kw, charge_kw, _OTHER_POWER_SHARE * nameplate.charge_kw)
        ac_discharge_kw = discharge_kw * battery.discharge_efficiency
        if is_the_cells_limit(discharge_kw, ac_discharge_kw, self.discharging, self.reported_discharging):
            compare("discharge_kw", nameplate.discharge_kw, discharge_kw, _OTHER_POWER_SHARE * nameplate.discharge_kw)

        if len(self.spans.closed) >= _SURE_SPANS:
            in_file_kwh = nameplate.capacity_kwh
            compare("capacity_kwh", in_file_kwh, battery.capacity_kwh, _OTHER_CAPACITY_SHARE * in_file_kwh)
            for key in ("charge_efficiency", "discharge_efficiency"):
                compare(key, getattr(nameplate, key), getattr(battery, key), _OTHER_EFFICIENCY)
        return tuple(differences)


def unlearned(nameplate: Battery) -> BatteryModel:
    return Knowledge().model(nameplate, None)


def _stops_percent(battery: Battery) -> tuple[float, float]:
    return battery.percent_of(battery.min_kwh), battery.percent_of(battery.max_kwh)


def _unless_near(value: float, in_file: float, tolerance: float) -> float:
    return in_file if abs(value - in_file) <= tolerance else value


def _within_owners(owners_kw: float, measured: PowerCurve, reported: PowerCurve) -> tuple[float, ...]:
    """For each band, the lowest of the measured limit, the reported one and the owner's."""
    lowest_kw = map(min, measured.limits_kw(), reported.limits_kw())
    bounded_kw = (min(max(kw, _LEAST_POWER_SHARE * owners_kw), owners_kw) for kw in lowest_kw)
    return tuple(_unless_near(kw, owners_kw, _SAME_POWER_SHARE * owners_kw) for kw in bounded_kw)


def _mean_power_kw(powers_kw: tuple[float, ...], owners_kw: float) -> float:
    """The steady power that would cross all of the bands in the same time."""
    return _unless_near(round(harmonic_mean(powers_kw), 2), owners_kw, _SAME_POWER_SHARE * owners_kw)


def _bands_limited_to(curve: PowerCurve, power_kw: float) -> int:
    return sum(math.isclose(limit.kw, power_kw, rel_tol=_SAME_POWER_SHARE) for limit in curve.limits if limit)
