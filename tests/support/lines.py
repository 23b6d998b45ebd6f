"""A line to a device that the test can hold up, with no threads."""

from controller.daemon.lines import Line


class StallingLine(Line):
    def __init__(self):
        super().__init__("test", self._run)
        self._stalled = None

    def stall(self):
        self._stalled = []

    def resume(self):
        stalled, self._stalled = self._stalled, None
        for work in stalled:
            work()

    def _run(self, name, work):
        if self._stalled is None:
            work()
        else:
            self._stalled.append(work)
