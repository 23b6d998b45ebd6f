"""The daemon's side of the store: it writes in the background, and keeps in memory what the disk refuses."""

import threading
from bisect import bisect_left
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from dataclasses import dataclass
from operator import attrgetter
from pathlib import Path
from typing import Any

from controller.core.planning import HISTORY_DAYS
from controller.core.reasons import Problem
from controller.core.series import DAY_S, SLOT_S
from controller.core.status import Slot
from controller.daemon.jobs import Runner
from controller.daemon.lines import Line
from controller.daemon.problems import Problems
from controller.daemon.records.salvage import replace_damaged
from controller.daemon.records.store import FILE_NAME, Batch, DamagedError, DiskError, Store, open_store
from drivers.clock import Clock

KEPT_S = HISTORY_DAYS * DAY_S
_OUTAGES_OF_S = 365 * DAY_S  # the odds of a power cut are taken from this long
# While the disk refuses, memory keeps a year of slots, and only the latest decisions.
_MOST_UNWRITTEN_SLOTS, _MOST_UNWRITTEN_DECISIONS = 366 * DAY_S // SLOT_S, 500
_RETRY_S = 60
_HUNG_S = 300  # a write that takes longer is shown as a failed disk
_LAST_WAIT_S = 10  # of real time, at the exit, for a write that is in progress
_START = attrgetter("start_s")


@dataclass(frozen=True)
class StoredPast:
    """What the planner needs of the store."""

    slots: list[Slot]
    cuts_s: list[int]
    measured_slots: int
    state: dict[str, Any]
    read_s: float
    is_reopened: bool  # otherwise it is the same file, which another process has changed

    @classmethod
    def read(cls, store: Store, now_s: float, is_reopened: bool = True) -> "StoredPast":
        cuts_s, measured_slots = store.outages(since_s=now_s - _OUTAGES_OF_S)
        return cls(store.slots(now_s - KEPT_S, now_s), cuts_s, measured_slots, store.state(), now_s, is_reopened)

    def lost(self, remembered: list[Slot]) -> list[Slot]:
        """Those that the file should hold, and does not. What an import has removed is not lost."""
        if not self.is_reopened:
            return []
        stored_s = {slot.start_s for slot in self.slots}
        expected = (slot for slot in remembered if self.read_s - KEPT_S <= slot.start_s < self.read_s)
        return [slot for slot in expected if slot.start_s not in stored_s]


class _Disk:
    """The part that may block. It reopens the store after any failure, and replaces a damaged one."""

    def __init__(self, state_dir: Path) -> None:
        self._state_dir = state_dir
        self._store: Store | None = None
        self._inode = self._changes_by_others = 0
        self.set_aside_as: Path | None = None  # a damaged file, until the owner has been told
        self.unwritable_past: StoredPast | None = None

    def write(self, batch: Batch, now_s: float, review: bool) -> StoredPast | None:
        """Write the batch. Return the past when it may differ from what the daemon remembers."""
        try:
            try:
                return self._write(batch, now_s, review)
            except DamagedError:
                self.close()
                self.set_aside_as = replace_damaged(self._state_dir)
                return self._write(batch, now_s, review)
        except DiskError:
            self.close()
            raise

    def read_unwritable(self, now_s: float) -> None:
        """A disk that takes no writes still holds the history, the totals and what the owner asked for."""
        with suppress(DiskError), Store(self._state_dir / FILE_NAME, read_only=True) as store:
            self.unwritable_past = StoredPast.read(store, now_s)

    def close(self) -> None:
        if self._store is not None:
            self._store.close()
            self._store = None

    def _write(self, batch: Batch, now_s: float, review: bool) -> StoredPast | None:
        if review or self._inode != self._inode_on_disk():
            self.close()
        is_reopened = self._store is None
        if self._store is None:
            self._store = open_store(self._state_dir)
            self._inode = self._inode_on_disk()
            self._store.check()
            self._store.prune()
        store = self._store
        store.write(batch)
        changes = store.changes_by_others()
        if not is_reopened and changes == self._changes_by_others:
            return None
        self._changes_by_others = changes
        return StoredPast.read(store, now_s, is_reopened)

    def _inode_on_disk(self) -> int:
        try:
            return (self._state_dir / FILE_NAME).stat().st_ino
        except OSError:
            return -1


