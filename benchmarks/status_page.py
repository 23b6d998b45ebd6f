"""What the status page adds to the daemon's memory, under more use than a household gives it.

    python -m benchmarks.status_page

It needs Linux, and fails above 15 MB.
"""

import socket
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

from benchmarks.live_home import LiveHome, live_home
from benchmarks.usage import resident_mb

BUDGET_MB = 15
REQUESTS, CLIENTS, STUCK_CLIENTS = 2000, 8, 100
ROUTES = ("", "static/chart.js", "static/page.js", "api/status", "api/timeline", "metrics", "healthz")


def use_hard(home: LiveHome, stack: ExitStack) -> None:
    """The stuck clients never finish their requests, and stay connected until the stack closes."""

    def fetch(number: int) -> None:
        home.fetch(ROUTES[number % len(ROUTES)], {"Accept-Encoding": "gzip"} if number % 2 else {})

    with ThreadPoolExecutor(CLIENTS) as clients:
        list(clients.map(fetch, range(REQUESTS)))
    for _ in range(STUCK_CLIENTS):
        stack.enter_context(socket.create_connection(("127.0.0.1", home.page_port))).sendall(b"GET / HTTP/1.1\r\n")
    time.sleep(1)


def daemon_mb(with_page: bool) -> float:
    with live_home(with_page) as home, ExitStack() as connections:
        home.wait_for_a_plan()
        if with_page:
            use_hard(home, connections)
        return resident_mb(home.daemon.pid)


def main() -> None:
    without_mb, with_mb = daemon_mb(with_page=False), daemon_mb(with_page=True)
    print(f"Resident memory: {without_mb:.1f} MB with the page off, {with_mb:.1f} MB with it on and in hard use.")
    print(f"The page adds {with_mb - without_mb:.1f} MB; the budget is {BUDGET_MB} MB.")
    sys.exit(with_mb - without_mb > BUDGET_MB)


if __name__ == "__main__":
    main()
