"""The numbers that go with the next override or outage. Home Assistant sends each by itself, so they are kept."""

import json
import logging
import math
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from controller.core.requests import LONGEST_BACKUP_S, LONGEST_OVERRIDE_S
from controller.core.series import HOUR_S
from controller.core.site import Battery
from controller.output_files import written_whole
from drivers.errors import InputError

log = logging.getLogger(__name__)


class Knob(NamedTuple):
    lowest: float
    highest: float
    step: float
    unit: str
    default: float


def knobs_for(battery: Battery) -> dict[str, Knob]:
    tenths_kw = math.floor(10 * max(battery.ac_charge_kw, battery.discharge_kw))
    most_kw = max(2, tenths_kw) / 10  # a whole step, and above the lowest
    return {
        "override_power": Knob(0.1, most_kw, 0.1, "kW", most_kw),
        "override_duration": Knob(1, LONGEST_OVERRIDE_S // 60, 1, "min", 60),
        "outage_level": Knob(0, 100, 1, "%", 100),
        "outage_hold": Knob(0.25, LONGEST_BACKUP_S // HOUR_S, 0.25, "h", 4),
    }


def load_positions(path: Path, knobs: dict[str, Knob]) -> dict[str, float]:
    """Saved positions that are still in range, and the defaults for the rest."""
    positions = {key: knob.default for key, knob in knobs.items()}
    with suppress(OSError, ValueError, TypeError, AttributeError):
        for key, value in json.loads(path.read_text()).items():
            if key in knobs and knobs[key].lowest <= value <= knobs[key].highest:
                positions[key] = value
    return positions


def save_positions(path: Path, positions: dict[str, float]) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with written_whole(path) as file:
            json.dump(positions, file)
    except (OSError, InputError) as error:
        log.warning("Home Assistant's numbers will be back at their defaults after a restart: %s", error)
