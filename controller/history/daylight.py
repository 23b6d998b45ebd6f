"""Day and night at the home, as evidence of what a column holds."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from controller.core.series import DAY_S, HOUR_S, Floats


class Daylight:
    """The hours that are dark, and those that are light, all year round wherever panels are worth having."""

    def __init__(self, starts_s: Floats, zone: ZoneInfo) -> None:
        offset = datetime.fromtimestamp(starts_s[len(starts_s) // 2], zone).utcoffset()
        hour = (starts_s + (offset.total_seconds() if offset else 0)) % DAY_S / HOUR_S
        self.is_night = (hour >= 23) | (hour < 4)
        self.is_midday = (hour >= 10) & (hour < 16)
        self.covers_a_day = bool(np.ptp(starts_s) >= 20 * HOUR_S and self.is_night.any() and self.is_midday.any())

    def follows_the_sun(self, kw: Floats) -> bool:
        """Next to nothing at night, and something at midday."""
        sizes_kw = np.abs(np.nan_to_num(kw))
        return self.covers_a_day and bool(sizes_kw[self.is_night].mean() < 0.02 * sizes_kw[self.is_midday].mean())
