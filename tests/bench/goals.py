"""The goals that the project sets itself, by scenario.

A ratio is worked out within each round, whose measurements are close together in time, and the
median of those is taken.
"""

import statistics
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass

from .measure import MANY, Figures
from .results import Rows
from .scenarios import (CRATE, DNSCRYPT, DOH_PROXY, GO, HYBRID, RELEASED, ROLES, STUB, STUB_LOADS,
                        TARGET)

Round = dict[str, Figures]  # by case
Formula = Callable[[Round], float]  # raises KeyError for a case that was not measured


@dataclass(frozen=True)
class Goal:
    what: str
    formula: Formula
    at_most: float | None = None
    at_least: float | None = None
    headline: bool = False  # whether the manual quotes it
    summary: Callable[[Iterable[float]], float] = statistics.median

    def value(self, rows: Rows) -> float | None:
        measured = {case: row.rounds for case, row in rows.items() if row.rounds and not row.failed}
        values = []
        for one_round in zip(*measured.values()):
            with suppress(KeyError):
                values.append(self.formula(dict(zip(measured, one_round))))
        return self.summary(values) if values else None

    def is_met(self, value: float) -> bool:
        return ((self.at_most is None or value <= self.at_most)
                and (self.at_least is None or value >= self.at_least))


def _figure(case: str, figure: str) -> Formula:
    return lambda found: found[case][figure]


def _ratio(top: str, bottom: str, figure: str, bottom_figure: str = "") -> Formula:
    return lambda found: found[top][figure] / found[bottom][bottom_figure or figure]


def _if_batched(batched: bool, formula: Formula) -> Formula:
    return lambda found: formula(found if bool(found[TARGET]["batched"]) == batched else {})


def _hybrid_share(found: Round) -> float:
    """What a hybrid query costs beyond a classical one's other work, in decapsulations."""
    other_work = found[TARGET]["handler_us"] - found[TARGET]["exchange_us"]
    return (found[HYBRID]["handler_us"] - other_work) / found[HYBRID]["exchange_us"]


def _beside_release(what: str, figure: str, bound: float, roles: Iterable[str] = ROLES,
                    suffix: str = ", nginx") -> list[Goal]:
    return [Goal(f"{role.capitalize()}: {what} ÷ the release's",
                 _ratio(role + suffix, role + suffix + RELEASED, figure), bound) for role in roles]


def _target(batched: bool, exchanges: float, lead: float) -> list[Goal]:
    how = ", with crypto_mb" if batched else ""
    return [Goal(f"The handler's CPU ÷ one X25519{how}",
                 _if_batched(batched, _ratio(TARGET, TARGET, "handler_us", "exchange_us")),
                 exchanges, headline=True),
            Goal(f"Queries per CPU second with nginx ÷ {DOH_PROXY}'s{how}",
                 _if_batched(batched, _ratio(DOH_PROXY, TARGET, "server_us")),
                 at_least=lead, headline=True)]


def _at_depth(case: str) -> Goal:
    return Goal(f"CPU at 5,000 in flight ÷ at 50: {case}",
                _ratio(f"{case}: 5,000", f"{case}: 50", "server_us"), 1.25)


GOALS = {
    "target": [
        *_target(False, 1.75, 1.5), *_target(True, 1.15, 2.2),
        *_beside_release("the handler's CPU", "handler_us", 1, ["target"]),
        Goal(f"Queries per CPU second with nginx ÷ {GO}'s", _ratio(GO, TARGET, "server_us"),
             at_least=2.5, headline=True),
        Goal("The handler's CPU with every dialect on ÷ off",
             _ratio(f"{TARGET}, dialects on", TARGET, "handler_us"), 1.05)],
    "hybrid": [Goal("A hybrid query, less a classical one's other work, ÷ one X-Wing decapsulation",
                    _hybrid_share, 1.5, headline=True)],
    "proxy": [
        *_beside_release("the handler's CPU", "handler_us", 0.7, ["proxy"]),
        Goal(f"Queries per CPU second with nginx ÷ {GO}'s", _ratio(GO, "proxy, nginx", "server_us"),
             at_least=1.5, headline=True)],
    "ohttp": [
        *_beside_release("the handler's CPU", "handler_us", 1, ["gateway", "relay"]),
        Goal("The relay's requests per CPU second ÷ the crate's, both with nginx and TLS",
             _ratio(CRATE, "relay, nginx", "server_us"), at_least=1, headline=True)],
    "stub": [
        *(Goal(f"{STUB}'s {what} ÷ {DNSCRYPT}'s, {load}",
               _ratio(f"{STUB}, {load}", f"{DNSCRYPT}, {load}", figure), 0.5, headline=True)
          for what, figure in (("CPU", "client_us"), ("PSS", "pss_mb"))
          for load in ("cached", "uncached")),
        *(Goal(f"Queries that {STUB} lost, {load}", _figure(f"{STUB}, {load}", "lost"), 0,
               summary=sum) for load in STUB_LOADS)],
    "latency": [*_beside_release("p99", "p99_ms", 1.1),
                Goal(f"Target: p99 ÷ {DOH_PROXY}'s", _ratio(TARGET, DOH_PROXY, "p99_ms"), 1)],
    "memory": [*_beside_release("the handler's PSS at rest", "resting_handler_mb", 1.1),
               *_beside_release("the handler's PSS when busy", "handler_mb", 1.1)],
    "cgi": [*_beside_release("a cold CGI request", "cgi_ms", 1.1, suffix=""),
            Goal("Target: a cold CGI request ÷ an empty C program",
                 _ratio("target", "target", "cgi_ms", "empty_ms"), 4)],
    "scale": [_at_depth(TARGET), _at_depth(f"{TARGET}, slow resolver"), _at_depth("proxy, nginx")],
    "losses": [Goal(f"Requests through the {role} to a stock nginx, with none lost",
                    _figure(role, "answered"), at_least=MANY) for role in ("proxy", "relay")],
}
