"""Runs jobs until no more are wanted, on several cores if asked."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool

import numpy as np

from controller.studies.advice.jobs import Outcome, Replayer, ReplayJob
from drivers.errors import InputError
from drivers.language import tr

Done = dict[ReplayJob, Outcome]
Strand = Iterator[list[ReplayJob]]
"""Work whose next jobs depend on the outcomes so far. It is asked for more once all that it gave is done."""

_USUAL_JOBS = 15  # a strand counts as half done after so many, since its true number is not known ahead
_LARGE_BLOCK_BYTES = 30_000_000  # glibc takes no notice of one above 32 MiB

_replayer: Replayer  # of this worker process


class _Agenda:
    def __init__(self, strands: list[Strand], done: Done, progress: Callable[[float], None] | None) -> None:
        self._done, self._progress, self._strand_count = done, progress, len(strands)
        self._waiting: dict[Strand, list[ReplayJob]] = {strand: [] for strand in strands}
        self._finished_jobs = dict.fromkeys(strands, 0)

    def wanted(self) -> list[ReplayJob]:
        """The jobs that the strands wait for. A strand that has all its outcomes is asked for more."""
        for strand, given in list(self._waiting.items()):
            jobs = self._undone(given)
            self._finished_jobs[strand] += len(given) - len(jobs)
            self._waiting[strand] = jobs or self._next_jobs(strand)
            if not self._waiting[strand]:
                del self._waiting[strand]
        if self._progress:
            left = sum(_USUAL_JOBS / (_USUAL_JOBS + self._finished_jobs[strand]) for strand in self._waiting)
            self._progress(1 - left / max(self._strand_count, 1))
        return list(dict.fromkeys(job for jobs in self._waiting.values() for job in jobs))

    def _next_jobs(self, strand: Strand) -> list[ReplayJob]:
        """Empty once the strand has ended. Jobs that another strand has had done are passed over."""
        for given in strand:
            if jobs := self._undone(given):
                return jobs
        return []

    def _undone(self, jobs: list[ReplayJob]) -> list[ReplayJob]:
        return [job for job in jobs if job not in self._done]


def work_through(
    replayer: Replayer, strands: list[Strand], done: Done, workers: int, progress: Callable[[float], None] | None
) -> None:
    """Fill `done` until every strand has ended."""
    _keep_freed_memory()
    agenda = _Agenda(strands, done, progress)
    if workers == 1 or not strands:
        while jobs := agenda.wanted():
            done[jobs[0]] = replayer.run(jobs[0])
        return
    # Not forked, since the caller may have threads.
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _set_up_worker, (replayer,))
    running: dict[Future[Outcome], ReplayJob] = {}
    try:
        while jobs := agenda.wanted():
            waiting = [job for job in jobs if job not in running.values()]
            running |= {pool.submit(_run, job): job for job in waiting[: workers - len(running)]}
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                done[running.pop(future)] = future.result()
    except BrokenProcessPool:
        raise InputError(tr("A worker process was killed, perhaps for lack of memory. Try with --workers 1.")) from None
    finally:
        pool.shutdown(cancel_futures=True)


def _keep_freed_memory() -> None:
    """Planning frees and takes back a few MB for every day, and glibc would hand them to the kernel each time.

    Once it has freed one large block, it keeps twice that much (see M_MMAP_THRESHOLD in mallopt(3)).
    """
    np.empty(_LARGE_BLOCK_BYTES, dtype=np.uint8)


def _set_up_worker(replayer: Replayer) -> None:
    global _replayer
    _replayer = replayer
    _keep_freed_memory()
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C ends a worker without a traceback
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _run(job: ReplayJob) -> Outcome:
    return _replayer.run(job)
