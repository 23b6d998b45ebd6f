"""A home with PV, a battery and a breaker.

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
from simulator.battery import Battery
from simulator.breaker import Breaker
from simulator.faults import Fault
from simulator.followers import Charger, MeterFollower, OtherBattery
from simulator.hardware import Energy, Flows, Hardware, Reported, Shown, Stretch
from simulator.homes import Home
from simulator.instruments import Instruments, distorted
from simulator.inverter import Inverter
from simulator.rules import Rule

QUARTER_S = 900
_NOTICED_KW = 0.001


class Plant:
    """Every public member first catches up with the clock, and may be used from any thread.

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
        self.hardware, self.home = hardware, home
        self.appliances = {appliance.name: appliance for appliance in appliances}
        self.lock = threading.RLock()
        self.watchers: list[Callable[[Stretch], None]] = []  # each is told of all time that passes
        self._nameplate = nameplate or replace(hardware, ac_limit_kw=math.inf)
        self._clock, self._origin_s = clock, clock.monotonic_s()
        self._start_s = self._now_s = clock.now_s()
        self._battery = Battery(hardware)
        self._inverter, self._breaker = Inverter(self._battery), Breaker()
        self._other_battery = OtherBattery(hardware) if hardware.other_battery_kwh else None
        self._charger: Charger | None = None
        self._total = Energy()
        self._quarters: defaultdict[float, Energy] = defaultdict(Energy)
        self._instruments = Instruments(hardware)
        self._faults: frozenset[Fault] = frozenset()
        self._frozen: Shown | None = None
        self._shown: Shown | None = None  # kept until time or anything else moves
        self._agenda: list[tuple[float, int, Callable[[], None]]] = []
        self._tickets = itertools.count()
        self._running = False

        self._home_now = (0.0, 0.0, -math.inf)
        self._set_load_kw: float | None = None
        self._set_pv_kw: float | None = None
        self._added_load_kw = self._added_pv_kw = 0.0
        self._is_cut = False
        self._settle(at_once=True)

    @property
    def now_s(self) -> float:
        return self.advance()._now_s

    @property
    def flows(self) -> Flows:
        return self.advance()._flows

    @property
    def stored_kwh(self) -> float:
        return self.advance()._battery.stored_kwh

    @property
    def soc_percent(self) -> float:
        return self.advance()._battery.soc_percent

    @property
    def other_stored_kwh(self) -> float:
        """What the second battery holds. Its power is in `flows`, and its counters are in `total`."""
        other = self.advance()._other_battery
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
        return self.advance()._breaker.trips

    @property
    def commanded(self) -> bool:
        """Whether something other than the inverter's own self-consumption is in force."""
        return self.advance()._inverter.rule is not None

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
                return reported._replace(charge_kw=self._battery.charge_limit_kw)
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
            self._inverter.steer(rule, self._now_s + for_s, then, caps_pv)

    def limit_output(self, kw: float | None, for_s: float = math.inf) -> None:
        """Limit the inverter's whole AC output, discharge included, for a time. None lifts the limit.

        A negative limit is an import that PV gives way to.
        """
        with self._changing():
            self._inverter.limit_output(kw, self._now_s + for_s)

    @property
    def output_limit_kw(self) -> float | None:
        return self.advance()._inverter.output_limit_kw

    def change_hardware(self, **fields: Any) -> None:
        """Change fields of Hardware from now on, as when a cold spell starts or the owner moves the floor."""
        with self._changing():
            self.hardware = self._instruments.hardware = hardware = replace(self.hardware, **fields)
            self._battery.change(hardware)
            if self._other_battery and hardware.other_battery_kwh:
                self._other_battery.change(hardware)
            else:
                self._other_battery = OtherBattery(hardware) if hardware.other_battery_kwh else None

    def plug_in_charger(self, most_kw: float, lag_s: float = 5.0) -> None:
        """A car charger that takes whatever the contract leaves at the meter."""
        with self._changing():
            self._charger = Charger(most_kw, lag_s)

    def unplug_charger(self) -> None:
        with self._changing():
            self._charger = None

    def allow(self, appliance: Appliance, kw: float) -> None:
        """What its switch lets through from now on."""
        with self._changing():
            appliance.allowed_kw = kw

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
            self._battery.stored_kwh = self.hardware.capacity_kwh * soc_percent / 100

    def set_power_cut(self, is_cut: bool = True) -> None:
        with self._changing():
            self._is_cut = is_cut

    def set_fault(self, fault: Fault, on: bool = True) -> None:
        with self._changing():
            if fault is Fault.FROZEN:
                self._frozen = self._read_instruments() if on else None
            self._faults = self._faults | {fault} if on else self._faults - {fault}
            self._inverter.ignores_commands = Fault.IGNORES_COMMANDS in self._faults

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
        other_percent = self._other_battery.cells.soc_percent if self._other_battery else math.nan
        return self._instruments.show(self._now_s, self._battery.counted_percent, other_percent, self._total)

    def _run_to(self, until_s: float) -> None:
        hours = (until_s - self._now_s) / 3600
        if hours > 0:
            self._total.add(self._flows, hours)
            self._quarters[self._now_s // QUARTER_S * QUARTER_S].add(self._flows, hours)
            start_kwh = self._battery.stored_kwh
            self._battery.run(hours)
            for watcher in self.watchers:
                watcher(Stretch(self._now_s, until_s, self._flows, start_kwh, self._battery.stored_kwh))
            if self._other_battery:
                self._other_battery.cells.run(hours)
            for appliance in self.appliances.values():
                appliance.run(hours)
            self._now_s, self._shown = until_s, None

    def _settle(self, at_once: bool = False) -> None:
        """Work out the powers from now on, and when they next change."""
        now_s, hardware, other = self._now_s, self.hardware, self._other_battery
        if now_s >= self._home_now[2]:
            self._home_now = self.home.at(now_s)
        grid_up = self._breaker.is_closed(now_s, hardware) and not self._is_cut
        followers: list[MeterFollower] = [follower for follower in (other, self._charger) if follower]
        if other:
            other.power_kw = other.within_range(other.power_kw)
        if not grid_up:
            for follower in followers:
                follower.stop()

        appliances_change_s = [appliance.settle(now_s) for appliance in self.appliances.values()]
        flows = self._balance(grid_up, at_once)
        for follower in followers:
            if now_s >= follower.due_s:
                follower.correct(flows, hardware)
                flows = self._balance(grid_up, at_once)
        self._flows, self._shown = flows, None
        self._instruments.record(now_s, flows)

        self._next_event_s: float = min(
            (now_s // QUARTER_S + 1) * QUARTER_S,
            self._home_now[2],
            self._agenda[0][0] if self._agenda else math.inf,
            self._inverter.next_event_s,
            self._breaker.carry(now_s, flows.phases_kw, hardware),
            now_s + self._battery.carry(flows.battery_kw),
            now_s + other.cells.carry(other.power_kw) if other else math.inf,
            *(follower.watch(now_s, flows, hardware) for follower in followers),
            *appliances_change_s,
        )

    def _balance(self, grid_up: bool, at_once: bool) -> Flows:
        """The second PV inverter, the second battery and the charger all need the grid."""
        home_kw = self._home_now[0] if self._set_load_kw is None else self._set_load_kw
        sun_kw = (self._home_now[1] if self._set_pv_kw is None else self._set_pv_kw) + self._added_pv_kw
        other_sun_kw = sun_kw * self.hardware.other_pv_share
        own_sun_kw, other_pv_kw = sun_kw - other_sun_kw, other_sun_kw if grid_up else 0.0
        charger_kw = self._charger.power_kw if self._charger else 0.0
        other_battery_kw = self._other_battery.power_kw if self._other_battery else 0.0
        appliances_kw = tuple(appliance.kw for appliance in self.appliances.values())
        load_kw = home_kw + self._added_load_kw + charger_kw + sum(appliances_kw)

        seen_load_kw = load_kw - other_pv_kw + other_battery_kw  # the hybrid knows the others only by its meter
        own_pv_kw, battery_kw = self._inverter.answer(self._now_s, seen_load_kw, own_sun_kw, grid_up, at_once)
        lacking_kw = seen_load_kw - own_pv_kw + battery_kw
        grid_kw, unserved_kw = (lacking_kw, 0.0) if grid_up else (0.0, lacking_kw)
        return Flows(
            load_kw=load_kw - unserved_kw,
            pv_kw=own_pv_kw + other_pv_kw,
            battery_kw=battery_kw,
            grid_kw=grid_kw,
            curtailed_kw=(own_sun_kw - own_pv_kw) + (other_sun_kw - other_pv_kw),
            unserved_kw=unserved_kw,
            grid_up=grid_up,
            phases_kw=self._phases_kw(grid_kw, home_kw) if grid_up else (0.0,) * len(self.hardware.phase_shares),
            is_curtailing=own_sun_kw - own_pv_kw > _NOTICED_KW,
            other_pv_kw=other_pv_kw,
            other_battery_kw=other_battery_kw,
            charger_kw=charger_kw,
            appliances_kw=appliances_kw,
        )

    def _phases_kw(self, grid_kw: float, home_kw: float) -> tuple[float, ...]:
        shares = self.hardware.phase_shares
        if len(shares) == 1:
            return (grid_kw,)
        even_kw = (grid_kw - home_kw - self._added_load_kw) / len(shares)
        first_kw, *others_kw = (home_kw * share + even_kw for share in shares)
        return (first_kw + self._added_load_kw, *others_kw)
