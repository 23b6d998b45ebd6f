"""Home Assistant's Energy dashboard and its recorder's statistics, as powers with the controller's signs."""

import math
from collections.abc import Iterable, Mapping
from contextlib import closing
from datetime import UTC, datetime
from typing import Any

from controller.core.series import DAY_S, HOUR_S, SLOT_S
from controller.core.status import Slot
from controller.portal.jobs import Tell
from controller.portal.jobs.stored import store_past
from controller.settings import Settings
from drivers.homeassistant.client import HomeAssistant, RequestRefused
from drivers.homeassistant.states import entities_in

Curve = dict[int, float]
"""By the start of each period that is known."""

Sources = list[dict[str, Any]]

FLOWS = ("grid", "pv", "battery")
_TYPES = {"grid": "grid", "pv": "solar", "battery": "battery"}
_DAYS, _FINE_DAYS = 366, 10  # a year serves advice; the recorder keeps five-minute rows for ten days
_FIVE_MINUTES_S = 300
_LARGEST_KW = 150  # beyond any home: a counter was replaced or reset
_IDLE_GAP_KWH = 0.3  # a counter that gained no more over a gap, as panels do overnight, stood still in it


def energy_sources(homeassistant: HomeAssistant) -> dict[str, Sources]:
    """By flow. All are empty if the dashboard was never set up."""
    try:
        sources = homeassistant.request("energy/get_prefs").get("energy_sources") or []
    except RequestRefused:
        sources = []
    return {flow: [source for source in sources if source.get("type") == _TYPES[flow]] for flow in FLOWS}


def counters(flow: str, sources: Sources) -> list[str]:
    """As terms of a sum. The dashboard counts what a source gives, and the controller what a battery takes."""
    terms = []
    for source in sources:
        for part in (source, *(source.get("flow_from") or ()), *(source.get("flow_to") or ())):
            gives, takes = ["stat_energy_from"], ["stat_energy_to"]
            if not (part.get("stat_energy_from") or part.get("stat_energy_to")):
                gives = ["stat_energy_to_home", "stat_energy_to_grid"]
                takes = ["stat_energy_from_grid", "stat_energy_from_solar"]
            plus, minus = (takes, gives) if flow == "battery" else (gives, takes)
            terms += [part[key] for key in plus if part.get(key)] + [f"-{part[key]}" for key in minus if part.get(key)]
    return terms


def statistics(
    homeassistant: HomeAssistant, ids: Iterable[str], kind: str, since_s: float, period: str = "hour"
) -> dict[str, Curve]:
    """`kind` is "change", "mean", "max" or "min". Energy is in kWh and power in kW."""
    if not (ids := sorted(set(ids))):
        return {}
    try:
        rows = homeassistant.request(
            "recorder/statistics_during_period",
            120,
            start_time=datetime.fromtimestamp(since_s, UTC).isoformat(),
            statistic_ids=ids,
            period=period,
            types=[kind],
            units={"energy": "kWh", "power": "kW"},
        )
    except RequestRefused as refusal:
        if refusal.code != "unknown_command":  # as it is without a recorder
            raise
        rows = {}
    return {
        name: {round(row["start"] / 1000): row[kind] for row in rows.get(name, ()) if row.get(kind) is not None}
        for name in ids
    }


def added(terms: Iterable[str], curves: Mapping[str, Curve]) -> Curve:
    """Where every term is known."""
    signed = [(-1 if term.startswith("-") else 1, curves[term.removeprefix("-")]) for term in terms]
    starts_s = set.intersection(*(set(curve) for _, curve in signed)) if signed else ()
    totals = {start_s: sum(sign * curve[start_s] for sign, curve in signed) for start_s in sorted(starts_s)}
    return {start_s: kw for start_s, kw in totals.items() if abs(kw) < _LARGEST_KW}


def counted_kw(homeassistant: HomeAssistant, sources: dict[str, Sources], since_s: float) -> dict[str, Curve]:
    """Each flow's hourly mean, from the dashboard's counters."""
    terms = {flow: tuple(counters(flow, sources[flow])) for flow in FLOWS}
    changes = statistics(homeassistant, entities_in(*terms.values()), "change", since_s)
    hourly = {name: _across_gaps(curve) for name, curve in changes.items()}
    return {flow: added(terms[flow], hourly) for flow in FLOWS}


def _across_gaps(changes_kwh: Curve) -> Curve:
    """The row after a gap holds the energy of the whole gap, which would look like a peak."""
    known: Curve = {}
    starts_s = sorted(changes_kwh)
    for before_s, start_s in zip(starts_s[:1] + starts_s, starts_s, strict=False):
        kwh, gap = changes_kwh[start_s], range(before_s + HOUR_S, start_s, HOUR_S)
        if kwh >= 0 and (not gap or kwh <= _IDLE_GAP_KWH):
            known |= dict.fromkeys(gap, 0.0) | {start_s: kwh}
    return known


def take_in(tell: Tell, settings: Settings, now_s: float) -> dict[str, Any]:
    """The finest source wins: the sensors' five-minute means, the counters' hours, then the sensors' hours."""
    assert settings.homeassistant is not None
    entities = settings.inverter and settings.inverter.entities
    sensors = {flow: getattr(entities, flow, ()) for flow in FLOWS}
    with closing(HomeAssistant(settings.homeassistant)) as homeassistant:

        def means_kw(days: int, period: str) -> dict[str, Curve]:
            curves = statistics(homeassistant, entities_in(*sensors.values()), "mean", now_s - days * DAY_S, period)
            return {flow: added(terms, curves) for flow, terms in sensors.items()}

        sources = energy_sources(homeassistant)
        fine = {flow: _by_quarter(curve) for flow, curve in means_kw(_FINE_DAYS, "5minute").items()}
        counted, hourly = counted_kw(homeassistant, sources, now_s - _DAYS * DAY_S), means_kw(_DAYS, "hour")
    has_panels = bool(sensors["pv"] or sources["pv"])
    slots = [
        *_slots(fine, SLOT_S, has_panels),
        *_slots(counted, HOUR_S, has_panels),
        *_slots(hourly, HOUR_S, has_panels),
    ]
    return {"days": store_past(settings, slots, now_s)}


def _by_quarter(curve: Curve) -> Curve:
    thirds = range(0, SLOT_S, _FIVE_MINUTES_S)
    means = {
        start_s: sum(curve.get(start_s + later_s, math.nan) for later_s in thirds) / len(thirds)
        for start_s in curve
        if start_s % SLOT_S == 0
    }
    return {start_s: kw for start_s, kw in means.items() if not math.isnan(kw)}


def _slots(flows_kw: Mapping[str, Curve], period_s: int, has_panels: bool) -> list[Slot]:
    """Without the battery's power the home's own load cannot be told, so such a period is left out."""
    slots = []
    for start_s in sorted(flows_kw["grid"].keys() & flows_kw["battery"].keys()):
        grid_kw, battery_kw = flows_kw["grid"][start_s], flows_kw["battery"][start_s]
        pv_kw = flows_kw["pv"].get(start_s) if has_panels else 0.0
        load_kw = None if pv_kw is None else grid_kw + pv_kw - battery_kw
        first_s = start_s // SLOT_S * SLOT_S
        slots += [
            Slot(at_s, load_kw, pv_kw, battery_kw, grid_kw) for at_s in range(first_s, first_s + period_s, SLOT_S)
        ]
    return slots
