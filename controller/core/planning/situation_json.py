"""A Situation as JSON and back, exactly, so that any plan can be made again."""

import json
import math
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from controller.core.loads.load import LoadState
from controller.core.plan import Outage, Situation
from controller.core.series import Floats, History, LoadHistory, Series
from controller.core.site import Battery


def situation_to_json(situation: Situation) -> str:
    """Strict JSON: a missing value, or no limit, is null."""
    return json.dumps(_plain(situation), allow_nan=False, separators=(",", ":"))


def situation_from_json(text: str) -> Situation:
    """Raise ValueError if the text is not a Situation."""
    try:
        return _situation(json.loads(text))
    except KeyError as error:
        raise ValueError(f"{error} is missing") from None
    except (TypeError, OverflowError, RecursionError) as error:
        raise ValueError(str(error)) from None


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        return {field.name: _plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, np.ndarray):
        return [item if math.isfinite(item) else None for item in value.tolist()]
    if isinstance(value, str):
        return value
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    return None if value is None or not math.isfinite(value) else float(value)


def _situation(given: dict[str, Any]) -> Situation:
    probability = given["outage_probability"]
    return Situation(
        now_s=_instant(given["now_s"]),
        stored_kwh=math.nan if given["stored_kwh"] is None else float(given["stored_kwh"]),
        history=_history(given["history"]),
        arma=None if given["arma"] is None else tuple(_floats(given["arma"]).tolist()),
        net_load_kw=None if given["net_load_kw"] is None else float(given["net_load_kw"]),
        spot=_series(given["spot"]),
        pv_forecast=_series(given["pv_forecast"]),
        outages=tuple(
            Outage(_instant(one["start_s"]), _instant(one["end_s"]), _amount(one["soc_percent"]))
            for one in given["outages"]
        ),
        outage_probability=None if probability is None else _floats(probability, count=96),
        backup_soc_percent=_amount(given["backup_soc_percent"]),
        grid_charge_kw=math.inf if given["grid_charge_kw"] is None else _amount(given["grid_charge_kw"]),
        battery=_battery(given.get("battery")),
        due_levels=_series(given.get("due_levels")),
        can_curtail=bool(given.get("can_curtail")),
        last_full_s=None if given.get("last_full_s") is None else _instant(given["last_full_s"]),
        tax_on_next_kwh=_tax(given.get("tax_on_next_kwh")),
        loads=tuple(map(_load_state, given.get("loads", ()))),
    )


def _load_state(given: dict[str, Any]) -> LoadState:
    def instant(name: str) -> float | None:
        return None if given[name] is None else _instant(given[name])

    return LoadState(
        name=str(given["name"]),
        need_kwh=None if given["need_kwh"] is None else _amount(given["need_kwh"]),
        due_s=instant("due_s"),
        last_full_s=instant("last_full_s"),
        heated_kwh=_amount(given["heated_kwh"]),
        is_on=bool(given["is_on"]),
        held_until_s=instant("held_until_s"),
        delay_s=_amount(given["delay_s"]),
    )


def _tax(given: list[float] | None) -> tuple[float, float] | None:
    if given is None:
        return None
    factor, surcharge = given
    return _amount(factor), float(surcharge)


def _battery(given: dict[str, Any] | None) -> Battery | None:
    if given is None:
        return None
    battery = Battery(**{name: _amount(value) for name, value in given.items() if value is not None})
    has_room = battery.min_kwh < battery.max_kwh and battery.capacity_kwh > 0
    if not (has_room and battery.charge_efficiency * battery.discharge_efficiency > 0):
        raise ValueError("the battery is impossible")
    return battery


def _history(given: dict[str, Any]) -> History:
    load_kw = _floats(given["load_kw"])
    pv_kw, curtailed, peak_kw, excess_kwh = (
        _floats(given[name], len(load_kw)) for name in ("pv_kw", "pv_curtailed", "peak_kw", "excess_kwh")
    )
    if given["slot_s"] not in (900, 1800, 3600):
        raise ValueError("slot_s is not 900, 1800 or 3600")
    loads = tuple(
        LoadHistory(str(one["name"]), _floats(one["kw"], len(load_kw)), _floats(one["was_full"], len(load_kw)) == 1)
        for one in given.get("loads", ())
    )
    start_s = _instant(given["start_s"])
    return History(start_s, given["slot_s"], load_kw, pv_kw, curtailed == 1, peak_kw, excess_kwh, loads)


def _series(given: dict[str, Any] | None) -> Series | None:
    if given is None:
        return None
    values = _floats(given["values"])
    return Series(_floats(given["starts_s"], len(values)), _floats(given["ends_s"], len(values)), values)


def _floats(values: list[float | None], count: int | None = None) -> Floats:
    array = np.array(values, dtype=float)
    if array.ndim != 1 or count not in (None, array.size):
        raise ValueError("a list has the wrong length")
    return array


def _amount(value: float) -> float:
    if not 0 <= value < math.inf:
        raise ValueError(f"{value} is not a possible amount")
    return float(value)


def _instant(value: float) -> float:
    if not -1e9 <= value < 1e11:
        raise ValueError(f"{value} is not a time")
    return float(value)
