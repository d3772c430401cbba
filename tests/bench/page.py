"""Brings docs/performance.md and its chart up to date with the last run: `make bench-page`.

A scenario's figures stand between `<!-- NAME -->` and `<!-- end -->`. Those of a scenario that was
not run stay as they are. The release's rows and the goals are for developers, and are left out.
A run with crypto_mb has a place of its own, since the other tables are of a build without it.
"""

import re
import sys
import textwrap

from support.programs import ROOT

from . import chart, report, results
from .goals import GOALS
from .results import Results, Rows
from .scenarios import HYBRID, RELEASED, TARGET

PAGE = ROOT / "docs/performance.md"
# The first stands for the whole run. The second may need a run on another system.
NAME_THE_MACHINE = ("target", "hybrid")


def _block(run: Results, name: str, rows: Rows) -> str:
    parts = [report.figures(name, rows)]
    if headlines := [[goal.what, f"{value:.2f}"] for goal in GOALS.get(name, ())
                     if goal.headline and (value := goal.value(rows))]:
        parts.append(report.table([["Compared", "Ratio"], *headlines]))
    if name in NAME_THE_MACHINE:
        parts.append(textwrap.fill(f"Measured on {run.machine}.", 100) + "\n")
    return "\n".join(parts)


def _places(run: Results) -> dict[str, str]:
    """Where on the page each scenario goes."""
    if "target" in run.scenarios and run.scenarios["target"][TARGET].median("batched"):
        return {"target": "crypto_mb", "hybrid": "hybrid"}
    return {name: name for name in run.scenarios}


def _current(run: Results) -> dict[str, Rows]:
    return {name: {case: row for case, row in rows.items() if not case.endswith(RELEASED)}
            for name, rows in run.scenarios.items()
            if name in _places(run) and not (name == "hybrid" and rows[HYBRID].skipped)}


def main() -> str | None:
    if not results.FILE.exists():
        return f"there is no {results.FILE}: run make bench first"
    run = results.load()
    if not run.whole:
        return "the last run left rows out with --only"
    current, text = _current(run), PAGE.read_text()
    for name, rows in current.items():
        if any(row.failed for row in rows.values()):
            return f"a row of {name} failed in the last run"
        mark = f"<!-- {_places(run)[name]} -->"
        block = f"{mark}\n\n{_block(run, name, rows)}\n<!-- end -->"
        text, count = re.subn(rf"{mark}.*?<!-- end -->", block, text, flags=re.DOTALL)
        if count != 1:
            return f"{PAGE} should have {mark} once"
    PAGE.write_text(text)
    if current.keys() >= chart.GROUPS.keys():
        PAGE.with_suffix(".svg").write_text(chart.draw(current))
    print(f"Updated in {PAGE}: {', '.join(current) or 'nothing'}.")
    return None


if __name__ == "__main__":
    sys.exit(main())
