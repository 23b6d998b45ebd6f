"""The published savings against bills worked out here, from the simulator's meter and the home's true load and sun.

With LIFELIKE=1 the week runs at the daemon's real pace, on devices that lag, and for a home that exports too.
That takes some minutes.
"""

import json
import os
from datetime import UTC, datetime

import pytest

from controller.homeassistant import HomeAssistantBridge
from tests.support.listener import Listener
from tests.support.rig import Rig

LIFELIKE = bool(os.environ.get("LIFELIKE"))
STEP_S, HARDWARE = (2, {}) if LIFELIKE else (60, {"meter_lag_s": 0, "inverter_lag_s": 0})
START_S = datetime(2026, 1, 26, tzinfo=UTC).timestamp()  # Madeira is on UTC
FEBRUARY_S = datetime(2026, 2, 1, tzinfo=UTC).timestamp()  # the last day, and so far the whole month
END_S = START_S + 7 * 86400 - 120
CAPACITY_KWH, CELLS_KW, EFFICIENCY = 5.0, 2.5, 0.95
PERIODS = [("23:00", "09:00", 0.0982), ("09:00", "18:00", 0.1716), ("18:00", "23:00", 0.2153)]


def cost(instant_s, grid_kwh, export_price):
    hour = instant_s % 86400 / 3600
    price = 0.1716 if 9 <= hour < 18 else 0.2153 if 18 <= hour < 23 else 0.0982
    return grid_kwh * (price if grid_kwh > 0 else export_price)


def true_savings(plant, since_s, export_price):
    """Against no battery, and against one that only follows the house."""
    no_battery = self_consumption = 0.0
    stored_kwh = CAPACITY_KWH / 2
    for at_s in range(int(START_S), int(END_S), 60):
        load_kw, sun_kw, _ = plant.home.at(at_s)
        need_kwh = (load_kw - sun_kw) / 60
        out_kwh = max(0.0, min(need_kwh / EFFICIENCY, CELLS_KW / 60, stored_kwh - CAPACITY_KWH / 10))
        in_kwh = max(0.0, min(-need_kwh * EFFICIENCY, CELLS_KW / 60, CAPACITY_KWH - stored_kwh))
        stored_kwh += in_kwh - out_kwh
        if at_s >= since_s:
            no_battery += cost(at_s, need_kwh, export_price)
            self_consumption += cost(at_s, need_kwh + in_kwh / EFFICIENCY - out_kwh * EFFICIENCY, export_price)
    paid = sum(
        cost(at_s, metered.import_kwh, export_price) + cost(at_s, -metered.export_kwh, export_price)
        for at_s, metered in plant.quarters.items()
        if at_s >= since_s
    )
    return no_battery - paid, self_consumption - paid


@pytest.mark.parametrize("export_price", [0, 0.04] if LIFELIKE else [0])
def test_a_weeks_published_savings_match_the_meter(tmp_path, mosquitto, monkeypatch, export_price):
    periods = [{"from": start, "to": end, "price": price} for start, end, price in PERIODS]
    monkeypatch.setenv("MADEIRA_TARIFF__PERIODS", json.dumps(periods))
    sections = {
        "battery": {"capacity_kwh": CAPACITY_KWH, "charge_kw": CELLS_KW, "discharge_kw": CELLS_KW},
        "tariff": {"preset": None, "option": None, "cycle": None, "export_price": export_price or None},
        "grid": {"contract_kva": 6.9, "export_limit_kw": 6 if export_price else 0},
        "inverter": {"revert_after_s": 300},
        "mqtt": {"host": "127.0.0.1", "port": mosquitto.port},
    }
    with Rig(tmp_path, START_S, past_days=14, hardware=HARDWARE, **sections) as rig:
        rig.run(END_S - START_S, STEP_S)
        rig.daemon.step()
        link = HomeAssistantBridge(rig.settings, rig.daemon, "abc", rig.clock)
        with Listener(mosquitto.port) as listener:
            link.start()
            state = listener.document("madeira/abc-simulated/state")
            link.stop()

    week, last_day = (true_savings(rig.plant, since_s, export_price) for since_s in (START_S, FEBRUARY_S))
    savings = state["savings"]
    print(f"published: {savings}\nfrom the meter: week {week}, last day {last_day}")
    assert savings["total"]["versus_no_battery"] == pytest.approx(week[0], rel=0.01)
    # This one is a small difference of two bills, so it is held to two cents. Zero feed-in leaves only a range.
    low, estimate, high = (savings["total"][f"versus_self_consumption{end}"] for end in ("_low", "", "_high"))
    assert low <= estimate <= high
    assert low - 0.02 <= week[1] <= high + 0.02
    assert high - low <= (0.02 if export_price else 0.25 * week[0])
    assert savings["today"] == savings["month"]
    assert savings["today"]["versus_no_battery"] == pytest.approx(last_day[0], abs=0.01)
    assert state["energy"]["import_kwh"] == pytest.approx(rig.plant.total.import_kwh, rel=0.01)
