"""A home with PV, a battery and a breaker, run on a clock.

Powers are constant between events (a new load, a command taking hold, a full battery, a timer running out), so the
plant jumps from one to the next, and the result does not depend on how often it is looked at.
"""

import heapq
import itertools
import math
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from drivers.clock import Clock
from simulator.appliances import Appliance
from simulator.faults import Fault
from simulator.followers import Charger
from simulator.hardware import Energy, Flows, Hardware, Reported, Shown, Stretch
from simulator.homes import Home
from simulator.installation import Installation
from simulator.instruments import Instruments, distorted
from simulator.rules import Rule

QUARTER_S = 900


class Plant:
    """Every public member may be used from any thread. One that changes with time first catches up with the clock.

    The time of day is read once, at the start, so a later jump of the clock does not move the sun.
    `nameplate` is what the inverter claims to be when it does not report its limits; by default, `hardware`.
    `appliances` draw on top of the home's own load.
    """

    def __init__(
        self,
        hardware: Hardware,
        home: Home,
        clock: Clock,
        nameplate: Hardware | None = None,
        appliances: Sequence[Appliance] = (),
    ) -> None:
        self.home = home
        self.appliances = {appliance.name: appliance for appliance in appliances}
        self._parts = Installation(hardware, self.appliances.values())
        self.lock = threading.RLock()
        self.watchers: list[Callable[[Stretch], None]] = []  # each is told of all time that passes
        self._nameplate = nameplate or replace(hardware, ac_limit_kw=math.inf)
        self._clock, self._origin_s = clock, clock.monotonic_s()
        self._start_s = self._now_s = clock.now_s()
        self._total = Energy()
        self._quarters: defaultdict[float, Energy] = defaultdict(Energy)
        self._instruments = Instruments(hardware)
        self._faults: frozenset[Fault] = frozenset()
        self._frozen: Shown | None = None
        self._shown: Shown | None = None  # kept until time or anything else moves
        self._agenda: list[tuple[float, int, Callable[[], None]]] = []
        self._tickets = itertools.count()  # they keep the actions of one instant in order
        self._running = False
        self._settle(at_once=True)

    @property
    def hardware(self) -> Hardware:
        return self._parts.hardware

    @property
    def now_s(self) -> float:
        return self.advance()._now_s

    @property
    def flows(self) -> Flows:
        return self.advance()._flows

    @property
    def stored_kwh(self) -> float:
        return self.advance()._parts.cells.stored_kwh

    @property
    def soc_percent(self) -> float:
        return self.advance()._parts.cells.soc_percent

    @property
    def other_stored_kwh(self) -> float:
        """What the second battery holds. Its power is in `flows`, and its counters are in `total`."""
        other = self.advance()._parts.other_battery
        return other.cells.stored_kwh if other else 0.0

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
        return self.advance()._parts.breaker.trips

    @property
    def commanded(self) -> bool:
        """Whether something other than the inverter's own self-consumption is in force."""
        return self.advance()._parts.inverter.rule is not None

    @property
    def faults(self) -> frozenset[Fault]:
        return self.advance()._faults

    @property
    def nameplate(self) -> Hardware:
        """The ratings that a twin may show. `hardware` is the truth, and is for a twin's physics alone."""
        return self.hardware if self.hardware.reports_limits else self._nameplate

    def reported(self) -> Reported:
        with self.lock:
            reported = Reported.of(self.advance().nameplate)
            if self.hardware.reports_limits:
                return reported._replace(charge_kw=self._parts.cells.charge_limit_kw)
            return reported

    def shown(self) -> Shown:
        with self.lock:
            self.advance()
            if self._shown is None:
                shown = self._frozen or self._read_instruments()
                self._shown = distorted(shown, self._faults) if self._faults else shown
            return self._shown

    def steer(
        self, rule: Rule | None, for_s: float = math.inf, then: Rule | None = None, caps_pv: bool = False
    ) -> None:
        """Follow `rule` for a time, and `then` for good. None is the inverter's own self-consumption.

        With `caps_pv`, the panels make only what the battery takes for as long as `rule` lasts, as in some hybrids.
        """
        with self._changing():
            self._parts.inverter.steer(rule, self._now_s + for_s, then, caps_pv)

    def limit_output(self, kw: float | None, for_s: float = math.inf) -> None:
        """Limit the inverter's whole AC output, discharge included, for a time. None lifts the limit.

        A negative limit is an import that PV gives way to.
        """
        with self._changing():
            self._parts.inverter.limit_output(kw, self._now_s + for_s)

    @property
    def output_limit_kw(self) -> float | None:
        return self.advance()._parts.inverter.output_limit_kw

    def change_hardware(self, **fields: Any) -> None:
        """Change fields of Hardware from now on, as when a cold spell starts or the owner moves the floor."""
        with self._changing():
            self._parts.change(replace(self.hardware, **fields))
            self._instruments.hardware = self.hardware

    def plug_in_charger(self, most_kw: float, lag_s: float = 5.0) -> None:
        """A car charger that takes whatever the contract leaves at the meter."""
        with self._changing():
            self._parts.charger = Charger(most_kw, lag_s)

    def unplug_charger(self) -> None:
        with self._changing():
            self._parts.charger = None

    def allow(self, appliance: Appliance, kw: float) -> None:
        """What its switch lets through from now on."""
        with self._changing():
            appliance.allowed_kw = kw

    def set_home(self, load_kw: float | None = None, pv_kw: float | None = None) -> None:
        """Replace the home's load and available PV. None gives the home's own again."""
        with self._changing():
            self._parts.fixed_load_kw, self._parts.fixed_sun_kw = load_kw, pv_kw

    def add_to_home(self, load_kw: float = 0.0, pv_kw: float = 0.0) -> None:
        """Switch on a further load, on the first phase, or further PV. A negative power switches it off again."""
        with self._changing():
            self._parts.added_load_kw += load_kw
            self._parts.added_sun_kw += pv_kw

    def set_soc(self, soc_percent: float) -> None:
        with self._changing():
            self._parts.cells.stored_kwh = self.hardware.capacity_kwh * soc_percent / 100

    def set_power_cut(self, is_cut: bool = True) -> None:
        with self._changing():
            self._parts.is_cut = is_cut

    def set_fault(self, fault: Fault, on: bool = True) -> None:
        with self._changing():
            if fault is Fault.FROZEN:
                self._frozen = self._read_instruments() if on else None
            self._faults = self._faults | {fault} if on else self._faults - {fault}
            self._parts.inverter.ignores_commands = Fault.IGNORES_COMMANDS in self._faults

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

    def _read_instruments(self) -> Shown:
        other = self._parts.other_battery
        other_percent = other.cells.soc_percent if other else math.nan
        return self._instruments.show(self._now_s, self._parts.cells.counted_percent, other_percent, self._total)

    def _run_to(self, until_s: float) -> None:
        hours = (until_s - self._now_s) / 3600
        if hours > 0:
            self._total.add(self._flows, hours)
            self._quarters[self._now_s // QUARTER_S * QUARTER_S].add(self._flows, hours)
            start_kwh = self._parts.cells.stored_kwh
            self._parts.run(hours)
            for watcher in self.watchers:
                watcher(Stretch(self._now_s, until_s, self._flows, start_kwh, self._parts.cells.stored_kwh))
            self._now_s, self._shown = until_s, None

    def _settle(self, at_once: bool = False) -> None:
        """Work out the powers from now on, and when the next event is."""
        self._flows, change_s = self._parts.settle(self._now_s, self.home, at_once)
        self._shown = None
        self._instruments.record(self._now_s, self._flows)
        next_quarter_s = (self._now_s // QUARTER_S + 1) * QUARTER_S
        next_action_s = self._agenda[0][0] if self._agenda else math.inf
        self._next_event_s: float = min(change_s, next_quarter_s, next_action_s)
