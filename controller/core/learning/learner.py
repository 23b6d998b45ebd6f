"""Feeding each turn's evidence to the parts that learn from it."""

import math
from typing import Any

from pydantic import TypeAdapter, ValidationError

from controller.core.learning.energy import Cells, Span, Spans
from controller.core.learning.knowledge import Knowledge
from controller.core.learning.model import BatteryModel
from controller.core.learning.power import WARMED_OR_COOLED, PowerCurve, band_of
from controller.core.learning.sample import FLOWING_KW, DeliveryWatch, Sample
from controller.core.learning.steps import Powers, StepTimer
from controller.core.learning.stops import watch_stops
from controller.core.series import HOUR_S
from controller.core.site import Limits
from controller.core.snapshot import LONGEST_TURN_S, Estimate, Snapshot
from drivers.base import Command, ReportedLimits

_PATIENCE_S = 10.0  # beyond the lags; the guard must find a floor before the breaker trips
_WAKING_S = 75.0  # an inverter that has rested may take a minute to start
_REVIEW_EVERY_S = 300.0  # the model is worked out again this often, and at once after a surprise
_DARK_KW = 0.01  # panels that make less are dark
_AT_THE_METER_KW = 0.1  # with less at the meter, the battery may just be following the house
_FROM_STOP_PERCENT = 1.0  # a level this near to a stop is at it
_OTHER_BATTERY_SHARE = 0.1  # a new capacity in the site file, this far from the measured one, discards the spans
_NEWS_SHARE = 0.2  # a change of the model by this much is worth a new plan
_STORED_FORM = TypeAdapter(Knowledge)


