"""The figures of every round of a run, which are kept so that the manual can be made from them."""

import json
import statistics
from dataclasses import asdict, dataclass, field

from .rig import TOOLS

FILE = TOOLS / "results.json"


@dataclass
class Row:
    rounds: list[dict[str, float]] = field(default_factory=list)
    skipped: str = ""
    failed: str = ""

    def values(self, figure: str) -> list[float]:
        """Nothing if any round failed: the rest would flatter the server."""
        return [] if self.failed else [found[figure] for found in self.rounds if figure in found]

    def median(self, figure: str) -> float | None:
        values = self.values(figure)
        return statistics.median(values) if values else None


Rows = dict[str, Row]  # by case


@dataclass
class Results:
    machine: str
    whole: bool  # whether each scenario has all of its rows
    scenarios: dict[str, Rows] = field(default_factory=dict)

    def save(self) -> None:
        FILE.write_text(json.dumps(asdict(self), indent=1))


def load() -> Results:
    saved = json.loads(FILE.read_text())
    return Results(saved["machine"], saved["whole"],
                   {name: {case: Row(**row) for case, row in rows.items()}
                    for name, rows in saved["scenarios"].items()})
