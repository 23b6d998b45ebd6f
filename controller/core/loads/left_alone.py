"""A home's measurements from a time when its loads were not switched."""

import math
from collections.abc import Mapping
from dataclasses import replace

from controller.core.loads.load import Load
from controller.core.series import Floats, History, LoadHistory, Samples
from controller.core.slots import to_history

_AT_THERMOSTAT_SHARE = 0.85  # a heater that was always on, and drew less than this of its power, was full in that slot


def house_history(samples: Samples, import_kw: float, loads_kw: Mapping[Load, Floats]) -> History:
    """`loads_kw` has a value for each row, and is part of its load."""
    loads = []
    for load, row_kw in sorted(loads_kw.items(), key=lambda pair: pair[0].name):
        kw = to_history(replace(samples, load_kw=row_kw), math.inf).load_kw
        loads.append(LoadHistory(load.name, kw, kw < _AT_THERMOSTAT_SHARE * load.power_kw))
    house = replace(samples, load_kw=samples.load_kw - sum(loads_kw.values()))
    return replace(to_history(house, import_kw), loads=tuple(loads))
