"""`madeira check --write` from the page: a trial of the commands, on devices that a dry run lends."""

import logging
import threading
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from controller.commissioning.findings import Finding, Level
from controller.daemon.loan import Loan
from controller.daemon.logs import log
from controller.wording import speaking
from drivers.errors import InputError
from drivers.language import spoken, tr
from drivers.settings import InverterSettings

if TYPE_CHECKING:
    from controller.daemon.daemon import Daemon

Pause = Callable[[float, threading.Event], object]
"""Lets so many seconds of the daemon's clock pass, or fewer if the event is set."""

_LOOK_EVERY_S = 0.5
_PATIENCE_S = 30.0  # of real time; a saved site file is taken up within 10 s


class PageTrial:
    """One run, in a thread of its own. `state` has the keys of a task's, so that the page follows it like one."""

    def __init__(self, daemon: "Daemon", inverter: InverterSettings | None, pause: Pause | None = None) -> None:
        """It waits until `inverter` is in force, since the page may only just have saved that section."""
        self.state: dict[str, Any] = {"is_running": True}
        self._daemon, self.inverter, self._loan = daemon, inverter, Loan()
        self._pause = pause or (lambda seconds, recalled: recalled.wait(seconds / daemon.speed))
        self._was_interrupted = False
        threading.Thread(target=self._run, args=(spoken().code,), name="trial", daemon=True).start()

    def stop(self) -> None:
        self._loan.recalled.set()

    def _run(self, language: str) -> None:
        with speaking(language):
            outcome: dict[str, Any] = {"error": tr("The trial was interrupted.")}
            try:
                outcome = {"result": self._try_commands()}
            except KeyboardInterrupt:
                pass
            except InputError as error:
                outcome = {"error": str(error)}
            except Exception:
                logging.getLogger("madeira").exception("trial_failed")
                outcome = {"error": tr("The trial met an error of its own. The log says more.")}
            finally:
                self._loan.returned.set()
                self.state = {"is_running": False} | outcome

    def _try_commands(self) -> dict[str, Any]:
        # Imported here, so that a controller that never runs a trial does not hold them in memory.
        from controller.commissioning.checking import check_devices
        from controller.commissioning.watching import Session

        daemon = self._daemon
        self._wait_until(lambda: daemon.runtime.settings.inverter == self.inverter)
        daemon.lend_devices(self._loan)
        self._wait_until(lambda: self._loan.is_granted)
        runtime = daemon.runtime
        report = check_devices(Session(runtime.settings, runtime.devices, daemon.clock, self._wait, self._say), True)
        log("trial", ok=report.is_ok, writes=report.writes)
        report = replace(report, findings=[_with_cure_for_page(finding) for finding in report.findings])
        # The owner has only just read about the fail-safe. It is news only if it has prevented the trial.
        news = [finding for finding in report.findings if finding.check != "fail_safe" or finding.level is Level.FAULT]
        shown = replace(report, findings=news, is_for_sharing=False)
        return {"findings": shown.document()["findings"], "report": report.text(), "was_stopped": self._was_interrupted}

    def _wait_until(self, is_ready: Callable[[], bool]) -> None:
        clock = self._daemon.clock
        deadline_s = clock.monotonic_s() + _PATIENCE_S * self._daemon.speed
        while not is_ready():
            if clock.monotonic_s() > deadline_s:
                raise InputError(tr("The controller has not taken that up. The top of this page says why."))
            self._wait(_LOOK_EVERY_S)

    def _wait(self, seconds: float) -> None:
        """A recall ends the trial as Ctrl-C does in a terminal. It does so once, so the hand-back can still retry."""
        self._pause(seconds, threading.Event() if self._was_interrupted else self._loan.recalled)
        if self._loan.recalled.is_set() and not self._was_interrupted:
            self._was_interrupted = True
            raise KeyboardInterrupt

    def _say(self, news: str) -> None:
        self.state = self.state | {"news": news}


def _with_cure_for_page(finding: Finding) -> Finding:
    """`madeira hand-back` is refused while the controller runs, and the controller repeats the hand-back itself."""
    if (finding.check, finding.level) != ("hand_back", Level.FAULT):
        return finding
    cure = tr("The controller keeps trying. See in the inverter's app that no forced charge or discharge is left.")
    return replace(finding, cure=cure)
