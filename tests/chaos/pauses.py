"""Notes when the machine is too busy for the oracle's timeouts to be fair."""

import asyncio
import collections
import contextlib
from pathlib import Path

from chaos.oracle import TIMEOUT, Window

TICK = 0.1
# A pause is this much time lost within one timeout.
PAUSE = TIMEOUT / 3


def _waited_for_a_core(process):
    """In seconds, and not the time that it ran or slept: a handler that blocks gets no excuse."""
    total = 0
    for file in Path(f"/proc/{process.pid}/task").glob("*/schedstat"):
        with contextlib.suppress(OSError):
            total += int(file.read_text().split()[1])
    return total / 1e9


async def watch_for_pauses(oracle, handlers):
    """The peers run on this loop, so its delays count too."""
    lost = collections.deque(maxlen=round(TIMEOUT / TICK))
    waits = [_waited_for_a_core(handler) for handler in handlers]
    while True:
        began, earlier = oracle.now(), waits
        await asyncio.sleep(TICK)
        waits = [_waited_for_a_core(handler) for handler in handlers]
        lost.append(oracle.now() - began - TICK
                    + max(0, *(new - old for new, old in zip(waits, earlier))))
        if sum(lost) > PAUSE:
            lost.clear()
            oracle.pauses.append(Window(began, oracle.now() + TIMEOUT))
