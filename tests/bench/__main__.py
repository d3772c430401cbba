"""Measures CPU, latency and memory, beside other servers and the last release."""

import argparse
import re
import resource
import signal
import sys
import time
from pathlib import Path

from interop import peers
from support.lab import Lab

from . import report
from .queries import Void
from .results import Results, Row, Rows
from .rig import TOOLS, Absent, Rig, Stage
from .scenarios import PEERS, RELEASED, SCENARIOS, Scenario


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser("make bench BENCH=", description=__doc__)
    parser.add_argument("scenarios", nargs="*", metavar="SCENARIO",
                        help=f"any of {', '.join(SCENARIOS)}; by default all")
    parser.add_argument("--only", default="", metavar="PATTERN",
                        help="only the rows that this regular expression is found in")
    parser.add_argument("--rounds", type=int, default=7,
                        help="default: %(default)s; the slower scenarios stop at three")
    parser.add_argument("--seconds", type=float, default=0.6,
                        help="of load for each row in each round; default: %(default)s")
    parser.add_argument("--released", type=Path, metavar="FOLDER",
                        help="the last release's programs; make passes RELEASED")
    options = parser.parse_args()
    for name in set(options.scenarios) - set(SCENARIOS):
        parser.error(f"no scenario is called {name}; there are {', '.join(SCENARIOS)}")
    if not (1 <= options.rounds <= 100 and 0.1 <= options.seconds <= 600):
        parser.error("--rounds is from 1 to 100, and --seconds from 0.1 to 600")
    try:
        options.only = re.compile(options.only, re.IGNORECASE)
    except re.error as error:
        parser.error(f"--only: {error}")
    if not peers.isolated():
        parser.error("it runs only in a network of its own, which `make bench` sets up")
    return options


def run_scenario(rig: Rig, scenario: Scenario, options: argparse.Namespace) -> Rows:
    """The cases take turns, so that a slow spell of the machine falls on all of them alike. Every
    other round runs backward, so that none always follows the same one."""
    rows = {case: Row() for case in scenario.cases if options.only.search(case)}
    with Lab() as lab:
        stage = Stage(lab, rig)
        for number in range(min(options.rounds, scenario.most_rounds or options.rounds)):
            for case, row in list(rows.items())[::-1 if number % 2 else 1]:
                try:
                    if not row.skipped and not row.failed:
                        row.rounds.append(scenario.cases[case](stage))
                except Absent as reason:
                    row.skipped = str(reason)
                except Void as reason:
                    row.failed = str(reason)
    return rows


def main() -> int:
    options = parse_arguments()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most_files, 65536), most_files))
    found = Results(report.machine(), whole=not options.only.pattern)
    started = time.monotonic()
    sections: list[str] = []

    def show(section: str) -> None:
        sections.append(section)
        print(section, flush=True)

    show(report.heading(found))
    with Lab() as lab:
        rig = Rig(lab, options.released, options.seconds)
        for name in options.scenarios or SCENARIOS:
            found.scenarios[name] = run_scenario(rig, SCENARIOS[name], options)
            found.save()
            show(report.scenario(name, found.scenarios[name]))
    show(report.goals(found))
    (TOOLS / "results.md").write_text("\n".join(sections))
    print(f"That took {time.monotonic() - started:.0f} s. These tables and every round's figures "
          f"are in {TOOLS}.")
    # A missed goal is a finding. A query that one of our servers failed is a fault.
    return any(row.failed and not case.startswith(PEERS) and not case.endswith(RELEASED)
               for rows in found.scenarios.values() for case, row in rows.items())


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
