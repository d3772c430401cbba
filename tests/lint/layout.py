"""Checks the arrangement that docs/architecture.md describes. Usage: layout.py [OBJECT_FOLDER]

Run it from the top of the source. With the folder of compiled objects it follows calls too.
"""

import graphlib
import re
import subprocess
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

# From the top floor down. A folder may use only those after it.
FLOORS = ("handlers", "tools", "forward", "answer", "client", "server", "https", "resolver", "keys",
          "config", "base", "api", "codec", "crypto")
PROGRAM_FLOORS = ("handlers", "tools")

# These are beside each other, or are meant to work without a server.
APART = {
    "handlers": {"tools", "client"},
    "tools": {"forward", "answer", "server"},
    "forward": {"answer", "client"},
    "answer": {"client"},
    "client": {"server"},
}

Graph = dict[Path, set[Path]]


def floor_of(path: Path) -> str:
    if path.parts[0] in PROGRAM_FLOORS:
        return path.parts[0]
    return "api" if path.with_suffix("") == Path("common/odoh") else path.parts[1]


def may_use(user: Path, used: Path) -> bool:
    upper, lower = floor_of(user), floor_of(used)
    if upper == lower:
        return upper not in PROGRAM_FLOORS or user.parts[1] == used.parts[1]
    return FLOORS.index(upper) < FLOORS.index(lower) and lower not in APART.get(upper, ())


def includes(sources: list[Path]) -> Graph:
    graph: Graph = {}
    for source in sources:
        names = re.findall(r'^\s*#\s*include\s*["<]([^">]+)', source.read_text(), re.MULTILINE)
        candidates = (folder / name for name in names for folder in (source.parent, Path("common")))
        graph[source] = {path.resolve().relative_to(Path.cwd().resolve())
                         for path in candidates if path.is_file()}
    return graph


def calls(sources: list[Path], objects: Path) -> Graph:
    """Which files each one takes a function or a variable from."""
    homes: dict[str, list[Path]] = {}
    needs: dict[Path, set[str]] = {}
    for source in (path for path in sources if path.suffix == ".c"):
        listing = subprocess.run(["nm", "--extern-only", objects / source.with_suffix(".o")],
                                 capture_output=True, text=True, check=True).stdout
        needs[source] = set()
        for kind, name in (line.split()[-2:] for line in listing.splitlines()):
            if kind == "U":
                needs[source].add(name)
            else:
                homes.setdefault(name, []).append(source)
    graph: Graph = {}
    for source, names in needs.items():
        # Two programs may each have a function of one name.
        choices = ([home for home in homes[name] if may_use(source, home)] or homes[name]
                   for name in names if name in homes)
        graph[source] = {home for found in choices for home in found}
    return graph


def graph_problems(graph: Graph, verb: str) -> Iterator[str]:
    for user, all_used in graph.items():
        for used in sorted(all_used):
            if not may_use(user, used):
                yield f"{user} {verb} {used}, which is above it or beside it"
    # A source file and its header count as one.
    units: Graph = {}
    for user, all_used in graph.items():
        unit = user.with_suffix("")
        units.setdefault(unit, set()).update({used.with_suffix("") for used in all_used} - {unit})
    try:
        graphlib.TopologicalSorter(units).prepare()
    except graphlib.CycleError as error:
        yield "a circle: " + f" {verb} ".join(str(unit) for unit in reversed(error.args[1]))


def file_problems(sources: list[Path]) -> Iterator[str]:
    every = [path for top in ("common", "deploy", "tests", *PROGRAM_FLOORS)
             for path in Path(top).rglob("*.c") if path.parts[:2] != ("tests", "compat")]
    for name, count in Counter(path.name for path in every).items():
        if count > 1 and name != "main.c":
            yield f"{count} files are called {name}"
    for path in every:
        if path.parts[0] == "deploy" and path.parts[1] != "examples":
            yield f"{path} is C in deploy/, and not an example"
    for source in sources:
        if "curl_easy_setopt" in source.read_text() and floor_of(source) != "https":
            yield f"{source} sets libcurl's options, which is for common/https/ alone"


def problems(objects: Path | None) -> list[str]:
    sources = sorted(path for top in ("common", *PROGRAM_FLOORS)
                     for path in Path(top).rglob("*.[ch]"))
    homeless = [f"{path} is on no floor" for path in sources if floor_of(path) not in FLOORS]
    return homeless or [*graph_problems(includes(sources), "includes"), *file_problems(sources),
                        *(graph_problems(calls(sources, objects), "calls") if objects else ())]


if __name__ == "__main__":
    sys.exit("\n".join(problems(Path(sys.argv[1]) if sys.argv[1:] else None)) or 0)
