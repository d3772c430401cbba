"""What every server under test shares: the resolvers, the certificate and the keys."""

import functools
import os
import secrets
from pathlib import Path
from typing import Any

from interop import peers
from support.programs import BIN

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


class Rig:
    def __init__(self, lab: Any) -> None:
        self.lab = lab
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
