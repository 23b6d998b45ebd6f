"""Users' requests: those in force, as they are stored, and as the command line sends them."""

import threading
from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any, TypeVar

from controller.core.debounce import Debounce
from controller.core.plan import Outage
from controller.core.requests import Mode, Override, Requests, RunNow
from controller.settings import Settings
from controller.settings.loads import key_of
from controller.wording.times import parse_time
from drivers.errors import InputError

_REAL_CUT_S = 600  # a flicker, or a breaker that trips and is reset, is not the cut that was announced
_Lasting = TypeVar("_Lasting", Override, RunNow)


class StandingRequests:
    """`change` and `current` may be used from any thread."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self.current = self._acted_on = Requests()
        self._before_jump: Requests | None = None  # to bring back if a jump forward is undone
        self._cut = Debounce()

    def change(self, change: Callable[[Requests, float], Requests], now_s: float) -> Requests:
        with self._lock:
            self.current = change(self.current.unexpired(now_s), now_s)
            self._before_jump = None
            return self.current

    def restore(self, state: dict[str, Any]) -> None:
        with self._lock:
            if self.current == Requests():
                self.current = self._acted_on = requests_from_state(state)

    def watch_grid(self, is_down: bool, now_s: float, at_s: float) -> None:
        """Once the announced cut has come, there is nothing left to wait for."""
        if self._cut.for_s(is_down, at_s) >= _REAL_CUT_S:
            with self._lock:
                self.current = self.current.without_outages(due_by_s=now_s)

    def follow_jump(self, jump_s: float) -> None:
        """A clock that is set back stretches no request, and brings back what a wrong jump forward had ended."""
        with self._lock:
            if jump_s > 0:
                self._before_jump = self._acted_on if self.current == self._acted_on else None
            elif self._before_jump is not None:
                self.current, self._before_jump = self._before_jump, None
            else:
                self.current = _moved(self.current, self._acted_on, jump_s)

    def take(self, now_s: float) -> tuple[Requests, bool]:
        """The requests to act on, and whether they differ from the last time."""
        with self._lock:
            self.current = requests = self.current.unexpired(now_s)
        are_new = requests != self._acted_on
        self._acted_on = requests
        return requests, are_new


def _moved(requests: Requests, before_jump: Requests, jump_s: float) -> Requests:
    """What was asked for a length of time moves with the clock, unless it was asked after the jump."""

    def moved(request: _Lasting) -> _Lasting:
        if request != before_jump.override and request not in before_jump.run_now:
            return request
        return replace(request, start_s=request.start_s + jump_s, until_s=request.until_s + jump_s)

    override = requests.override and moved(requests.override)
    return replace(requests, override=override, run_now=tuple(moved(run) for run in requests.run_now))


def requests_to_json(requests: Requests) -> dict[str, Any]:
    return {
        "override": requests.override and asdict(requests.override),
        "outages": [asdict(outage) for outage in requests.outages],
        "backup_soc_percent": requests.backup_soc_percent,
    }


def requests_from_json(saved: dict[str, Any] | None) -> Requests:
    if not saved:
        return Requests()
    override = saved["override"]
    return Requests(
        override=Override(**override | {"mode": Mode(override["mode"])}) if override else None,
        outages=tuple(Outage(**outage) for outage in saved["outages"]),
        backup_soc_percent=saved["backup_soc_percent"],
    )


def requests_to_state(requests: Requests) -> dict[str, Any]:
    """As entries of the store's state. Runs of loads have an entry of their own, which an older release ignores."""
    return {"requests": requests_to_json(requests), "run_now": [asdict(run) for run in requests.run_now]}


def requests_from_state(state: dict[str, Any]) -> Requests:
    run_now = tuple(RunNow(**run) for run in state.get("run_now", ()))
    return replace(requests_from_json(state.get("requests")), run_now=run_now)


def granted(wish: dict[str, Any], requests: Requests, now_s: float, settings: Settings) -> Requests:
    """The requests with one more wish in them. Times are read here, against the daemon's own clock."""
    match wish:
        case {"do": "override", "mode": mode, "kw": power_kw, "for_s": duration_s}:
            return requests.with_override(Mode(mode), power_kw, duration_s, now_s, settings.battery.build())
        case {"do": "backup", "at": at, "soc_percent": soc_percent, "for_s": duration_s}:
            start_s = now_s if at == "now" else parse_time(at, now_s, settings.site.zone)
            return requests.with_outage(start_s, soc_percent, duration_s, now_s)
        case {"do": "run_now", "load": str(typed), "for_s": duration_s}:
            names = {load.key: load.name for load in settings.loads if load.switch}
            return requests.with_run_now(names.get(key_of(typed), typed), duration_s, now_s, list(names.values()))
        case {"do": "cancel_backup"}:
            return requests.without_outages()
    raise InputError("The running controller does not know that request. Restart it after an upgrade.")
