"""The CPU time and memory of a process and all of its descendants, as the kernel counts them."""

import os
import re
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

TICKS_PER_SECOND = os.sysconf("SC_CLK_TCK")
# Places in /proc/PID/stat, counted from the field after the name.
PARENT, CHILDREN_USER, CHILDREN_SYSTEM = 1, 13, 14


def _stat(pid: int) -> list[str]:
    return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()


def family(pids: Iterable[int]) -> list[int]:
    children: dict[int, list[int]] = {}
    for pid in (int(name) for name in os.listdir("/proc") if name.isdigit()):
        with suppress(OSError):
            children.setdefault(int(_stat(pid)[PARENT]), []).append(pid)
    members = list(pids)
    for pid in members:
        members += children.get(pid, [])
    return members


def cpu_seconds(pids: Iterable[int]) -> float:
    """User and system time of every thread, and of children that have ended, such as CGI."""
    total = 0.0
    for pid in family(pids):
        with suppress(OSError):
            # The id that clock_getcpuclockid() gives: its clock counts nanoseconds, not ticks.
            own = time.clock_gettime(~pid << 3 | 2)
            stat = _stat(pid)
            ended = int(stat[CHILDREN_USER]) + int(stat[CHILDREN_SYSTEM])
            total += own + ended / TICKS_PER_SECOND
    return total


def megabytes(pids: Iterable[int], kind: str = "Pss") -> float:
    kibibytes = 0
    for pid in family(pids):
        with suppress(FileNotFoundError, ProcessLookupError):
            rollup = Path(f"/proc/{pid}/smaps_rollup").read_text()
            kibibytes += sum(map(int, re.findall(rf"^{kind}: *(\d+)", rollup, re.MULTILINE)))
    return kibibytes * 1024 / 1e6