class Learner:
    def __init__(self, limits: Limits) -> None:
        self._nameplate, self._export_kw = limits.battery, limits.export_kw
        self.known = Knowledge(file_capacity_kwh=limits.battery.capacity_kwh)
        self.steps = StepTimer()
        self._delivery = DeliveryWatch()
        self._cells: Cells | None = None
        self._fitted_span: Span | None = None
        self._last_s = self._reviewed_s = -math.inf
        self._is_news = False
        self.patience_s = _PATIENCE_S
        self.unmet_kw = 0.0  # a power that has been asked for in vain throughout `patience_s`
        self.is_clipping = False
        self.model = self.known.model(self._nameplate, None)

    def to_json(self) -> dict[str, Any]:
        return dict(_STORED_FORM.dump_python(self.known, warnings=False))

    def restore(self, saved: object) -> None:
        """What cannot be read is learned again."""
        before = self.known
        try:
            self.known = _STORED_FORM.validate_python(saved)
            self._review()
        except (ValidationError, ValueError, LookupError, ArithmeticError):
            self.known = before
        self._follow_file_capacity()

    def configure(self, limits: Limits) -> None:
        """The site file has changed. What was learned stays, as through a restart."""
        self._nameplate, self._export_kw, self._fitted_span = limits.battery, limits.export_kw, None
        self._review()
        self._follow_file_capacity()

    def _follow_file_capacity(self) -> None:
        in_file_kwh = self._nameplate.capacity_kwh
        if self.known.file_capacity_kwh != in_file_kwh:
            if self._cells and not math.isclose(self._cells.capacity_kwh, in_file_kwh, rel_tol=_OTHER_BATTERY_SHARE):
                self.known.spans = Spans()
            self.known.file_capacity_kwh = in_file_kwh
        self._review()

    def take_news(self) -> bool:
        """Whether the model has changed enough for a new plan since this was last asked."""
        is_news, self._is_news = self._is_news, False
        return is_news

    def interrupt(self) -> None:
        """This turn has no readings to trust."""
        self._last_s, self.unmet_kw = -math.inf, 0.0
        self.steps.abandon()

    def report(self, limits: ReportedLimits, soc_percent: float) -> None:
        known = self.known
        known.floor.report(limits.floor_percent)
        known.ceiling.report(None if limits.ceiling_percent is None else 100 - limits.ceiling_percent)
        known.reported_capacity_kwh = limits.capacity_kwh or known.reported_capacity_kwh
        known.reported_ac_limit_kw = limits.ac_limit_kw or known.reported_ac_limit_kw
        if limits.charge_kw and self._has_room(soc_percent, to_charge=True):
            self._report_power(limits.charge_kw, band_of(soc_percent), known.reported_charging, known.charging)
        if limits.discharge_kw and self._has_room(soc_percent, to_charge=False):
            band = band_of(100 - soc_percent)
            self._report_power(limits.discharge_kw, band, known.reported_discharging, known.discharging)
        self._review()

    def learn(self, seen: Snapshot, estimate: Estimate, in_force: Command | None, at_s: float) -> None:
        assert seen.grid_kw and seen.battery_kw and seen.soc_percent
        known, reading, grid = self.known, seen.reading, seen.grid_kw
        seconds = at_s - self._last_s if at_s - self._last_s <= LONGEST_TURN_S else 0.0
        self._last_s = at_s
        known.run_s += seconds
        known.measures_dc = reading.battery_dc_kw is not None
        is_dark = reading.pv_dc_kw is not None and reading.pv_dc_kw < _DARK_KW
        sample = Sample(
            at_s=known.run_s,
            seconds=seconds,
            soc_percent=seen.soc_percent.number,
            counted_percent=estimate.soc_percent,
            soc_step_percent=seen.soc_percent.resolution,
            battery_kw=seen.battery_kw.number,
            metered_kw=grid.number - estimate.net_load_kw,
            dc_kw=reading.battery_dc_kw,
            wanted_kw=_wanted_kw(estimate, in_force),
            grid_kw=grid.number,
            pv_kw=seen.own_pv_kw,
            dark_output_kw=reading.output_kw if is_dark else None,
            pv_curtailed=bool(reading.pv_curtailed),
        )
        step = self.steps.watch(Powers(at_s, sample.battery_kw, sample.dc_kw, grid.number, grid.age_s), known.lags)
        if step and (sample.pv_kw or 0.0) < FLOWING_KW:  # sun that was held back would make up part of a step
            known.conversion.add_step(*step)
        known.conversion.add(sample)
        known.spans.add(sample, self.model.floor_percent, self.model.ceiling_percent)
        known.ac_rating.add(sample, self._export_kw)

        has_new_stop = self._watch_delivery(sample, seen.usual_grid_age_s)
        is_surprise = self._watch_power(sample)
        if has_new_stop or is_surprise or known.run_s - self._reviewed_s >= _REVIEW_EVERY_S:
            self._review()

    def _watch_delivery(self, sample: Sample, grid_age_s: float) -> bool:
        """Find the power that is asked in vain, and the stops that explain it. Return whether a stop has changed."""
        known = self.known
        lags_s = known.lags.longest_inverter_s + known.lags.longest_meter_s + 2 * grid_age_s
        self.patience_s = lags_s + _PATIENCE_S
        self.is_clipping = known.ac_rating.is_near(sample)
        unmet_kw = self._delivery.unmet_kw(sample, self.patience_s)
        self.unmet_kw = 0.0 if unmet_kw < 0 and self.is_clipping else unmet_kw

        is_awake = self._delivery.was_flowing or self._delivery.unmet_for_s(sample) >= lags_s + _WAKING_S
        before = known.floor.percent, known.ceiling.percent, known.floor.times_met
        watch_stops(known.floor, known.ceiling, sample, self.unmet_kw if is_awake else 0.0)
        return before != (known.floor.percent, known.ceiling.percent, known.floor.times_met)

    def _watch_power(self, sample: Sample) -> bool:
        """Return whether the battery has done much more or much less than the model says."""
        battery, battery_kw, soc_percent = self.model.battery, sample.battery_kw, sample.soc_percent
        if abs(battery_kw) < FLOWING_KW:
            return False
        cells_kw = abs(battery.change_kwh(battery_kw, 1.0) if sample.dc_kw is None else sample.dc_kw)
        if battery_kw > 0:
            curve, band, powers_kw = self.known.charging, band_of(soc_percent), self.model.charge_kw
        else:
            curve, band, powers_kw = self.known.discharging, band_of(100 - soc_percent), self.model.discharge_kw
        modelled_kw = powers_kw[band_of(soc_percent)]
        # A battery that ignores its command follows the house, which says nothing of its limits.
        follows_house = abs(sample.grid_kw) < _AT_THE_METER_KW
        if self.unmet_kw * battery_kw > 0 and not follows_house and self._has_room(soc_percent, battery_kw > 0):
            curve.held_back(band, round(cells_kw, 3), sample.at_s)
            return cells_kw < (1 - _NEWS_SHARE) * modelled_kw and self._may_review()
        curve.gave(band, round(cells_kw, 3), sample.at_s)
        return cells_kw > (1 + _NEWS_SHARE) * modelled_kw and self._may_review()

    def _may_review(self) -> bool:
        return self.known.run_s - self._reviewed_s >= _PATIENCE_S

    def _report_power(self, power_kw: float, band: int, reported: PowerCurve, measured: PowerCurve) -> None:
        before = reported.limits[band]
        if before and power_kw > WARMED_OR_COOLED * before.kw and self.known.run_s - before.at_s < HOUR_S:
            measured.forget_limits()  # the device says that what held it back has passed
        reported.held_back(band, round(power_kw, 3), self.known.run_s)

    def _has_room(self, soc_percent: float, to_charge: bool) -> bool:
        """At a stop, less power is no limit of the battery's."""
        room_percent = self.model.ceiling_percent - soc_percent if to_charge else soc_percent - self.model.floor_percent
        return room_percent > _FROM_STOP_PERCENT

    def _review(self) -> None:
        known, before = self.known, self.model
        for curve in (known.charging, known.discharging, known.reported_charging, known.reported_discharging):
            curve.forget_old(known.run_s)
        last_span = known.spans.closed[-1] if known.spans.closed else None
        if last_span is not self._fitted_span:
            self._cells, self._fitted_span = known.fit_cells(self._nameplate), last_span
        self.model, self._reviewed_s = known.model(self._nameplate, self._cells), known.run_s
        self._is_news |= _is_news(before, self.model)


def _wanted_kw(estimate: Estimate, in_force: Command | None) -> float:
    """The steady estimate may be late, and the bare readings may echo a step. So both must ask for it."""
    steady_kw, bare_kw = -estimate.net_load_kw, estimate.battery_kw - estimate.grid_kw
    if in_force:
        steady_kw, bare_kw = in_force.clip(steady_kw), in_force.clip(bare_kw)
    return min(steady_kw, bare_kw, key=abs) if steady_kw * bare_kw > 0 else 0.0


def _is_news(before: BatteryModel, after: BatteryModel) -> bool:
    if abs(after.floor_percent - before.floor_percent) > _FROM_STOP_PERCENT:
        return True
    return not all(
        math.isclose(getattr(before.battery, name), getattr(after.battery, name), rel_tol=_NEWS_SHARE)
        for name in ("capacity_kwh", "charge_kw", "discharge_kw")
    )
