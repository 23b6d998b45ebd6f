"""A seeded run of bad luck: the real daemon, Home Assistant's bridge and Mosquitto, against the simulator."""

import random
from collections import Counter
from contextlib import ExitStack
from dataclasses import replace
from datetime import UTC, datetime

from controller.core.planning import Planner
from controller.core.reasons import Problem
from controller.homeassistant import HomeAssistantBridge
from controller.simulation.lockstep import AT_ONCE
from tests.campaign.mishaps import MISHAPS, RESTARTS
from tests.campaign.promises import Promises
from tests.support.loads import CAR, HEATER, PUMP, switched
from tests.support.mosquitto import Mosquitto
from tests.support.rig import Rig
from tests.support.waiting import wait_for

DAY_S = 86400
_COARSE_S = 150  # a paused load must be told again within 180 s
_CAR_S = 50  # and a charger within 60 s
_FINE_S = 2
_FINE_FOR_S = 20  # after a fault starts or ends
_CALM_S = 2400  # at the end, to recover in
_EDITS = {
    "site": ("name", ("Madeira", "Quinta")),
    "battery": ("wear_per_kwh", (0, 0.01)),
    "backup": ("reserve_percent", (0, 30)),
    "tariff": ("option", ("tri", "bi")),
    "inverter": ("accept_weak_failsafe", (False, True)),  # which reopens it
}
_LOADS = (PUMP, HEATER, CAR | {"power_kw": 2.3})
_MAY_REMAIN = {Problem.CONTRACT_SHORTFALL, Problem.BACKUP_SHORTFALL, Problem.LOAD_SHORTFALL, Problem.BATTERY_DIFFERS}


def imperfect_hardware(dice):
    """Unlike its site file, and in some ways able to go beyond it."""
    return {
        "capacity_kwh": dice.uniform(4, 9),
        "min_soc_percent": dice.choice([5, dice.uniform(18, 30)]),
        "max_soc_percent": 100,
        "charge_kw": dice.choice([4, dice.uniform(1, 2.5)]),
        "discharge_kw": 4,
        "taper_from_percent": dice.uniform(75, 100),
        "standby_kw": dice.uniform(0, 0.05),
        "meter_lag_s": dice.uniform(0, 6),
        "inverter_lag_s": dice.uniform(1, 5),
        "soc_step_percent": dice.choice([0, 0.1, 1]),
        "reports_limits": dice.random() < 0.5,
    }


