"""The child's side of a task: one order in, and lines of JSON out."""

import json
import os
import pickle
import sys
from contextlib import suppress
from pathlib import Path
from pkgutil import resolve_name
from typing import Any


def main() -> None:
    os.nice(19)
    with suppress(OSError):  # if memory runs out, the kernel ends this process and not the controller
        Path("/proc/self/oom_score_adj").write_text("1000")
    pipe = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # a solver may print

    from controller.wording import speaking
    from drivers.errors import DeviceError, InputError

    def tell(**news: Any) -> None:
        print(json.dumps(news), file=pipe, flush=True)

    job, arguments, language = pickle.load(sys.stdin.buffer)
    with speaking(language, in_every_thread=True):
        try:
            tell(result=resolve_name(f"controller.portal.jobs.{job}")(tell, **arguments))
        except (InputError, DeviceError) as error:
            tell(error=str(error))


with suppress(BrokenPipeError, KeyboardInterrupt):  # the controller has stopped
    main()
