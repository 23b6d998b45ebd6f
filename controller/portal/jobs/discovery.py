"""What Home Assistant already knows of the home, as answers.

Where the Energy dashboard names no sensor for a power or for the charge, the sensor is known by its statistics: they
follow the dashboard's counters. That holds in any language, and shows its sign too.
"""

from collections.abc import Mapping
from contextlib import closing, suppress
from typing import Any

import numpy as np

from controller.core.series import DAY_S, HOUR_S
from controller.portal.entity_questions import typed_sensors
from controller.portal.jobs import Tell
from controller.portal.jobs.entities import Entities, entities_of
from controller.portal.jobs.recorder import FLOWS, Curve, Sources, added, counted_kw, energy_sources, statistics
from drivers.errors import DeviceError
from drivers.homeassistant.client import HomeAssistant
from drivers.homeassistant.settings import HomeAssistantSettings
from drivers.homeassistant.states import States, entities_in
from drivers.language import tr

_DAYS, _MATCHING_DAYS = 28, 7  # every power sensor's statistics are fetched for the second
_FEWEST_HOURS = 24
_MOST_MISFIT = 0.25  # of a flow's size: room for losses and coarse counters, but not for one phase or one direction
_LEAST_CORRELATION = 0.9
_REGIONS = {"Europe/Lisbon": "mainland", "Atlantic/Madeira": "madeira", "Atlantic/Azores": "azores"}


def discover(tell: Tell, connection: HomeAssistantSettings, now_s: float) -> dict[str, Any]:
    with closing(HomeAssistant(connection)) as homeassistant:
        config, entities = homeassistant.request("get_config"), entities_of(homeassistant)
        sources = energy_sources(homeassistant)
        counted = counted_kw(homeassistant, sources, now_s - _DAYS * DAY_S)
        sensors = _power_sensors(homeassistant, sources, counted, entities, now_s)
        soc, capacity_kwh = _charge_sensor(homeassistant, sources["battery"], counted["battery"], entities, now_s)
        states = homeassistant.states([*entities_in(*sensors.values()), *filter(None, [soc])])
        tell(readings=_readings(states, sensors, soc))
        capacity_kwh = _stated_capacity_kwh(homeassistant, sources["battery"]) or capacity_kwh
        most_kw = _most_power_kw(homeassistant, sensors["battery"], counted["battery"], now_s)
    figures = {"capacity_kwh": capacity_kwh, "charge_kw": most_kw}
    found = typed_sensors({**sensors, "soc": soc}) | {key: f"{value:.3g}" for key, value in figures.items() if value}
    notes = [tr("Home Assistant answers, and what it knows is filled in below.")]
    if not (sensors["grid"] and sensors["battery"] and soc):
        notes.append(tr("Its Energy dashboard does not show every sensor, so choose the rest."))
    if most_kw:
        notes.append(tr("The battery's power is the most that was recorded. Its data sheet may allow more."))
    if any(source.get("config_entry_solar_forecast") for source in sources["pv"]):
        found["sensor_forecast"] = "yes"
    found |= _bill(config, sources["grid"], counted["grid"])
    return {"found": found, "notes": notes, "entities": entities}


def _power_sensors(
    homeassistant: HomeAssistant, sources: dict[str, Sources], counted: dict[str, Curve], known: Entities, now_s: float
) -> dict[str, tuple[str, ...]]:
    sensors, live = {}, [entity["id"] for entity in known["power"]]
    for flow in FLOWS:
        named = [part.get("stat_rate") for source in sources[flow] for part in source.get("power") or [source]]
        named = [entity for entity in named if entity or flow != "grid"]  # a meter has a source for each tariff period
        sign = "-" if flow == "battery" else ""
        sensors[flow] = tuple(f"{sign}{entity}" for entity in dict.fromkeys(named)) if set(named) <= set(live) else ()
    if unnamed := [flow for flow in FLOWS if counted[flow] and not sensors[flow]]:
        means = statistics(homeassistant, live, "mean", now_s - _MATCHING_DAYS * DAY_S)
        sensors |= {flow: _following(counted[flow], means) for flow in unnamed}
    return sensors


def _following(counted: Curve, means: Mapping[str, Curve]) -> tuple[str, ...]:
    misfits = {}
    for entity, curve in means.items():
        flow_kw, sensor_kw = _paired(counted, curve)
        if len(flow_kw) >= _FEWEST_HOURS and (size_kwh := np.abs(flow_kw).sum()):
            misfits[entity] = np.abs(flow_kw - sensor_kw).sum() / size_kwh
            misfits[f"-{entity}"] = np.abs(flow_kw + sensor_kw).sum() / size_kwh
    best = min(misfits, key=lambda term: misfits[term], default=None)
    return (best,) if best and misfits[best] <= _MOST_MISFIT else ()


