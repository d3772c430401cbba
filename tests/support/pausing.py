"""Holds a handler still, as a busy machine might."""

import signal
from contextlib import contextmanager
from pathlib import Path

from .process import wait_until


@contextmanager
def in_one_turn(service):
    """What is sent meanwhile is all there when the handler next looks."""
    service.handler.signal(signal.SIGSTOP)
    try:
        threads = list(Path(f"/proc/{service.handler.pid}/task").iterdir())
        wait_until(lambda: all("(stopped)" in (thread / "status").read_text()
                               for thread in threads), "the handler to stop")
        yield
    finally:
        service.handler.signal(signal.SIGCONT)
