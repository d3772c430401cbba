"""What every server under test shares: the resolvers, the certificate and the keys."""

import functools
import os
import secrets
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any, TypeVar, cast

from interop import peers
from support.programs import BIN, program

from . import queries

TOOLS: Path = BIN.parent / "bench"
CORES = len(os.sched_getaffinity(0))
SLOW_MILLISECONDS = 50

# odoh-server-go opens a TCP connection for each query and leaves it to its garbage collector.
UNBOUND_SETTINGS = """
    incoming-num-tcp: 8000
    msg-buffer-size: 4096
    so-rcvbuf: 4m
"""

Thing = TypeVar("Thing")


class Absent(Exception):
    """A program or an algorithm that this machine does not have."""


def installed(name: str) -> Path:
    path: Path | None = peers.find(name)
    if not path:
        raise Absent(f"{name} is not among the built peers or on PATH")
    return path


class Rig:
    def __init__(self, lab: Any, released: Path | None, seconds: float) -> None:
        self.lab = lab
        self.released = released
        self.seconds = seconds
        self.ca_file: Path = lab.ca.file
        self.certificate = lab.ca.issue()
        self.peer_seed = secrets.token_hex(32)
        self.resolver = self._start_unbound()
        self.slow_resolver = self._start_delay()

    @functools.cached_property
    def key_file(self) -> Path:
        return Path(self.lab.key_file())

    def _start_unbound(self) -> str:
        """On the usual port, since odoh-server-go has no setting for its resolver."""
        records = (f"{queries.name(number)}. AAAA {queries.address(number)}"
                   for number in range(queries.NAMES))
        peers.system_resolver(self.lab, records, UNBOUND_SETTINGS)
        return f"127.0.0.1:{peers.DNS_PORT}"

    def _start_delay(self) -> str:
        port = self.lab.free_port()
        delay = self.lab.spawn([TOOLS / "delay", port, peers.DNS_PORT, SLOW_MILLISECONDS])
        delay.wait_for_log("listening")
        return f"127.0.0.1:{port}"

    def target_config(self, slow: bool = False) -> dict[str, Any]:
        return {"keys": {"file": self.key_file},
                "resolver": {"upstreams": [self.slow_resolver if slow else self.resolver]}}

    def program(self, name: str, released: bool = False) -> Path:
        if not released:
            return Path(program(name))
        if not (self.released and (self.released / name).exists()):
            raise Absent(f"the last release's {name} is not built")
        return self.released / name


class Stage:
    """One scenario's processes, which last from one round to the next."""

    def __init__(self, lab: Any, rig: Rig) -> None:
        self.lab, self.rig = lab, rig
        self._started: dict[Hashable, object] = {}

    def running(self, start: Callable[[Any, Rig], Thing], purpose: Hashable = None) -> Thing:
        """Each purpose gets its own, since a server would keep the memory of a heavier load."""
        if (start, purpose) not in self._started:
            self._started[start, purpose] = start(self.lab, self.rig)
        return cast(Thing, self._started[start, purpose])
