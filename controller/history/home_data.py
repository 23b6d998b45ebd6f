"""A history that has been read, with what was understood of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from controller.core.series import DAY_S, HOUR_S, Floats, Samples
from drivers.language import figure, tr


@dataclass(frozen=True, slots=True)
class HomeData:
    samples: Samples
    source: str
    columns: tuple[str, ...]  # which were used, for what and in which unit
    notes: tuple[str, ...]
    extra_kw: Mapping[str, Floats] = field(default_factory=dict)  # on the rows of `samples`; NaN where blank

    @property
    def load_kwh(self) -> float:
        return float(self.samples.load_kw @ self._hours)

    @property
    def pv_kwh(self) -> float:
        return float(self.samples.pv_kw @ self._hours)

    @property
    def gaps_s(self) -> Floats:
        """How long each gap lasts. A row that is merely late opens none."""
        step_s = self.samples.step_s
        spare_s = np.diff(self.samples.starts_s) - step_s
        return spare_s[spare_s >= step_s / 2]

    @property
    def _hours(self) -> Floats:
        return np.minimum(np.diff(self.samples.starts_s, append=np.inf), self.samples.step_s) / HOUR_S

    def describe(self, zone: ZoneInfo) -> str:
        samples, gaps_s = self.samples, self.gaps_s
        start_s, end_s = samples.starts_s[0], samples.starts_s[-1] + samples.step_s
        start, end = (f"{datetime.fromtimestamp(at_s, zone):%Y-%m-%d %H:%M}" for at_s in (start_s, end_s))
        energy = tr("{load_kwh:,.1f} kWh net load", load_kwh=self.load_kwh)
        if samples.has_pv:
            energy = tr(
                "{load_kwh:,.1f} kWh consumed, {pv_kwh:,.1f} kWh produced", load_kwh=self.load_kwh, pv_kwh=self.pv_kwh
            )
        elif exported_kwh := float(np.maximum(-samples.load_kw, 0) @ self._hours):
            energy += tr(
                ": {load_kwh:,.1f} kWh from the grid, {exported_kwh:,.1f} kWh to it",
                load_kwh=self.load_kwh + exported_kwh,
                exported_kwh=exported_kwh,
            )
        gaps = tr("none")
        if len(gaps_s):
            gaps = tr(
                "{count:,}, {total} in all, the longest {longest}",
                count=len(gaps_s),
                total=_duration(gaps_s.sum()),
                longest=_duration(gaps_s.max()),
            )
        lines = [
            tr("Read {source}: {columns}.", source=tr(self.source), columns="; ".join(self.columns)),
            tr(
                "Span: {start} to {end} ({length}, {zone})",
                start=start,
                end=end,
                length=_duration(end_s - start_s),
                zone=zone.key,
            ),
            tr("Step: {step}, {count:,} rows", step=_duration(samples.step_s), count=len(samples.starts_s)),
            tr("Energy: {energy}", energy=energy),
            tr("Gaps: {gaps}", gaps=gaps),
            *self.notes,
        ]
        return "\n  ".join(lines)


def _duration(seconds: float) -> str:
    for unit_s, name in ((DAY_S, tr("days")), (HOUR_S, "h")):
        if seconds >= 2 * unit_s:
            return f"{figure(round(seconds / unit_s, 1))} {name}"
    return f"{figure(round(seconds / 60, 1))} min" if seconds >= 60 else f"{seconds:g} s"
