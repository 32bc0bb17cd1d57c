"""One run of one contestant on one model, and the files that keep such runs."""

import json
import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from pathlib import Path

from raposa.core.errors import RaposaError

from ...driver.files import AtomicFile

FORMAT, VERSION = "raposa-bench", 1
SOLVED = ("optimal", "infeasible", "unbounded")


@dataclass
class RunRecord:
    """One run of one contestant on one instance."""

    instance: str
    contestant: str
    limit: float
    status: str  # optimal, infeasible, unbounded, limit or failure
    seconds: float
    objective: float | None = None
    bound: float | None = None
    nodes: int | None = None
    maximizes: bool = False
    failure: str = ""  # why there is no answer
    fault: str = ""  # what is wrong with the answer by itself
    contradiction: str = ""  # what is wrong with it beside the reference
    ingredients: dict[str, float] = field(default_factory=dict)  # seconds

    @property
    def wrong(self) -> str:
        return self.fault or self.contradiction

    @property
    def is_solved(self) -> bool:
        return self.status in SOLVED and not self.wrong

    @property
    def time(self) -> float:
        return min(self.seconds, self.limit) if self.is_solved else self.limit

    @property
    def gap(self) -> float:
        if self.is_solved:
            return 0.0
        if self.wrong or self.objective is None or self.bound is None:
            return math.inf
        return abs(self.objective - self.bound) / max(abs(self.objective), 1e-3)


def save(path: Path, records: Iterable[RunRecord]) -> None:
    AtomicFile(path).write(
        json.dumps({"format": FORMAT, "version": VERSION, "runs": [asdict(record) for record in records]}, indent=1)
    )


def load(path: Path) -> list[RunRecord]:
    try:
        content = json.loads(path.read_bytes())
        if content["format"] != FORMAT:
            raise KeyError("format")
        if content["version"] > VERSION:
            raise RaposaError(f"{path}: format version {content['version']} needs a newer raposa")
        return [RunRecord(**run) for run in content["runs"]]
    except OSError as error:
        raise RaposaError(f"{path}: {error.strerror}") from None
    except ValueError, KeyError, TypeError:
        raise RaposaError(f"{path}: damaged, or not a file that raposa-bench saved") from None