class World:
    def __init__(self, folder, seed, start_s):
        self.seed, self.random, self.solver_works = seed, random.Random(seed), True
        self._editor, self.reloads = random.Random(f"edits {seed}"), 0
        self.broker = Mosquitto(folder / "mosquitto")
        self.broker.start()
        self.rig = Rig(
            folder,
            start_s,
            seed=seed,
            past_days=42,
            engine=replace(AT_ONCE, planner=self._planner),
            hardware=imperfect_hardware(random.Random(f"hardware {seed}")),
            battery={
                "capacity_kwh": 6,
                "charge_kw": 3,
                "discharge_kw": 3,
                "min_soc_percent": 15,
                "max_soc_percent": 95,
            },
            loads=[switched(_LOADS[seed % len(_LOADS)])],
            inverter={"revert_after_s": 300},  # longer than a coarse step
            mqtt={"host": "127.0.0.1", "port": self.broker.port},
        )
        self._start_bridge()
        self.promises, self.met, self.steps = Promises(self.rig), Counter(), 0
        self._active = {}
        self._fine_until_s = 0

    def live(self, days, faults, each_day=lambda day: None):
        """Restarts come only in the first half, so that a leak has the second half to show itself."""
        agenda, end_s, day = self._agenda(days, faults), days * DAY_S, 0
        try:
            while (at_s := self.rig.clock.monotonic_s()) < end_s + _CALM_S:
                while agenda and agenda[-1][0] <= at_s:
                    agenda.pop()[2]()
                    self._fine_until_s = at_s + _FINE_FOR_S
                self._step(min(agenda[-1][0] if agenda else end_s + _CALM_S, at_s + _COARSE_S) - at_s)
                if at_s // DAY_S > day and "full-disk" not in self._active:
                    each_day(day := day + 1)
            assert set(self.rig.status.problems) <= _MAY_REMAIN and self.rig.status.plan, self.rig.status.problems
            assert not self.promises.missing_slots()
            wait_for(lambda: self._bridge.failure is None, what="the broker connection")
        except Exception as error:
            at = datetime.fromtimestamp(self.rig.plant.now_s, UTC)
            error.add_note(f"seed {self.seed}, at {at:%Y-%m-%d %H:%M:%S}, during {list(self._active)}")
            raise
        finally:
            self._close()

    def start_daemon(self):
        self.rig.start()
        self._start_bridge()

    def stop_daemon(self, hand_back):
        self._bridge.stop()
        self.rig.stop(hand_back)
        self.promises.forgive_unwritten_slots()

    def _agenda(self, days, faults):
        events, busy_until_s = [], Counter()
        starts_s = sorted(self.random.randrange(days * DAY_S) for _ in range(faults))
        deck = []
        for start_s in starts_s:
            deck = deck or self.random.sample(list(MISHAPS), len(MISHAPS))
            name = deck.pop()
            if name in RESTARTS and start_s > days * DAY_S / 2:
                name = self.random.choice([other for other in MISHAPS if other not in RESTARTS])
            group = "restart" if name in RESTARTS else name
            start_s = max(start_s, busy_until_s[group] + 1)
            lasts_s = min(round(4 * 2000 ** self.random.random()), max(4, days * DAY_S - start_s))  # 4 s to 2 h
            busy_until_s[group] = start_s + lasts_s
            events += [(start_s, lambda name=name: self._begin(name)), (start_s + lasts_s, lambda n=name: self._end(n))]
        events += [(self.random.randrange(days * DAY_S), self._user_asks) for _ in range(faults // 8)]
        events += [(self._editor.randrange(days * DAY_S), self._user_edits) for _ in range(faults // 2)]
        return sorted(((at_s, order, action) for order, (at_s, action) in enumerate(events)), reverse=True)

    def _begin(self, name):
        self._active[name] = stack = ExitStack()
        stack.enter_context(MISHAPS[name](self))
        self.met[name] += 1

    def _end(self, name):
        self._active.pop(name).close()

    def _user_asks(self):
        if mode := self.random.choice(("charge", "discharge", "hold", None)):
            self.rig.override(mode, for_s=self.random.randrange(600, 7200))
        else:
            self.rig.daemon.request(lambda requests, now_s: requests.with_outage(now_s + 7200, 90, 3600, now_s))

    def _user_edits(self):
        """Sometimes with a slip first. Whatever else is going wrong, a good edit is applied and a bad one is not."""
        if self._active.keys() & {"full-disk", *RESTARTS}:
            return
        rig, section = self.rig, self._editor.choice(list(_EDITS))
        if self._editor.random() < 0.3:
            before = rig.settings
            rig.site_file.write_text(rig.site_file.read_text()[: self._editor.randrange(60)])
            rig.reload()
            assert rig.settings is before and Problem.SETTINGS_INVALID in rig.daemon.problems
        key, values = _EDITS[section]
        rig.reload(**{section: {key: (value := self._editor.choice(values))}})
        assert getattr(getattr(rig.settings, section), key) == value
        self._bridge.configure(rig.settings)
        self.reloads += 1

    def _step(self, longest_s):
        rig = self.rig
        is_fine = (
            rig.clock.monotonic_s() < self._fine_until_s or rig.plant.flows.grid_kw > rig.settings.grid.contract_kva
        )
        is_near = rig.plant.flows.load_kw - rig.plant.flows.pv_kw > rig.settings.grid.import_limit_kw
        seconds = min(longest_s, _FINE_S if is_fine else 10 if is_near else _CAR_S if self._has_car() else _COARSE_S)
        if not self._active.keys() & RESTARTS.keys():
            rig.daemon.step(seconds)
        self.promises.before_step()
        seconds = self._pass_until_the_house_needs_guarding(seconds)
        self.steps += 1
        self.promises.after_step(seconds, set(self._active))

    def _has_car(self):
        car = self.rig.plant.advance().appliances.get("car")
        return car is not None and car.is_plugged_in

    def _pass_until_the_house_needs_guarding(self, most_s):
        """A coarse step ends where a daemon that looked every 2 s would have seen the contract exceeded."""
        rig, passed_s = self.rig, 0
        while passed_s < most_s:
            rig.clock.advance(slice_s := min(_FINE_S, most_s - passed_s))
            passed_s += slice_s
            if rig.plant.flows.grid_kw > rig.settings.grid.contract_kva:
                break
        return passed_s

    def _planner(self, site):
        planner = Planner(site)
        plan = planner.plan
        planner.plan = lambda situation: plan(situation) if self.solver_works else 1 / 0
        return planner

    def _start_bridge(self):
        self._bridge = HomeAssistantBridge(self.rig.settings, self.rig.daemon, "campaign", self.rig.clock)
        self._bridge.start()

    def _close(self):
        while self._active:
            self._end(next(iter(self._active)))
        self._bridge.stop()
        self.rig.stop()
        self.broker.stop()
