"""From what passed the meter to what a supplier bills: netted, cut into quarter hours, and sorted by month."""

from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np

from controller.core.series import DAY_S, HOUR_S, SLOT_S, Floats, Indices
from controller.core.tariff.local_time import local_days, wall_clock_s

_SHORTEST_BILL_DAYS = 4  # fewer days left over at the end go on the bill before them


@dataclass(frozen=True, slots=True)
class Metered:
    """Sorted rows of what passed the meter. There is at least one."""

    starts_s: Floats
    hours: Floats
    import_kwh: Floats
    export_kwh: Floats

    @classmethod
    def of(cls, starts_s: Floats, hours: Floats, grid_kw: Floats, export_limit_kw: float) -> "Metered":
        """Surplus beyond the export limit never reaches the meter."""
        return cls(starts_s, hours, np.maximum(grid_kw, 0.0) * hours, np.clip(-grid_kw, 0.0, export_limit_kw) * hours)

    def netted(self) -> "Metered":
        """With export set against import within each clock quarter hour."""
        quarter = np.unique(self.starts_s // SLOT_S, return_inverse=True)[1]
        bought_kwh, sold_kwh = (np.bincount(quarter, kwh).astype(float) for kwh in (self.import_kwh, self.export_kwh))
        cancelled_kwh = np.minimum(bought_kwh, sold_kwh)

        def what_is_left(rows_kwh: Floats, quarters_kwh: Floats) -> Floats:
            return rows_kwh * (1 - cancelled_kwh / np.where(quarters_kwh > 0, quarters_kwh, 1.0))[quarter]

        imports_kwh, exports_kwh = what_is_left(self.import_kwh, bought_kwh), what_is_left(self.export_kwh, sold_kwh)
        return Metered(self.starts_s, self.hours, imports_kwh, exports_kwh)

    def quarters_s(self) -> Floats:
        """By [row, quarter], the starts of the quarter hours that a row spans. Prices change on those."""
        count = max(1, round(float(self.hours.max()) * HOUR_S / SLOT_S))
        return self.starts_s[:, None] + SLOT_S * np.arange(count)

    def calendar_days(self, zone: ZoneInfo) -> Floats:
        """The days that each row pays for. A day with a clock change counts as one, like any other."""
        offsets_s = wall_clock_s(self.starts_s, zone) - self.starts_s
        return self.hours / 24 + np.diff(offsets_s, append=offsets_s[-1]) / DAY_S

    def bill_of_row(self, zone: ZoneInfo) -> Indices:
        """Bills run for a month each from the first day, as from 13 May to 12 June. They are numbered from 0."""
        dates = (local_days(self.starts_s, zone)).astype("int64").astype("datetime64[D]")
        first_month, last_month = dates[[0, -1]].astype("datetime64[M]")
        month_starts = np.arange(first_month, last_month + 1).astype("datetime64[D]")
        later_starts = month_starts[1:] + (dates[0] - month_starts[0])
        later_starts = later_starts[later_starts + (_SHORTEST_BILL_DAYS - 1) <= dates[-1]]
        bills = later_starts.searchsorted(dates, side="right")
        return np.unique(bills, return_inverse=True)[1]  # a month without rows gets no number
