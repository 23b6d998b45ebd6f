"""The daemon's resident memory, to set beside EMHASS's."""

import json
import time

from benchmarks.live_home import LONGEST_START_S, LiveHome, live_home
from benchmarks.usage import family, family_resident_mb

_REST_S = 15


def daemon_mb() -> tuple[float, float]:
    """With a full history and its page in use: at rest, and at its peak."""
    with live_home(with_history=True) as home:
        pid, peak_mb = home.daemon.pid, 0.0
        started_s = busy_s = time.monotonic()
        while time.monotonic() - busy_s < _REST_S:
            if home.daemon.poll() is not None or time.monotonic() - started_s > LONGEST_START_S:
                raise SystemExit("The daemon did not come to rest with a plan.")
            # The forecast is fitted in a child process, which must have come and gone.
            if not _has_planned(home) or len(family(pid)) > 1:
                busy_s = time.monotonic()
            peak_mb = max(peak_mb, family_resident_mb(pid))
            time.sleep(0.2)
        return family_resident_mb(pid), peak_mb


def _has_planned(home: LiveHome) -> bool:
    """Asks for all that an open page would."""
    try:
        _, _, timeline = (home.fetch(route) for route in ("", "api/status", "api/timeline"))
    except OSError:
        return False
    return bool(json.loads(timeline)["plan"]["start"])
