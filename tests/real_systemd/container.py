"""A Debian machine with a real systemd, on a throwaway disk, with no network but its own loopback."""

import os
import signal
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from tests.real_systemd.supplies import CACHE, CannotBootError, debian, run

ENVIRONMENT = {"PATH": "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin", "LANG": "C.UTF-8"}
BOOT_S, SHUTDOWN_S, COMMAND_S = 90, 60, 900


class Container:
    def __init__(self, root, init_pid):
        self.root, self._init_pid = root, init_pid

    def attempt(self, script):
        enter = ["nsenter", f"--target={self._init_pid}", "--all", "sh", "-ec", script]
        output = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        return subprocess.run(enter, env=ENVIRONMENT, text=True, timeout=COMMAND_S, **output)

    def sh(self, script):
        result = self.attempt(script)
        assert result.returncode == 0, f"`{script}` failed:\n{result.stdout[-3000:]}"
        return result.stdout.strip()

    def write(self, path, text):
        file = self.root / path.lstrip("/")
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(text)


@contextmanager
def scratch_disk():
    with tempfile.TemporaryDirectory(prefix="run-", dir=CACHE) as folder:
        root = Path(folder, f"madeira-test-{os.getpid()}")  # systemd-nspawn names the machine after it
        run("cp", "--archive", "--reflink=auto", debian(), root)
        yield root


@contextmanager
def booted(root, wheels):
    log = root.with_name("console.log")
    with ExitStack() as stack:
        cgroups = [stack.enter_context(_child_cgroup(parent, root.name)) for parent in _own_cgroups()]

        def join_cgroups():
            for cgroup in cgroups:
                (cgroup / "cgroup.procs").write_text("0")

        command = [
            *("systemd-nspawn", "--boot", f"--directory={root}", "--register=no", "--keep-unit", "--private-network"),
            *(
                "--system-call-filter=bpf",
                "--link-journal=no",
                "--console=read-only",
                f"--bind-ro={wheels}:/srv/wheels",
            ),
        ]
        nspawn = subprocess.Popen(
            command,
            env=ENVIRONMENT | {"SYSTEMD_NSPAWN_UNIFIED_HIERARCHY": "1"},
            stdin=subprocess.DEVNULL,
            stdout=stack.enter_context(log.open("w")),
            stderr=subprocess.STDOUT,
            preexec_fn=join_cgroups,
            start_new_session=True,  # Ctrl-C is for this script, which then shuts the machine down
        )
        stack.callback(_shut_down, nspawn)
        yield _when_up(nspawn, root, log)


def _when_up(nspawn, root, log):
    deadline_s = time.monotonic() + BOOT_S
    while nspawn.poll() is None and time.monotonic() < deadline_s:
        for pid in subprocess.run(["pgrep", "-xP", str(nspawn.pid), "systemd"], capture_output=True).stdout.split():
            container = Container(root, int(pid))
            if container.attempt("systemctl is-system-running").stdout.strip() in ("running", "degraded"):
                return container
        time.sleep(0.5)
    raise CannotBootError(f"systemd did not come up:\n{log.read_text(errors='replace')[-2000:]}")


def _shut_down(nspawn):
    nspawn.terminate()  # which it passes on as an orderly halt
    try:
        nspawn.wait(SHUTDOWN_S)
    except subprocess.TimeoutExpired:
        nspawn.kill()
        nspawn.wait()


def _own_cgroups():
    """This process's place in each hierarchy that systemd uses."""
    places = dict(line.split(":", 2)[1:] for line in Path("/proc/self/cgroup").read_text().splitlines())
    top = Path("/sys/fs/cgroup")
    is_unified = (top / "cgroup.controllers").exists()
    mounts = {"": top} if is_unified else {"": top / "unified", "name=systemd": top / "systemd"}
    if not all(name in places and mount.is_dir() for name, mount in mounts.items()):
        raise CannotBootError("It has no cgroup v2 hierarchy under /sys/fs/cgroup.")
    return [mount / places[name].lstrip("/") for name, mount in mounts.items()]


@contextmanager
def _child_cgroup(parent, name):
    cgroup = parent / name
    try:
        cgroup.mkdir()
    except OSError as error:
        raise CannotBootError(f"It allows no new cgroup in {parent}: {error.strerror}.") from None
    try:
        yield cgroup
    finally:
        for folder, _, _ in os.walk(cgroup, topdown=False):
            _empty_and_remove(Path(folder))


def _empty_and_remove(cgroup):
    deadline_s = time.monotonic() + SHUTDOWN_S
    while (pids := (cgroup / "cgroup.procs").read_text().split()) and time.monotonic() < deadline_s:
        for pid in filter(None, map(int, pids)):  # 0 stands for a process that cannot be seen from here
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        time.sleep(0.1)
    cgroup.rmdir()
