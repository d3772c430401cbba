"""Measures CPU, latency and memory, beside other ODoH and OHTTP servers."""

import argparse
import functools
import re
import resource
import signal
import sys
from collections.abc import Callable
from typing import Any

from interop import peers
from support.lab import Lab

from . import chart, measure, report, results
from .queries import Void
from .results import IDLE, Results, Row
from .rig import TOOLS, Rig
from .scenarios import PEERS, SCENARIOS, Case
from .subjects import Absent, Subject

Measurement = Callable[[], measure.Figures]


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser("make bench BENCH=", description=__doc__)
    parser.add_argument("scenarios", nargs="*", metavar="SCENARIO",
                        help=f"any of {', '.join(SCENARIOS)}; by default all")
    parser.add_argument("--only", default="", metavar="PATTERN",
                        help="only the rows that this regular expression is found in")
    parser.add_argument("--rounds", type=int, default=9, help="default: %(default)s")
    parser.add_argument("--seconds", type=float, default=0.6,
                        help="of load for each row in each round; default: %(default)s")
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


def measurements(lab: Any, rig: Rig, name: str,
                 options: argparse.Namespace) -> dict[str, Measurement]:
    # No two cases share a server, since it would keep the memory of the heavier one.
    @functools.cache
    def running(case: Case) -> Subject:
        return case.start(lab, rig)

    def measure_case(case: Case) -> measure.Figures:
        if case.load is None:
            return measure.at_rest(rig, case.start)
        return measure.under_load(lab, running(case), case.load, options.seconds)

    found: dict[str, Measurement] = {case.name: functools.partial(measure_case, case)
                                     for case in SCENARIOS[name].cases
                                     if options.only.search(case.name)}
    if name == "target":
        found[IDLE] = functools.partial(measure.idle_x25519, options.seconds)
    if name == "cgi":
        found["target"] = functools.partial(measure.cold_cgi, lab, rig)
    return found


def run_scenario(rig: Rig, name: str, options: argparse.Namespace) -> dict[str, Row]:
    """The cases take turns, so that a slow spell of the machine falls on all of them alike."""
    with Lab() as lab:
        cases = measurements(lab, rig, name, options)
        rows = {case: Row() for case in cases}
        for _ in range(options.rounds):
            for case, row in rows.items():
                try:
                    if not row.skipped and not row.failed:
                        row.rounds.append(cases[case]())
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
    sections: list[str] = []

    def show(section: str) -> None:
        sections.append(section)
        print(section, flush=True)

    show(f"{report.machine()}\nMedians of {options.rounds} rounds, ± half their range. "
         "µs is CPU time per query, and MB is PSS.\n")
    found: Results = {}
    with Lab() as lab:
        rig = Rig(lab)
        for name in options.scenarios or SCENARIOS:
            found[name] = run_scenario(rig, name, options)
            show(report.scenario(name, found[name]))
    show(report.bounds(found))
    show(report.cores(found))

    (TOOLS / "results.md").write_text("\n".join(sections))
    results.save(found, TOOLS / "results.json")
    if picture := chart.draw(found):
        (TOOLS / "performance.svg").write_text(picture)
    print(f"These tables{', a chart' if picture else ''} and every round's figures are in {TOOLS}.")
    # A missed bound is a finding. A query that one of our servers failed is a fault.
    return any(row.failed and not case.startswith(PEERS)
               for rows in found.values() for case, row in rows.items())


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
