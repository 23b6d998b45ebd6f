"""A SolarEdge's two power caps. A command borrows one of them, and the owner's value must come back."""

import math
from collections.abc import Callable, Mapping

from drivers.clock import Clock
from drivers.rating import BatteryRating
from drivers.written import READ_BACK_LAG_S

CHARGE_CAP, DISCHARGE_CAP = CAPS = (0xE00E, 0xE010)  # in watts, for all the batteries together


class Caps:
    """`rated_w` gives the batteries' own rating for a cap, if they state one."""

    def __init__(
        self,
        clock: Clock,
        battery: Callable[[], BatteryRating],
        rated_w: Callable[[int], float | None],
        put: Callable[[int, float], None],
    ) -> None:
        self._clock, self._rated_w, self._put = clock, rated_w, put
        self._battery = battery
        self.owners_w: Mapping[int, float] = {}
        self._lowered: set[int] = set()
        self._written_s = -math.inf

    def see(self, shown_w: Mapping[int, float], is_remote: bool) -> None:
        """Note the owner's caps, unless one of ours can be showing."""
        may_be_ours = self._lowered or self._clock.monotonic_s() - self._written_s < READ_BACK_LAG_S
        if self.owners_w and may_be_ours:
            return
        may_be_left_over = (is_remote and not self.owners_w) or 0 in shown_w.values()
        self.owners_w = self._before_lowering(shown_w) if may_be_left_over else shown_w
        self._lowered = {cap for cap in CAPS if shown_w[cap] < self.owners_w[cap]}

    def lower(self, cap: int, watts: float) -> None:
        self._lowered.add(cap)
        self._write(cap, min(watts, self.owners_w[cap]))

    def restore(self, but: int | None = None) -> None:
        for cap in sorted(self._lowered - {but}):
            self._write(cap, self.owners_w[cap])
            self._lowered.remove(cap)

    def open_unseen(self) -> None:
        """Set caps that could never be read to the site file's powers, in case a dead controller left one low."""
        if not self.owners_w:
            for cap in CAPS:
                self._write(cap, self._site_w(cap))

    def _before_lowering(self, shown_w: Mapping[int, float]) -> dict[int, float]:
        """A controller lowers one cap at a time, so the other shows what the owner had: the rating, or one value."""
        rated_w = {cap: self._rated_w(cap) for cap in CAPS}
        are_both_shut = not any(shown_w.values())
        is_one_at_its_rating = any(shown_w[cap] == rated_w[cap] for cap in CAPS)
        if are_both_shut or is_one_at_its_rating:
            return {cap: max(shown_w[cap], rated_w[cap] or self._site_w(cap)) for cap in CAPS}
        return dict.fromkeys(CAPS, max(shown_w.values()))

    def _site_w(self, cap: int) -> float:
        return self._battery().cells_charge_w if cap == CHARGE_CAP else self._battery().cells_discharge_w

    def _write(self, cap: int, watts: float) -> None:
        self._written_s = self._clock.monotonic_s()
        self._put(cap, watts)
