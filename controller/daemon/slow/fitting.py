"""Fitting the forecast model in a process of its own, so that statsmodels' 60 MB never stay in the daemon."""

import os
import pickle
import subprocess
import sys
from zoneinfo import ZoneInfo

from controller.core.series import History

Arma = tuple[float, ...] | None
_TIMEOUT_S = 300


def fit_here(history: History, zone: ZoneInfo) -> Arma:
    from controller.core.forecast.fit import fit_arma

    return fit_arma(history, zone)


def fit_apart(history: History, zone: ZoneInfo) -> Arma:
    # -P keeps the working folder, where a user may have a "controller" of their own, off the import path.
    command = [sys.executable, "-P", "-m", __name__]
    reply = subprocess.run(command, input=pickle.dumps((history, zone)), capture_output=True, timeout=_TIMEOUT_S)
    if reply.returncode:
        raise RuntimeError(reply.stderr.decode(errors="replace").strip().rpartition("\n")[2] or "the fit was stopped")
    arma: Arma = pickle.loads(reply.stdout)
    return arma


if __name__ == "__main__":
    os.nice(10)
    sys.stdout.buffer.write(pickle.dumps(fit_here(*pickle.load(sys.stdin.buffer))))
