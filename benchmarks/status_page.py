"""What the status page adds to the daemon's memory, under more use than a household gives it.

Run: python benchmarks/status_page.py   (Linux). It fails above 15 MB.
"""

import socket
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from urllib.request import ProxyHandler, Request, build_opener

BUDGET_MB = 15
REQUESTS, CLIENTS, STUCK_CLIENTS = 2000, 8, 100
PATHS = ("", "static/chart.js", "static/page.js", "api/status", "api/timeline", "metrics", "healthz")
SITE = """
site = {{ timezone = "Atlantic/Madeira", state_dir = "state" }}
battery = {{ capacity_kwh = 10, charge_kw = 5, discharge_kw = 5 }}
tariff = {{ preset = "madeira-2018", option = "tri", cycle = "daily" }}
grid = {{ contract_kva = 6.9 }}
inverter = {{ kind = "sunspec", host = "127.0.0.1", port = {inverter_port} }}
web = {{ enabled = {enabled}, port = {page_port} }}
"""
MADEIRA = [sys.executable, "-c", "from controller.cli.main import main; main()"]


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def resident_mb(pid: int) -> float:
    return int(Path(f"/proc/{pid}/status").read_text().partition("VmRSS:")[2].split()[0]) * 1024 / 1e6


def use_hard(port: int, stack: ExitStack) -> None:
    def fetch(number: int) -> None:
        headers = {"Accept-Encoding": "gzip"} if number % 2 else {}
        request = Request(f"http://127.0.0.1:{port}/{PATHS[number % len(PATHS)]}", headers=headers)
        with build_opener(ProxyHandler({})).open(request, timeout=30) as answer:
            answer.read()

    with ThreadPoolExecutor(CLIENTS) as clients:
        list(clients.map(fetch, range(REQUESTS)))
    for _ in range(STUCK_CLIENTS):
        stack.enter_context(socket.create_connection(("127.0.0.1", port))).sendall(b"GET / HTTP/1.1\r\n")
    time.sleep(1)


def start_home(stack: ExitStack, with_page: bool = True, more: str = "") -> tuple[int, int]:
    """Start the simulator and the daemon, wait for the first plan, and return the daemon's pid and the page's port."""
    site_file, port = Path(stack.enter_context(tempfile.TemporaryDirectory()), "site.toml"), free_port()
    site_file.write_text(SITE.format(inverter_port=free_port(), page_port=port, enabled=str(with_page).lower()) + more)
    for command in ("sim", "run"):
        words = [*MADEIRA, command, "--config", site_file]
        process = stack.enter_context(subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL))
        stack.callback(process.terminate)
    deadline_s = time.monotonic() + 180
    status = [*MADEIRA, "status", "--json", "--config", site_file]
    while '"planned_at": "' not in subprocess.run(status, capture_output=True, text=True).stdout:
        if time.monotonic() > deadline_s:
            sys.exit("The daemon made no plan.")
        time.sleep(2)
    return process.pid, port


def daemon_mb(with_page: bool) -> float:
    with ExitStack() as stack:
        pid, port = start_home(stack, with_page)
        if with_page:
            use_hard(port, stack)
        return resident_mb(pid)


def main() -> None:
    without_mb, with_mb = daemon_mb(with_page=False), daemon_mb(with_page=True)
    print(f"Resident memory: {without_mb:.1f} MB with the page off, {with_mb:.1f} MB with it on and in hard use.")
    print(f"The page adds {with_mb - without_mb:.1f} MB; the budget is {BUDGET_MB} MB.")
    sys.exit(with_mb - without_mb > BUDGET_MB)


if __name__ == "__main__":
    main()
