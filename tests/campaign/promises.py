"""What must hold after every step, judged from the simulator's truth and from the database file."""

import math
import sqlite3
from array import array
from contextlib import closing

from drivers.switches.base import PAUSE_S
from tests.campaign.mishaps import MISREAD, RESTARTS, UNREACHABLE

SILENT = {*UNREACHABLE, *RESTARTS}  # nothing that the daemon says reaches the inverter
BLIND = {*SILENT, *MISREAD}
_RECONNECT_S = 20
_LAG_KWH = 0.02  # what a few seconds of lag can cost


class Promises:
    def __init__(self, rig):
        self.rig, self.battery = rig, rig.settings.battery.build()
        self.owed_slots = array("q")
        self.excused_trips = 0
        self._confirmed = 0
        self._silent_s = self._gone_s = self._slot_good_s = self._slot_start_s = 0
        self._sighted_s = math.inf
        self._soc_percent, self._trips = rig.plant.soc_percent, 0
        self._could_guard = True
        self._since_disk_full_s = math.inf

    def before_step(self):
        self._was_commanded = self.rig.plant.commanded

    def after_step(self, seconds, active):
        self._silent_s = self._silent_s + seconds if active & SILENT else 0
        self._gone_s = self._gone_s + seconds if active & RESTARTS.keys() else 0
        self._sighted_s = 0 if active & BLIND else self._sighted_s + seconds
        self._since_disk_full_s = 0 if "full-disk" in active else self._since_disk_full_s + seconds
        self._battery_limits_hold(seconds)
        self._no_command_outlives_its_controller()
        self._the_breaker_holds()
        self._no_slot_is_lost(seconds, active)

    def forgive_unwritten_slots(self):
        """A daemon that stops while the disk is full takes with it what only its memory held."""
        if self._since_disk_full_s < 400:
            del self.owed_slots[self._confirmed :]
            self._slot_good_s = 0

    def missing_slots(self, since=0):
        with closing(sqlite3.connect(self.rig.settings.site.state_dir / "madeira.db")) as db:
            query = "SELECT 1 FROM slots WHERE start_s = ? AND NOT imported"
            return [start_s for start_s in self.owed_slots[since:] if not db.execute(query, (start_s,)).fetchone()]

    def _battery_limits_hold(self, seconds):
        """The simulated battery would go further than the site file allows, so only the daemon keeps these limits."""
        plant, battery, hardware = self.rig.plant, self.battery, self.rig.plant.hardware
        before_percent, self._soc_percent = self._soc_percent, plant.soc_percent
        if self._was_commanded and plant.commanded and self._sighted_s > _RECONNECT_S:
            assert -battery.ac_discharge_kw - 0.02 <= plant.flows.battery_kw <= battery.ac_charge_kw + 0.02
            slack_percent = 100 * (_LAG_KWH + hardware.standby_kw * seconds / 3600) / hardware.capacity_kwh
            slack_percent += hardware.soc_step_percent / 2
            assert self._soc_percent >= min(before_percent, battery.percent_of(battery.min_kwh)) - slack_percent
            assert self._soc_percent <= max(before_percent, battery.percent_of(battery.max_kwh)) + slack_percent

    def _no_command_outlives_its_controller(self):
        if self._silent_s > self.rig.devices.inverter.traits.timeout_s:
            assert not self.rig.plant.commanded, "a command outlived its controller"
        if self._gone_s > PAUSE_S:
            allowed = [
                appliance.allowed_kw is None or appliance.allowed_kw >= appliance.power_kw
                for appliance in self.rig.plant.advance().appliances.values()
            ]
            assert all(allowed), "a pause outlived its controller"

    def _the_breaker_holds(self):
        plant, battery = self.rig.plant, self.battery
        if plant.trips > self._trips:
            self._trips = plant.trips
            assert self._sighted_s < _RECONNECT_S + plant.hardware.trip_after_s or not self._could_guard, "a trip"
            self.excused_trips += 1
        flows = plant.flows
        excess_kw = flows.load_kw - flows.pv_kw - self.rig.settings.grid.import_limit_kw
        needed_kwh = max(0, excess_kw) / battery.discharge_efficiency * plant.hardware.trip_after_s / 3600
        floor_percent = max(plant.hardware.min_soc_percent, battery.percent_of(battery.min_kwh))
        has_charge = plant.stored_kwh - plant.hardware.capacity_kwh * floor_percent / 100 >= needed_kwh
        self._could_guard = excess_kw <= 0 or (excess_kw <= battery.ac_discharge_kw and has_charge)

    def _no_slot_is_lost(self, seconds, active):
        start_s = int((self.rig.clock.now_s() - seconds) // 900 * 900)
        if start_s != self._slot_start_s:
            if self._slot_good_s >= 750:
                self.owed_slots.append(self._slot_start_s)
            self._slot_start_s, self._slot_good_s = start_s, 0
        if self._sighted_s > seconds + _RECONNECT_S:
            self._slot_good_s += min(seconds, start_s + 900 - (self.rig.clock.now_s() - seconds))
        disk_works = self._since_disk_full_s > 400 and not active & set(RESTARTS)
        if disk_works and self._confirmed < len(self.owed_slots):
            assert not self.missing_slots(self._confirmed), "a finished slot is not in the store"
            self._confirmed = len(self.owed_slots)
