"""Carries out the runs of a study, and keeps each finished one so that an interrupted study can go on."""

import contextlib
import hashlib
from collections.abc import Callable
from concurrent.futures import Executor, Future, as_completed
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

from raposa.core.errors import RaposaError
from raposa.heuristics.nlp_library import get_library_name

from . import records, runner
from .records import RunRecord
from .runner import Contestant


def compute_build_digest() -> str:
    """Hash raposa's installed modules and its subsolvers' versions. Two builds may share a version number."""
    digest = hashlib.sha256()
    root = Path(__file__).parents[2]
    for path in sorted(root.rglob("*")):
        if path.suffix in (".py", ".so", ".pyd"):
            digest.update(path.read_bytes())
    nlp_library = "cyipopt" if get_library_name() == "Ipopt" else "pounce-solver"
    digest.update(repr([(name, version(name)) for name in ("clarabel", "highspy", "numpy", nlp_library)]).encode())
    return digest.hexdigest()


def run_all(
    contestants: list[Contestant],
    models: dict[str, Path],
    limit: float,
    directory: Path,
    executor: Executor,
    report: Callable[[RunRecord, bool], None],
) -> list[list[RunRecord]]:
    """Return the runs by instance and contestant. `report` gets each one, and whether it was found on disk."""
    places, done = {}, {}
    build = compute_build_digest()
    pending: dict[Future[RunRecord], Path] = {}
    try:
        for instance, path in models.items():
            content = hashlib.sha256(path.read_bytes()).hexdigest()
            for contestant in contestants:
                key = repr((instance, content, contestant.kind, contestant.words, limit))
                if contestant.kind == "raposa":
                    key += build
                places[instance, contestant] = place = (
                    directory / f"{hashlib.sha256(key.encode()).hexdigest()[:24]}.json"
                )
                with contextlib.suppress(RaposaError, ValueError):  # what cannot be read is run again
                    [done[place]] = records.load(place)
                    report(replace(done[place], contestant=contestant.name), True)
                if place not in done and place not in pending.values():
                    pending[executor.submit(runner.run, contestant, instance, path.absolute(), limit)] = place
        for future in as_completed(pending):
            done[pending[future]] = record = future.result()
            records.save(pending[future], [record])
            report(record, False)
    finally:
        for future in pending:
            future.cancel()
        for process in list(runner.RUNNING):
            runner.kill(process)
    return [[replace(done[places[instance, c]], contestant=c.name) for c in contestants] for instance in models]
