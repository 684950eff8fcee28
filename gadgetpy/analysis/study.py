"""What every study is given, what it gives back, and what they all say of their refits."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from gadgetpy.analysis.refits import Record, Task
from gadgetpy.errors import Warn
from gadgetpy.formats.display import Listing
from gadgetpy.run.driver import random_stream
from gadgetpy.run.evaluator import Evaluator
from gadgetpy.run.job import Job


@dataclass
class Context:
    job: Job
    evaluator: Evaluator
    refit: Callable[[Sequence[Task]], list[Record]]
    warn: Warn

    def seed_for(self, index: int) -> int:
        """Each refit has its own, so that none depends on how many there are or where they ran."""
        return int(random_stream(self.job.seed, 2, index).integers(2**62))


@dataclass
class Findings:
    result: dict[str, Any]
    """Under the subcommand's name in `-json`."""
    rows: list[dict[str, Any]]
    """For `-csv`."""
    listings: list[Listing]
    records: list[Record]
    notes: list[str] = field(default_factory=list)
    best: Record | None = None
    """The refit that is the result, for a study that does not begin with a fit."""


def flat(record: Record, **labels: Any) -> dict[str, Any]:
    """A refit as a CSV row. A parameter that is named as one of our columns gets a prefix."""
    row = labels | {key: record.get(key) for key in ("score", "evaluations", "stop", "failure")}
    for name, value in (record["parameters"] | record["derived"]).items():
        row[f"parameter.{name}" if name in row else name] = value
    return row


def brief(record: Record) -> Record:
    """For `-json`: without the course of the fit."""
    return {k: v for k, v in record.items() if k not in ("stages", "history", "failures")}


def tally(records: Sequence[Record], warn: Warn) -> dict[str, Any]:
    """Count the refits that failed or did not converge, and say so."""
    causes = Counter(record["failure"] for record in records if record["failure"])
    unfinished = sum(not r["failure"] and r["stop"] != "converged" for r in records)
    if causes:
        count = f"{causes.total()} of {len(records)} refits failed"
        warn(f"{count}, and the summary leaves them out; the first: {next(iter(causes))}")
    if unfinished:
        warn(f"{unfinished} of {len(records)} refits did not converge, so the results may mislead")
    return {
        "refits": len(records),
        "failed": causes.total(),
        "unconverged": unfinished,
        "failures": dict(causes.most_common(20)),
    }
