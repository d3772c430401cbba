"""The record of a run, and the rules that say which of its failures were allowed."""

import collections
import time
from dataclasses import dataclass

TIMEOUT = 1.5
RECOVERY = 2 * TIMEOUT
# How long news of a closed connection may take to reach a handler on a busy machine.
NOTICE = 0.25
MOST_COPIES = {"proxy": 3, "relay": 1, "gateway": 1}
MOST_TRIES = 3
TOO_SLOW = ("504", "late", "cut", "SERVFAIL")


@dataclass
class Ask:
    """One request. `outcome` is "ok", "wrong", "late", "cut", "left", or a status."""

    client: str
    peer: str
    token: bytes
    sent: float
    done: float = 0
    outcome: str = ""
    detail: str = ""
    stream: bool = False
    doomed: bool = False  # a fault is aimed at this very request


@dataclass
class Window:
    start: float
    end: float = float("inf")
    spared: tuple = ()  # clients that must lose nothing even so

    def covers(self, ask):
        return ask.client not in self.spared and ask.sent <= self.end and ask.done >= self.start


class Oracle:
    def __init__(self):
        self.began = time.monotonic()
        self.asks = {}
        self.tries = collections.Counter()
        self.processed = collections.defaultdict(list)
        self.windows = collections.defaultdict(list)
        self.pauses = []
        self.events = []

    def now(self):
        return time.monotonic() - self.began

    def note(self, subject, event):
        self.events.append((self.now(), subject, event))

    def begin(self, client, peer, **kind):
        ask = Ask(client, peer, b"chaos%011d" % len(self.asks), self.now(), **kind)
        self.asks[ask.token] = ask
        return ask

    def allow_loss(self, peer, spared=()):
        """From now until the caller sets the window's end."""
        self.windows[peer].append(Window(self.now(), spared=spared))
        return self.windows[peer][-1]

    def may_fail(self, ask):
        return ask.doomed or any(window.covers(ask) for window in self.windows[ask.peer])

    def paused(self, ask):
        """Whether it was too slow at a time when the machine was too busy to run it."""
        return ask.outcome in TOO_SLOW and any(pause.covers(ask) for pause in self.pauses)

    def broken_rule(self, ask):
        places = self.processed.get(ask.token, [])
        if ask.outcome == "wrong":
            return "got a reply that was not its own"
        if set(places) - {ask.peer}:
            return "reached the wrong peer"
        if len(places) > MOST_COPIES.get(ask.client, 0):
            return "was processed too often"
        if self.tries[ask.token] > MOST_TRIES:
            return "was tried too often"
        if ask.outcome in ("ok", "left") or self.paused(ask):
            return None
        if ask.outcome == "late":
            return "outlived its timeout"
        if not self.may_fail(ask):
            return "failed while its peer was well"
        if not ask.doomed and ask.outcome not in ("502", "503", "504", "cut"):
            return "failed with the wrong status"
        return None

    def complaints(self):
        """A paragraph for each client, peer and rule, with what had happened to that peer."""
        groups = collections.defaultdict(list)
        for ask in self.asks.values():
            if rule := self.broken_rule(ask):
                groups[ask.client, ask.peer, rule].append(ask)
        return [self._describe(*key, asks) for key, asks in groups.items()]

    def _describe(self, client, peer, rule, asks):
        first, last = asks[0], asks[-1]
        outcomes = collections.Counter(
            f"{'stream ' * ask.stream}{ask.outcome} {ask.detail}".strip() for ask in asks)
        before = [event for event in self.events
                  if event[0] <= first.done and event[1] in (peer, client)]
        return "\n".join([
            f"{len(asks)} from {client} to {peer} {rule}, sent at {first.sent:.2f} to "
            f"{last.sent:.2f} s: {dict(outcomes)}",
            *(f"    {at:6.2f} s  {subject}: {event}" for at, subject, event in before[-5:])])

    def summary(self):
        asks = self.asks.values()
        bound = [ask for ask in asks if not self.may_fail(ask)]
        return (f"{len(asks)} requests ({sum(ask.stream for ask in asks)} streams), of which "
                f"{len(bound)} had to succeed and "
                f"{sum(ask.outcome != 'ok' for ask in asks)} did not succeed; "
                f"{len(self.pauses)} pauses of the machine excused {sum(map(self.paused, bound))}")
