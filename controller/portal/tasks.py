"""Slow work for the pages. Each piece runs in a child process of low priority, so control never waits for it."""

import json
import pickle
import subprocess
import sys
import threading
import time
from contextlib import suppress
from typing import Any

from drivers.errors import InputError
from drivers.language import spoken, tr

DEVICE_TASKS = ("look", "check")  # these open connections of their own, and some inverters serve one client only

_LONGEST_S = 3 * 3600  # several times what years of data take on a Raspberry Pi
_PATIENCE_S = 12  # the server drops a request after 15
_FRESH_S = 30  # a script that the owner has just written should be offered


class Task:
    """`job` is "module:function" under controller.portal.jobs. `state` holds all that it has told so far."""

    def __init__(self, job: str, arguments: dict[str, Any]) -> None:
        self.state: dict[str, Any] = {"is_running": True}
        self.arguments, self.began_s = arguments, time.monotonic()
        order = pickle.dumps((job, arguments, spoken().code))  # through a pipe, since it may hold a token
        command = [sys.executable, "-P", "-m", "controller.portal.jobs"]
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        failure = tr("The work stopped before its end. The computer may be short of memory; the log may say more.")
        self._follower = threading.Thread(target=self._follow, args=(order, failure), name="task", daemon=True)
        self._follower.start()

    def wait(self, timeout_s: float) -> None:
        self._follower.join(timeout_s)

    def stop(self) -> None:
        self._process.kill()
        self._process.wait()

    def _follow(self, order: bytes, failure: str) -> None:
        deadline = threading.Timer(_LONGEST_S, self._process.kill)
        deadline.daemon = True
        deadline.start()
        with suppress(OSError, ValueError), self._process as child:
            assert child.stdin and child.stdout
            child.stdin.write(order)
            child.stdin.close()
            for line in child.stdout:
                self.state = self.state | json.loads(line)
        deadline.cancel()
        has_ended = "result" in self.state or "error" in self.state
        self.state = self.state | {"is_running": False} | ({} if has_ended else {"error": failure})


class Tasks:
    """At most one of each name: a new one ends the one before."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._by_name: dict[str, Task] = {}

    def start(self, name: str, job: str, **arguments: Any) -> dict[str, Any]:
        with self._lock:
            if before := self._by_name.get(name):
                before.stop()
            task = self._by_name[name] = Task(job, arguments)
        return task.state

    def recent_result(self, name: str, job: str, **arguments: Any) -> Any:
        """For a job that is short enough to wait for."""
        if self.age_s(name) > _FRESH_S or "error" in self.state(name) or self.arguments(name) != arguments:
            self.start(name, job, **arguments)
        self._by_name[name].wait(_PATIENCE_S)
        if "result" not in (state := self.state(name)):
            raise InputError(state.get("error") or tr("That is taking long. Load the page again in a moment."))
        return state["result"]

    def stop(self, *names: str) -> None:
        with self._lock:
            for name in self._by_name.keys() & names:
                self._by_name.pop(name).stop()

    def state(self, name: str) -> dict[str, Any]:
        task = self._by_name.get(name)
        return task.state if task else {"is_running": False}

    def arguments(self, name: str) -> dict[str, Any]:
        return self._by_name[name].arguments

    def age_s(self, name: str) -> float:
        task = self._by_name.get(name)
        return time.monotonic() - task.began_s if task else float("inf")

    def close(self) -> None:
        self.stop(*self._by_name)
