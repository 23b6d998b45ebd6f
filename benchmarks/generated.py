"""The simulator's generated home as a history of quarter hours, for benchmarks that need no measurements."""

from datetime import UTC, datetime
from pathlib import Path

from controller.core.series import SLOT_S, Samples
from simulator.generated import STEP_S, GeneratedHome

_STEPS_PER_SLOT = round(SLOT_S / STEP_S)


def quarter_hours(home: GeneratedHome, start_s: float, end_s: float) -> Samples:
    starts_s, *powers_kw = home.between(start_s, end_s)
    load_kw, pv_kw = (power_kw.reshape(-1, _STEPS_PER_SLOT).mean(axis=1) for power_kw in powers_kw)
    return Samples(starts_s[::_STEPS_PER_SLOT], load_kw, pv_kw, SLOT_S)


def write_history(path: Path, samples: Samples, most_rows: int | None = None) -> None:
    rows = list(zip(samples.starts_s, samples.load_kw, samples.pv_kw, strict=True))[:most_rows]
    lines = [f"{datetime.fromtimestamp(at_s, UTC).isoformat()},{load:.3f},{pv:.3f}" for at_s, load, pv in rows]
    path.write_text("\n".join(["timestamp,load_kw,pv_kw", *lines]))
