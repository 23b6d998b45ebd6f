"""What a process uses, as Linux reports it. A MB is a million bytes."""

import os
import re
from contextlib import suppress
from pathlib import Path
from resource import struct_rusage

_MB_PER_KIB = 1024 / 1e6


def resident_mb(pid: int) -> float:
    return _status_mb(pid, "VmRSS")


def allocated_mb(pid: int) -> float:
    """Resident, less the libraries' code. The kernel may drop those pages at any time, which would hide a leak."""
    return _status_mb(pid, "RssAnon")


def family_resident_mb(pid: int) -> float:
    return sum(map(resident_mb, family(pid)))


def highest_mb(pid: int) -> float:
    """The most that one running process has had resident."""
    return _status_mb(pid, "VmHWM")


def highest_mb_in(usage: struct_rusage) -> float:
    """The same from `getrusage` or `wait4`, which also serve for a process that has ended."""
    return usage.ru_maxrss * _MB_PER_KIB


def cpu_s(pid: int) -> float:
    """Of a running process and its children that have ended."""
    utime, stime, cutime, cstime = map(int, _stat_after_name(pid)[11:15])
    return (utime + stime + cutime + cstime) / os.sysconf("SC_CLK_TCK")


def cpu_s_in(usage: struct_rusage) -> float:
    return usage.ru_utime + usage.ru_stime


def written_mb() -> float:
    """What the kernel has sent to the block device for this process, in whole pages."""
    return int(Path("/proc/self/io").read_text().split("\nwrite_bytes:")[1].split()[0]) / 1e6


def family(pid: int) -> list[int]:
    """The process first, and then all that descend from it."""
    parents = {}
    for folder in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):  # it has just ended
            parents[int(folder.name)] = int(_stat_after_name(int(folder.name))[1])
    members = [pid]
    for member in members:
        members += [child for child, parent in parents.items() if parent == member]
    return members


def _status_mb(pid: int, key: str) -> float:
    """Zero for a process that has just ended."""
    with suppress(OSError):
        if found := re.search(rf"{key}:\s+(\d+)", Path(f"/proc/{pid}/status").read_text()):
            return int(found[1]) * _MB_PER_KIB
    return 0.0


def _stat_after_name(pid: int) -> list[str]:
    """The name is in brackets, and may itself hold spaces."""
    return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
