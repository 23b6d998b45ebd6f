"""A daemon whose state a test sets by hand, for what Home Assistant and the status page make of it."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from controller.core.plan import Dispatch, Plan
from controller.core.reasons import Reason
from controller.core.status import ContractReview, EnergyTotals, NextAction, Saving, Slot, Status
from controller.settings import Settings
from drivers.base import Identity, Reading

NOW_S = datetime(2027, 7, 14, 18, 30, tzinfo=UTC).timestamp()  # 19:30 on Madeira


def site(**sections):
    return Settings(
        **{
            "site": {"timezone": "Atlantic/Madeira"},
            "battery": {"capacity_kwh": 10, "charge_kw": 3.8, "discharge_kw": 3},
            "tariff": {"price": 0.2},
            "grid": {"contract_kva": 4.6},
            "web": {"port": 0},
            **sections,
        }
    )


def a_plan(now_s=NOW_S, slots=96):
    starts_s = now_s + 900.0 * np.arange(slots)
    wave = np.sin(np.arange(slots) / 7)
    return Plan(
        Dispatch(now_s + 900), starts_s, starts_s + 900, 0.15 + wave / 17, 11 + wave, 11 - wave, -11 + wave / 3,
        -11 + wave * 2, 5 + 4 * wave, "osqp",
    )  # fmt: skip


def an_evening():
    return Status(
        now_s=NOW_S,
        reason=Reason.SELF_CONSUMPTION,
        reading=Reading(grid_kw=0.0, pv_kw=0.25, battery_kw=-1.5, soc_percent=64.0, grid_up=True),
        load_kw=1.75,
        stored_kwh=6.4,
        plan=a_plan(),
        next_action=NextAction("charge", NOW_S + 6 * 3600),
        price=0.2153,
        period="peak",
        headroom_kw=4.37,
        backup_hours=7.5,
        contract_review=ContractReview(42, 1.2, "fits"),
        energy=EnergyTotals(100, 2, 300, 390, 80, 72),
        saved_today=Saving(0.84, 0.21),
        saved_month=Saving(12.5, 3.1, 2.5, 4),
        saved_total=Saving(140.2, -0.4),
        forecast_error_kw=0.21,
        planning_ms=31.0,
        link_up=True,
        identity=Identity("Acme", "Hybrid 5"),
    )


class StillDaemon:
    def __init__(self, status=None):
        self.shown, self.alive = status or an_evening(), True

    def change(self, **fields):
        self.shown = replace(self.shown, **fields)

    def status(self):
        return self.shown

    def recent_slots(self):
        return [Slot(int(NOW_S) - 900 * ago, 0.5, 0.2, -0.1, 0.2, 50.0, 0.1) for ago in range(192, 0, -1)]

    def is_alive(self):
        return self.alive

    def request(self, change):
        requests = change(self.shown.requests, self.shown.now_s)
        self.change(requests=requests, backup_soc_percent=requests.backup_soc_percent or 0.0)
        return requests
