"""The bounds that the project sets itself. Each compares two medians from one scenario's rounds."""

from collections.abc import Iterator
from dataclasses import dataclass

from .results import IDLE, Results, Row
from .scenarios import DOH_PROXY, GO, WEB_SERVERS


@dataclass(frozen=True)
class Ratio:
    what: str
    value: float | None  # None: not measured
    bound: float
    at_most: bool = True
    goal: float | None = None

    def reaches(self, limit: float) -> bool:
        return self.value is not None and (self.value <= limit if self.at_most
                                           else self.value >= limit)

    def verdict(self) -> str:
        if self.value is None:
            return "not measured"
        if not self.reaches(self.bound):
            return "MISSED"
        if self.goal is None:
            return "met"
        return "met, goal too" if self.reaches(self.goal) else "met, goal not"


def cheapest(results: Results, role: str) -> str:
    """The case in which our target or proxy costs least, web server included."""
    rows = results.get(role, {})
    return min((f"{role}, {name}" for name in WEB_SERVERS),
               key=lambda name: rows.get(name, Row()).median("server_us") or float("inf"))


def ratios(results: Results) -> Iterator[Ratio]:
    def median(scenario: str, case: str, figure: str) -> float | None:
        return results.get(scenario, {}).get(case, Row()).median(figure)

    def divide(scenario: str, top: str, bottom: str, figure: str,
               bottom_figure: str = "") -> float | None:
        above = median(scenario, top, figure)
        below = median(scenario, bottom, bottom_figure or figure)
        return above / below if above and below else None

    target, proxy = cheapest(results, "target"), cheapest(results, "proxy")
    for case, when in ((target, "beside it"), (IDLE, "on the idle machine")):
        yield Ratio(f"Target handler's CPU ÷ one X25519 timed {when}",
                    divide("target", target, case, "handler_us", "x25519_us"), 2.0, goal=1.5)
    yield Ratio(f"Queries per CPU second: {target} ÷ {DOH_PROXY}",
                divide("target", DOH_PROXY, target, "server_us"), 1.0, at_most=False, goal=1.25)
    yield Ratio(f"p99 at a fixed rate: {target} ÷ {DOH_PROXY}",
                divide("latency", target, DOH_PROXY, "p99_ms"), 1.0)
    yield Ratio(f"Queries per CPU second: {target} ÷ {GO}",
                divide("target", GO, target, "server_us"), 2.5, at_most=False)
    yield Ratio(f"Queries per CPU second: {proxy} ÷ {GO}",
                divide("proxy", GO, proxy, "server_us"), 1.5, at_most=False)
    for scenario, role, remark in (("scale", "target", ""), ("slow", "target", ", slow resolver"),
                                   ("scale", "proxy", "")):
        case = f"{role}, nginx"
        for figure, whose in (("handler_us", f"{role} handler"), ("server_us", case)):
            yield Ratio(f"CPU at 5,000 in flight ÷ at 50: {whose}{remark}",
                        divide(scenario, f"{case}: 5000", f"{case}: 50", figure), 1.25)
    yield Ratio("Target handler's PSS at rest, in MB", median("rest", target, "handler_mb"), 3.0)
    yield Ratio("Cold CGI request ÷ starting an empty C program",
                divide("cgi", "target", "target", "cgi_ms", "empty_ms"), 4.0)
    yield Ratio("Target handler's CPU with every dialect on ÷ off",
                divide("target", "target, nginx, dialects on", "target, nginx", "handler_us"), 1.05)
