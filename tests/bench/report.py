"""The results as Markdown tables, which read well in a terminal too."""

import math
import os
import platform
import re
from pathlib import Path

from .ratios import cheapest, ratios
from .results import Results, Row
from .rig import CORES
from .scenarios import SCENARIOS

HEADINGS = {
    "handler_us": "Handler µs", "server_us": "In all µs", "chain_us": "Chain µs",
    "rate": "Queries/s", "p50_ms": "p50 ms", "p99_ms": "p99 ms",
    "handler_mb": "Handler MB", "server_mb": "In all MB",
    "x25519_us": "X25519 µs", "cgi_ms": "Request ms", "empty_ms": "Empty program ms",
}


def _table(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows)]
    lines = [[cell.ljust(width) for cell, width in zip(row, widths)] for row in rows]
    lines.insert(1, ["-" * width for width in widths])
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def _cell(row: Row, figure: str) -> str:
    """The median to three digits, and half of the range from the lowest round to the highest."""
    values, median = row.values(figure), row.median(figure)
    if not median:
        return ""
    decimals = 2 - math.floor(math.log10(median))
    text = f"{round(median, decimals):,.{max(decimals, 0)}f}"
    return f"{text} ±{(max(values) - min(values)) / 2 / median:.0%}" if values[1:] else text


def machine() -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    kernel = platform.release().partition("-")[0]
    return (f"{model[1] if model else platform.machine()}, {CORES} cores, Linux {kernel}. "
            f"Load average at the start: {os.getloadavg()[0]:.1f}.")


def scenario(name: str, rows: dict[str, Row]) -> str:
    columns = SCENARIOS[name].columns
    table = [["", *(HEADINGS[column] for column in columns)]]
    notes = ""
    for case, row in rows.items():
        if row.skipped:
            notes += f"- {case}: skipped: {row.skipped}\n"
        elif row.failed:
            notes += f"- {case}: FAILED: {row.failed}\n"
        else:
            table.append([case, *(_cell(row, column) for column in columns)])
    return f"### {SCENARIOS[name].title}\n\n{_table(table)}\n{notes}".rstrip() + "\n"


def bounds(results: Results) -> str:
    table = [["", "Measured", "Bound", "Goal", ""]]
    for ratio in ratios(results):
        table.append([ratio.what, f"{ratio.value:.2f}" if ratio.value else "",
                      f"{'≤' if ratio.at_most else '≥'} {ratio.bound}",
                      str(ratio.goal or ""), ratio.verdict()])
    return f"### Against the bounds\n\n{_table(table)}"


def cores(results: Results) -> str:
    """A query that takes N microseconds of CPU needs N cores for a million a second."""
    lines = []
    for role in ("target", "proxy"):
        case = cheapest(results, role)
        if microseconds := results.get(role, {}).get(case, Row()).median("server_us"):
            lines.append(f"- {case}: {math.ceil(microseconds)}\n")
    return f"### Cores for a million queries a second\n\n{''.join(lines)}" if lines else ""