def _charge_sensor(
    homeassistant: HomeAssistant, batteries: Sources, battery_kw: Curve, known: Entities, now_s: float
) -> tuple[str | None, float | None]:
    """With the capacity that its steps show."""
    live = [entity["id"] for entity in known["percent"]]
    named = [battery["stat_soc"] for battery in batteries[:1] if battery.get("stat_soc") in live]
    # From one hour's mean charge to the next, the battery takes in half of each hour's energy.
    taken_kwh = {
        at_s: (kw + battery_kw[at_s + HOUR_S]) / 2 for at_s, kw in battery_kw.items() if at_s + HOUR_S in battery_kw
    }
    fits = []
    for entity, level in statistics(homeassistant, named or live, "mean", now_s - _MATCHING_DAYS * DAY_S).items():
        gained = {at_s: level[at_s + HOUR_S] - percent for at_s, percent in level.items() if at_s + HOUR_S in level}
        kwh, percent = _paired(taken_kwh, gained)
        if len(kwh) >= _FEWEST_HOURS and kwh.std() and percent.std():
            fits.append((float(np.corrcoef(kwh, percent)[0, 1]), entity, float(100 * np.polyfit(percent, kwh, 1)[0])))
    correlation, entity, capacity_kwh = max(fits, default=(0.0, "", 0.0))
    if correlation < _LEAST_CORRELATION:
        return next(iter(named), None), None
    return entity, round(capacity_kwh, 1)


def _paired(one: Curve, other: Curve) -> tuple[np.ndarray, np.ndarray]:
    both = sorted(one.keys() & other.keys())
    return np.array([one[at_s] for at_s in both]), np.array([other[at_s] for at_s in both])


def _stated_capacity_kwh(homeassistant: HomeAssistant, batteries: Sources) -> float | None:
    sizes_kwh = []
    for battery in batteries:
        if entity := battery.get("entity_capacity"):
            with suppress(DeviceError, KeyError):
                states = homeassistant.states([entity])
                sizes_kwh.append(states.number(entity) * {"kWh": 1, "Wh": 0.001}[states[entity].unit])
                continue
        sizes_kwh.append(battery.get("capacity") or 0)
    return sum(sizes_kwh) if all(sizes_kwh) else None


def _most_power_kw(homeassistant: HomeAssistant, terms: tuple[str, ...], counted: Curve, now_s: float) -> float:
    """Over five minutes, so that one wrong value does not count."""
    means = statistics(homeassistant, entities_in(terms), "mean", now_s - _MATCHING_DAYS * DAY_S, "5minute")
    recorded_kw = [*added(terms, means).values(), *counted.values()] if len(counted) >= _FEWEST_HOURS else []
    return round(max(map(abs, recorded_kw), default=0.0), 1)


def _readings(states: States, sensors: dict[str, tuple[str, ...]], soc: str | None) -> dict[str, float | None]:
    readings: dict[str, float | None] = dict.fromkeys(["grid_kw", "pv_kw", "battery_kw", "soc_percent"])
    for flow, terms in sensors.items():
        with suppress(DeviceError):
            readings[f"{flow}_kw"] = sum(states.powers_kw(terms)) if terms else None
    with suppress(DeviceError):
        readings["soc_percent"] = states.percent(soc) if soc else None
    return readings


def _bill(config: dict[str, Any], grids: Sources, grid_kw: Curve) -> dict[str, str]:
    found = {"timezone": config.get("time_zone"), "currency": config.get("currency"), "tariff": _region(config)}
    parts = [part for grid in grids for part in (grid, *(grid.get("flow_from") or ()))]
    prices = {part.get("number_energy_price") for part in parts if part.get("stat_energy_from")}
    if found["tariff"] == "flat" and len(prices) == 1:
        found["price"] = prices.pop()
    paid = [grid.get("number_energy_price_export") for grid in grids]
    paid += [flow.get("number_energy_price") for grid in grids for flow in grid.get("flow_to") or ()]
    if any(paid) and (most_export_kw := round(-min(grid_kw.values(), default=0.0), 1)) > 0:
        found |= {"export_price": next(filter(None, paid)), "export_limit_kw": most_export_kw}
    return {key: str(value) for key, value in found.items() if value}


def _region(config: dict[str, Any]) -> str:
    """Many homes on Madeira keep Lisbon's zone, whose clock is the same."""
    latitude, longitude = config.get("latitude") or 0, config.get("longitude") or 0
    region = _REGIONS.get(config.get("time_zone", ""), "flat")
    return "madeira" if region == "mainland" and 32 < latitude < 33.5 and -17.5 < longitude < -16 else region
