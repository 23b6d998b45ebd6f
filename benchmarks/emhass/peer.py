"""EMHASS controlling a simulated battery, slot by slot."""

import json
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from controller.core.series import DAY_S, HOUR_S, Floats, Samples
from controller.core.site import Battery, Site

EMHASS = "emhass==0.18.7"
CHECKOUT = Path(__file__).resolve().parents[2]
# README.md gives the reasons for these three.
FORECAST_DAYS = 14
LAST_READING_WEIGHT = 0.5
LEFTOVER_SHARE_OF_PRICE = 0.5


@dataclass(frozen=True, slots=True)
class Answer:
    battery_kw: float
    grid_kw: float
    status: str
    wall_s: float
    cpu_s: float
    loads_kw: list[float]


@dataclass(frozen=True, slots=True)
class Step:
    answer: Answer
    cost: float
    stored_kwh: float  # at the row's end


class Emhass:
    def __init__(self, process: subprocess.Popen[str], site: Site, samples: Samples) -> None:
        self.process, self.site, self.samples = process, site, samples

    def plan(self, row: int, stored_kwh: float, **more: Any) -> Answer:
        """The first slot of a day's plan, made from what was known when this row began."""
        battery, samples = self.site.limits.battery, self.samples
        instants_s = samples.starts_s[row] + np.arange(0, DAY_S, samples.step_s)
        request = {
            "prediction_horizon": len(instants_s),
            "load_power_forecast": (1000 * _forecast(samples, samples.load_kw, row, instants_s)).tolist(),
            "pv_power_forecast": (1000 * _forecast(samples, samples.pv_kw, row, instants_s)).tolist(),
            "load_cost_forecast": self.site.tariff.buy(instants_s).tolist(),
            "prod_price_forecast": self.site.tariff.sell(instants_s).tolist(),
            "soc_init": min(max(stored_kwh, battery.min_kwh), battery.max_kwh) / battery.capacity_kwh,
            "soc_final": battery.min_kwh / battery.capacity_kwh,
            **more,
        }
        assert self.process.stdin and self.process.stdout
        print(json.dumps(request), file=self.process.stdin, flush=True)
        reply = self.process.stdout.readline()
        if not reply:
            raise SystemExit("EMHASS stopped; its message is above.")
        return Answer(**json.loads(reply))

    def replay(self, rows: range, stored_kwh: float, follows_load: bool) -> Iterator[Step]:
        battery, samples = self.site.limits.battery, self.samples
        hours = samples.step_s / HOUR_S
        for row, price in zip(rows, self.site.tariff.buy(samples.starts_s[rows]), strict=True):
            answer = self.plan(row, stored_kwh)
            net_load_kw = samples.load_kw[row] - samples.pv_kw[row]
            wanted_kw = following(answer, net_load_kw) if follows_load else answer.battery_kw
            battery_kw = within(battery, stored_kwh, wanted_kw, hours)
            stored_kwh += battery.change_kwh(battery_kw, hours)
            yield Step(answer, price * max(0.0, net_load_kw + battery_kw) * hours, stored_kwh)


def install() -> Path:
    """With the Python that runs us, so that both have the same interpreter."""
    folder = CHECKOUT / ".venv-emhass"
    python, stamp = folder / "bin" / "python", folder / "installed"
    wanted = f"{EMHASS} on {sys.version}"
    if not (stamp.exists() and stamp.read_text() == wanted):
        print(f"Installing {EMHASS} into {folder}", file=sys.stderr)
        subprocess.run([sys.executable, "-m", "venv", "--clear", folder], check=True)
        pip = [str(python), "-m", "pip", "install"]
        if uv := shutil.which("uv"):  # compiling modules as they load would swell EMHASS's memory
            pip = [uv, "pip", "install", "--compile-bytecode", "--python", str(python)]
        subprocess.run([*pip, "--quiet", EMHASS], check=True)
        stamp.write_text(wanted)
    return python


@contextmanager
def start(python: Path, site: Site, samples: Samples, **changes: Any) -> Iterator[Emhass]:
    command = [
        str(python),
        "-I",
        str(Path(__file__).with_name("worker.py")),
        json.dumps(_set_up(site, samples) | changes),
    ]
    # Nothing is inherited, so that it cannot find a Home Assistant's token.
    environment = {"OPENBLAS_NUM_THREADS": "1"}
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=environment) as child:
        yield Emhass(child, site, samples)


def _set_up(site: Site, samples: Samples) -> dict[str, Any]:
    """What differs from EMHASS's defaults."""
    battery = site.limits.battery
    return {
        "optimization_time_step": round(samples.step_s / 60),
        "number_of_deferrable_loads": 0,
        "set_use_pv": True,
        "set_use_battery": True,
        "maximum_power_from_grid": 100_000,
        "maximum_power_to_grid": 100_000,  # unpaid, which is the same as spilling it
        "battery_nominal_energy_capacity": 1000 * battery.capacity_kwh,
        "battery_charge_power_max": 1000 * battery.charge_kw,
        "battery_discharge_power_max": 1000 * battery.discharge_kw,
        "battery_charge_efficiency": battery.charge_efficiency,
        "battery_discharge_efficiency": battery.discharge_efficiency,
        "battery_minimum_state_of_charge": battery.min_kwh / battery.capacity_kwh,
        "battery_maximum_state_of_charge": battery.max_kwh / battery.capacity_kwh,
        "battery_soc_final_reward_factor": LEFTOVER_SHARE_OF_PRICE,
    }


def _forecast(samples: Samples, power_kw: Floats, row: int, instants_s: Floats) -> Floats:
    """The mean of the same slot on the last days. The first value leans on the last reading, as EMHASS's own does."""
    earlier_s = instants_s[:, None] - DAY_S * np.arange(1, FORECAST_DAYS + 1)  # (instants, days back)
    rows = np.minimum(samples.starts_s.searchsorted(earlier_s), row - 1)
    measured = samples.starts_s[rows] == earlier_s
    known = measured.any(axis=1)  # one home lacks its midnight row for months on end
    sums_kw = (power_kw[rows] * measured).sum(axis=1)
    means_kw = np.interp(instants_s, instants_s[known], sums_kw[known] / measured.sum(axis=1)[known])
    means_kw[0] += LAST_READING_WEIGHT * (power_kw[row - 1] - means_kw[0])
    return np.maximum(means_kw, 0)


def following(answer: Answer, net_load_kw: float) -> float:
    """Self-consumption, except that where the plan buys, the battery gives no more than planned, or charges."""
    return max(-net_load_kw, answer.battery_kw) if answer.grid_kw > 0.001 else -net_load_kw


def within(battery: Battery, stored_kwh: float, power_kw: float, hours: float) -> float:
    lowest_kw = max(-battery.ac_discharge_kw, battery.ac_power_kw(battery.min_kwh - stored_kwh, hours))
    highest_kw = min(battery.ac_charge_kw, battery.ac_power_kw(battery.max_kwh - stored_kwh, hours))
    return min(max(power_kw, lowest_kw), highest_kw)
