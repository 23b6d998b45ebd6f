"""The installed `madeira` command, as users run it."""

import json
import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from tests.support.waiting import wait_for

MADEIRA = str(Path(sys.executable).with_name("madeira"))


def madeira(*arguments, **environment):
    command = [MADEIRA, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, env=os.environ | environment)


@contextmanager
def running(*arguments, log, **environment):
    with log.open("a") as output:
        command = [MADEIRA, *map(str, arguments)]
        process = subprocess.Popen(command, stdout=output, stderr=output, env=os.environ | environment)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def wait_for_status(site_file, condition):
    """The daemon's first status that meets the condition."""

    def met():
        status = json.loads(madeira("status", "--json", "--config", site_file).stdout or "{}")
        return status if status.get("running") and condition(status) else None

    return wait_for(met, timeout_s=90, what="the daemon's status")
