"""Runs jobs until no more are wanted, on several cores if asked."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool

from controller.studies.advice.jobs import Job, Outcome, Workshop
from drivers.errors import InputError

Done = dict[Job, Outcome]

_workshop: Workshop  # of this worker process


def work_through(workshop: Workshop, wanted: Callable[[], list[Job]], done: Done, workers: int) -> None:
    """Fill `done`. `wanted` is asked again after each job, since every outcome may rule others out."""
    if workers == 1:
        while jobs := wanted():
            done[jobs[0]] = workshop.run(jobs[0])
        return
    # Not forked, since the caller may have threads.
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _set_up_worker, (workshop,))
    running: dict[Future[Outcome], Job] = {}
    try:
        while jobs := wanted():
            waiting = [job for job in jobs if job not in running.values()]
            running |= {pool.submit(_run, job): job for job in waiting[: workers - len(running)]}
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                done[running.pop(future)] = future.result()
    except BrokenProcessPool:
        raise InputError("A worker process was killed, perhaps for lack of memory. Try with --workers 1.") from None
    finally:
        pool.shutdown(cancel_futures=True)


def _set_up_worker(workshop: Workshop) -> None:
    global _workshop
    _workshop = workshop
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C ends a worker without a traceback
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _run(job: Job) -> Outcome:
    return _workshop.run(job)
