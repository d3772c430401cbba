"""The results as Markdown tables, which read well in a terminal too."""

import math
import os
import platform
import re
from pathlib import Path

from .goals import GOALS
from .results import Results, Row, Rows
from .rig import CORES
from .scenarios import SCENARIOS

HEADINGS = {
    "handler_us": "Handler µs", "server_us": "In all µs", "chain_us": "Chain µs",
    "client_us": "CPU µs", "exchange_us": "Key exchange µs",
    "rate": "Queries/s", "p50_ms": "p50 ms", "p99_ms": "p99 ms",
    "handler_mb": "Handler MB", "server_mb": "In all MB", "pss_mb": "PSS MB", "rss_mb": "RSS MB",
    "resting_handler_mb": "Handler MB, at rest", "resting_server_mb": "In all MB, at rest",
    "cgi_ms": "Request ms", "empty_ms": "Empty program ms", "answered": "Answered", "lost": "Lost",
}
COUNTS = ("answered", "lost")
INSTRUCTIONS = {"SHA instructions": "sha_ni|sha2", "AVX-512 IFMA": "avx512ifma"}


def table(rows: list[list[str]]) -> str:
    widths = [max(3, *map(len, column)) for column in zip(*rows)]
    lines = [[cell.ljust(width) for cell, width in zip(row, widths)] for row in rows]
    lines.insert(1, ["-" * width for width in widths])
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def _cell(row: Row, figure: str) -> str:
    """The median to three digits, and half of the range from the lowest round to the highest."""
    values, median = row.values(figure), row.median(figure)
    if figure in COUNTS:
        return f"{sum(values):,.0f}"
    if not median:
        return ""
    decimals = 2 - math.floor(math.log10(median))
    text = f"{round(median, decimals):,.{max(decimals, 0)}f}"
    return f"{text} ±{(max(values) - min(values)) / 2 / median:.0%}" if values[1:] else text


def machine() -> str:
    processor = Path("/proc/cpuinfo").read_text()
    model = re.search(r"model name\s*: (.*)", processor)
    features = " and ".join(name if re.search(rf"\b({flag})\b", processor) else f"no {name}"
                            for name, flag in INSTRUCTIONS.items())
    system = platform.freedesktop_os_release()["PRETTY_NAME"]
    return (f"{CORES} cores of an {model[1] if model else platform.machine()} with {features}, "
            f"{system}, Linux {platform.release().partition('-')[0]}")


def heading(results: Results) -> str:
    return (f"{results.machine}. Load average at the start: {os.getloadavg()[0]:.1f}.\n"
            "Medians of the rounds, ± half their range. µs is CPU time per query, and MB is PSS.\n")


def figures(name: str, rows: Rows) -> str:
    columns = SCENARIOS[name].columns
    return table([["", *(HEADINGS[column] for column in columns)],
                  *([case, *(_cell(row, column) for column in columns)]
                    for case, row in rows.items() if not row.skipped and not row.failed)])


def scenario(name: str, rows: Rows) -> str:
    notes = "".join(f"- {case}: {'FAILED' if row.failed else 'skipped'}: "
                    f"{row.failed or row.skipped}\n"
                    for case, row in rows.items() if row.failed or row.skipped)
    return f"### {SCENARIOS[name].title}\n\n{figures(name, rows)}\n{notes}".rstrip() + "\n"


def goals(results: Results) -> str:
    lines = [["", "", "Measured", "Goal", ""]]
    for name, rows in results.scenarios.items():
        for goal in GOALS.get(name, ()):
            bound = f"≥ {goal.at_least:,}" if goal.at_most is None else f"≤ {goal.at_most}"
            if (value := goal.value(rows)) is None:
                lines.append([name, goal.what, "", bound, "not measured"])
            else:
                lines.append([name, goal.what, f"{value:,.{0 if value % 1 == 0 else 2}f}", bound,
                              "met" if goal.is_met(value) else "MISSED"])
    return f"### Against the goals\n\n{table(lines)}"
