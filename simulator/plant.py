"""A home with PV, a battery and a breaker.

Powers are constant between events (a new load, a command taking hold, a full battery, a timer running out), so the
plant jumps from one to the next, and the result does not depend on how often it is looked at.
"""

import heapq
import itertools
import math
import threading
from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from drivers.clock import Clock
from simulator.faults import Fault
from simulator.hardware import Energy, Flows, Hardware, Shown
from simulator.homes import Home
from simulator.instruments import Instruments, distorted
from simulator.rules import Rule, self_consumption

QUARTER_S = 900
_CRUMB_KWH = 1e-6  # a battery this close to a limit has reached it
_CRUMB_KW = 1e-6


class Plant:
    """Every public member first catches up with the clock, and may be used from any thread.

    The time of day is read once, at the start, so a later jump of the clock does not move the sun.
    """

    def __init__(self, hardware: Hardware, home: Home, clock: Clock) -> None:
        self.hardware, self.home = hardware, home
        self.lock = threading.RLock()
        self._clock, self._origin_s = clock, clock.monotonic_s()
        self._start_s = self._now_s = clock.now_s()
        self._stored_kwh = hardware.capacity_kwh * hardware.initial_soc_percent / 100
        self._min_kwh = hardware.capacity_kwh * hardware.min_soc_percent / 100
        self._max_kwh = hardware.capacity_kwh * hardware.max_soc_percent / 100
        self._total = Energy()
        self._quarters: defaultdict[float, Energy] = defaultdict(Energy)
        self._instruments = Instruments(hardware)
        self._faults: frozenset[Fault] = frozenset()
        self._frozen: Shown | None = None
        self._agenda: list[tuple[float, int, Callable[[], None]]] = []
        self._tickets = itertools.count()
        self._running = False

        self._home_now = (0.0, 0.0, -math.inf)
        self._set_load_kw: float | None = None
        self._set_pv_kw: float | None = None
        self._added_load_kw = self._added_pv_kw = 0.0

        self._rule: Rule | None = None
        self._rule_after: Rule | None = None
        self._caps_pv = False
        self._expires_s = math.inf
        self._aim_kw = 0.0
        self._coming_aims: deque[tuple[float, float]] = deque()

        self._is_cut = False
        self._trips_at_s, self._reset_at_s = math.inf, -math.inf
        self._trips = 0
        self._settle(at_once=True)

    @property
    def now_s(self) -> float:
        return self.advance()._now_s

    @property
    def flows(self) -> Flows:
        return self.advance()._flows

    @property
    def stored_kwh(self) -> float:
        return self.advance()._stored_kwh

    @property
    def soc_percent(self) -> float:
        return 100 * self.stored_kwh / self.hardware.capacity_kwh

    @property
    def total(self) -> Energy:
        return replace(self.advance()._total)

    @property
    def quarters(self) -> dict[float, Energy]:
        """The true energy of each quarter hour, by its start."""
        with self.lock:
            return dict(self.advance()._quarters)

    @property
    def trips(self) -> int:
        return self.advance()._trips

    @property
    def commanded(self) -> bool:
        """Whether something other than the inverter's own self-consumption is in force."""
        return self.advance()._rule is not None

    @property
    def faults(self) -> frozenset[Fault]:
        return self.advance()._faults

    def shown(self) -> Shown:
        with self.lock:
            self.advance()
            soc_percent = 100 * self._stored_kwh / self.hardware.capacity_kwh
            shown = self._frozen or self._instruments.show(self._now_s, soc_percent, self._total)
            return distorted(shown, self._faults) if self._faults else shown

    def steer(
        self, rule: Rule | None, for_s: float = math.inf, then: Rule | None = None, caps_pv: bool = False
    ) -> None:
        """Follow `rule` for a time, and `then` for good. None is the inverter's own self-consumption.

        With `caps_pv`, the panels make only what the battery takes for as long as `rule` lasts, as in some hybrids.
        """
        with self._changing():
            self._rule, self._rule_after, self._expires_s = rule, then, self._now_s + for_s
            self._caps_pv = caps_pv

    def set_home(self, load_kw: float | None = None, pv_kw: float | None = None) -> None:
        """Replace the home's load and available PV. None gives the home's own again."""
        with self._changing():
            self._set_load_kw, self._set_pv_kw = load_kw, pv_kw

    def add_to_home(self, load_kw: float = 0.0, pv_kw: float = 0.0) -> None:
        """Switch on a further load, on the first phase, or further PV. A negative power switches it off again."""
        with self._changing():
            self._added_load_kw += load_kw
            self._added_pv_kw += pv_kw

    def set_soc(self, soc_percent: float) -> None:
        with self._changing():
            self._stored_kwh = self.hardware.capacity_kwh * soc_percent / 100

    def set_power_cut(self, is_cut: bool = True) -> None:
        with self._changing():
            self._is_cut = is_cut

    def set_fault(self, fault: Fault, on: bool = True) -> None:
        with self._changing():
            if fault is Fault.FROZEN:
                self._frozen = self._instruments.show(self._now_s, self.soc_percent, self._total) if on else None
            self._faults = self._faults | {fault} if on else self._faults - {fault}

    def after(self, delay_s: float, action: Callable[[], None]) -> None:
        """Do something at an exact later instant."""
        with self._changing():
            heapq.heappush(self._agenda, (self._now_s + delay_s, next(self._tickets), action))

    def advance(self) -> "Plant":
        with self.lock:
            target_s = self._start_s + (self._clock.monotonic_s() - self._origin_s)
            if self._running or (target_s <= self._now_s < self._next_event_s):
                return self
            self._running = True  # an action on the agenda must see its own instant
            try:
                while self._next_event_s <= target_s:
                    self._run_to(self._next_event_s)
                    while self._agenda and self._agenda[0][0] <= self._now_s:
                        heapq.heappop(self._agenda)[2]()
                    self._settle()
                self._run_to(target_s)
            finally:
                self._running = False
        return self

    @contextmanager
    def _changing(self) -> Iterator[None]:
        with self.lock:
            self.advance()
            yield
            self._settle()

    def _run_to(self, until_s: float) -> None:
        hours = (until_s - self._now_s) / 3600
        if hours > 0:
            self._total.add(self._flows, hours)
            self._quarters[self._now_s // QUARTER_S * QUARTER_S].add(self._flows, hours)
            self._stored_kwh += self._cells_kw * hours
            self._now_s = until_s

    def _settle(self, at_once: bool = False) -> None:
        """Work out the powers from now on, and when they next change."""
        now_s = self._now_s
        if now_s >= self._home_now[2]:
            self._home_now = self.home.at(now_s)
        if now_s >= self._expires_s:
            self._rule, self._expires_s, at_once = self._rule_after, math.inf, True
            self._caps_pv = False
        if now_s >= self._trips_at_s:
            self._trips += 1
            self._reset_at_s = now_s + self.hardware.reset_after_s
        grid_up = not self._is_cut and now_s >= self._reset_at_s
        load_kw = (self._home_now[0] if self._set_load_kw is None else self._set_load_kw) + self._added_load_kw
        sun_kw = (self._home_now[1] if self._set_pv_kw is None else self._set_pv_kw) + self._added_pv_kw

        self._take_aim(load_kw, sun_kw, at_once or not grid_up)  # an island has no grid to bridge a lag
        self._flows = flows = self._balance(load_kw, sun_kw, grid_up)
        self._cells_kw = self.hardware.dc_kw(flows.battery_kw)
        self._instruments.record(now_s, flows)
        is_over = max(flows.phases_kw) * len(flows.phases_kw) > self.hardware.contract_kva + _CRUMB_KW
        self._trips_at_s = min(self._trips_at_s, now_s + self.hardware.trip_after_s) if is_over else math.inf

        room_kwh = (self._max_kwh if self._cells_kw > 0 else self._min_kwh) - self._stored_kwh
        self._next_event_s: float = min(
            (now_s // QUARTER_S + 1) * QUARTER_S,
            self._home_now[2],
            self._expires_s,
            self._trips_at_s,
            self._reset_at_s if self._reset_at_s > now_s else math.inf,
            self._coming_aims[0][0] if self._coming_aims else math.inf,
            self._agenda[0][0] if self._agenda else math.inf,
            now_s + 3600 * room_kwh / self._cells_kw if self._cells_kw else math.inf,
        )

    def _take_aim(self, load_kw: float, sun_kw: float, at_once: bool) -> None:
        """The inverter answers a new command, or a new load, one lag later."""
        rule = self_consumption if self._rule is None or Fault.IGNORES_COMMANDS in self._faults else self._rule
        aim_kw, coming = rule(load_kw, sun_kw), self._coming_aims
        if at_once:
            coming.clear()
            self._aim_kw = aim_kw
        elif aim_kw != (coming[-1][1] if coming else self._aim_kw):
            coming.append((self._now_s + self.hardware.inverter_lag_s, aim_kw))
        while coming and coming[0][0] <= self._now_s:
            self._aim_kw = coming.popleft()[1]

    def _balance(self, load_kw: float, sun_kw: float, grid_up: bool) -> Flows:
        rated = self.hardware
        export_kw = rated.export_limit_kw if grid_up else 0.0
        highest_kw = rated.ac_kw(rated.charge_kw) if self._stored_kwh < self._max_kwh - _CRUMB_KWH else 0.0
        lowest_kw = rated.ac_kw(-rated.discharge_kw) if self._stored_kwh > self._min_kwh + _CRUMB_KWH else 0.0
        if not grid_up:
            highest_kw = min(highest_kw, max(0.0, sun_kw - load_kw))
        battery_kw = min(max(self._aim_kw, lowest_kw, min(0.0, -load_kw - export_kw)), highest_kw)
        pv_kw = min(sun_kw, max(0.0, load_kw + battery_kw + export_kw))
        if self._caps_pv and self._rule and grid_up and Fault.IGNORES_COMMANDS not in self._faults:
            pv_kw = min(pv_kw, max(0.0, battery_kw, min(self._rule(load_kw, sun_kw), highest_kw)))
        grid_kw = load_kw - pv_kw + battery_kw
        shares = rated.phase_shares
        if not grid_up:
            return Flows(
                load_kw - grid_kw, pv_kw, battery_kw, 0.0, sun_kw - pv_kw, grid_kw, False, (0.0,) * len(shares)
            )
        phases_kw: tuple[float, ...] = (grid_kw,)
        if len(shares) > 1:
            shared_kw, inverter_kw = load_kw - self._added_load_kw, (pv_kw - battery_kw) / len(shares)
            first_kw, *others_kw = (shared_kw * share - inverter_kw for share in shares)
            phases_kw = (first_kw + self._added_load_kw, *others_kw)
        return Flows(load_kw, pv_kw, battery_kw, grid_kw, sun_kw - pv_kw, 0.0, True, phases_kw)