class Recorder:
    def __init__(self, state_dir: Path, clock: Clock, runner: Runner, problems: Problems) -> None:
        self._disk, self._clock, self._problems = _Disk(state_dir), clock, problems
        self._line = Line("store", runner)
        self._pending: Future[StoredPast | None] | None = None
        self.waiting, self._writing = Batch(), Batch()
        self._wanted = self._review = False
        self._began_s = self._retry_s = 0.0
        self._written = threading.Condition()
        self.past: StoredPast | None = None  # until the store has been read
        self.slots: list[Slot] = []  # replaced, never changed, since other threads read it
        self.saved: dict[str, Any] = {}  # the state that is known to be on the disk
        try:
            self._adopt(self._write(Batch(), clock.now_s(), review=True))
        except DiskError as error:
            self._failed(error)

    def add_slot(self, slot: Slot) -> None:
        self.waiting.slots.append(slot)
        self._remember([slot])

    def flush(self, review: bool = False) -> None:
        """Ask for a write. A review also checks the file, prunes it and reads the past again."""
        self._wanted, self._review = True, self._review or review

    def tend(self) -> None:
        """The turn's part, which never waits: take in the last write's outcome, and start the next if one is wanted."""
        self._collect()
        if self._pending and self._clock.monotonic_s() - self._began_s > _HUNG_S:
            self._problems.set(Problem.DISK_FAILED, "The disk has stopped answering.")
            self._bound_waiting()
        if self._wanted and self._pending is None and self._clock.monotonic_s() >= self._retry_s:
            batch, now_s, review = self.waiting, self._clock.now_s(), self._review
            self._writing, self.waiting = batch, Batch()
            self._wanted = self._review = False
            self._began_s = self._clock.monotonic_s()
            self._pending = self._line.submit(lambda: self._write(batch, now_s, review))
            self._collect()

    def wait_until(self, is_saved: Callable[[dict[str, Any]], bool], timeout_s: float) -> bool:
        with self._written:
            return self._written.wait_for(lambda: is_saved(self.saved), timeout_s)

    def close(self) -> None:
        """Write what is left. Only the exit waits for the disk."""
        if self._pending:
            wait([self._pending], _LAST_WAIT_S)
        self._collect()
        if self._pending is None:
            try:
                self._disk.write(self.waiting, self._clock.now_s(), review=False)
            except DiskError as error:
                self._failed(error)
            self._disk.close()

    def _write(self, batch: Batch, now_s: float, review: bool) -> StoredPast | None:
        try:
            past = self._disk.write(batch, now_s, review)
        except DiskError:
            if self.past is None:
                self._disk.read_unwritable(now_s)
            raise
        with self._written:
            self.saved = self.saved | batch.state
            self._written.notify_all()
        return past

    def _collect(self) -> None:
        outcome = self._pending
        if outcome is None or not outcome.done():
            return
        batch = self._writing
        self._writing, self._pending = Batch(), None
        if error := outcome.exception():
            self.waiting.slots[:0] = batch.slots
            self.waiting.decisions[:0] = batch.decisions
            self.waiting.state = batch.state | self.waiting.state
            self._failed(error)
        else:
            self._problems.set(Problem.DISK_FAILED, None)
            self._adopt(outcome.result())

    def _failed(self, error: BaseException) -> None:
        self._problems.set(Problem.DISK_FAILED, str(error))
        past, self._disk.unwritable_past = self._disk.unwritable_past, None
        self._adopt(past)
        self._wanted, self._retry_s = True, self._clock.monotonic_s() + _RETRY_S
        self._bound_waiting()

    def _bound_waiting(self) -> None:
        del self.waiting.slots[:-_MOST_UNWRITTEN_SLOTS]
        del self.waiting.decisions[:-_MOST_UNWRITTEN_DECISIONS]
        del self.waiting.plans[:-1]

    def _adopt(self, past: StoredPast | None) -> None:
        if past is None:
            return
        if lost := past.lost(self.slots):  # the file was damaged or deleted, and memory still has the recent weeks
            self.waiting.slots[:0] = lost
            self.waiting.state = self.saved | self.waiting.state
            self._wanted = True
        self.past, self.slots, self.saved = past, past.slots, self.saved | past.state
        self._remember(self.waiting.slots)
        if self._disk.set_aside_as is not None:
            detail = f"The damaged file is now {self._disk.set_aside_as}; what could be read of it was kept."
            self._problems.set(Problem.DATABASE_REPLACED, detail, for_s=DAY_S)
            self._disk.set_aside_as = None

    def _remember(self, slots: list[Slot]) -> None:
        now_s, known = self._clock.now_s(), list(self.slots)
        for slot in slots:
            place = bisect_left(known, slot.start_s, key=_START)
            if place == len(known) or known[place].start_s != slot.start_s:
                known.insert(place, slot)
        first = bisect_left(known, now_s - KEPT_S - SLOT_S, key=_START)
        end = bisect_left(known, now_s, key=_START)
        self.slots = known[first:end]
