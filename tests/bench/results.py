"""The figures of every round, and their medians."""

import json
import statistics
from dataclasses import asdict, dataclass, field
from pathlib import Path

IDLE = "idle machine"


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


# scenario -> case -> row
Results = dict[str, dict[str, Row]]


def save(results: Results, path: Path) -> None:
    path.write_text(json.dumps(results, default=asdict, indent=1))
