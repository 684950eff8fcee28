"""What a study is, what it is given, and what it gives back."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

from gadgetpy.analysis.convergence import Checker
from gadgetpy.analysis.result import Result
from gadgetpy.analysis.summary import summarise
from gadgetpy.errors import GadgetpyError, Warn
from gadgetpy.evaluation import Evaluation
from gadgetpy.formats.display import Listing
from gadgetpy.formats.modelfile import Given
from gadgetpy.keywords import Range, keyword
from gadgetpy.models.base import Model
from gadgetpy.optimisers import default_chain, optimiser_class
from gadgetpy.optimisers.search import Optimiser
from gadgetpy.report.drawing import Chapter, Json, Picture
from gadgetpy.run.driver import Fit, random_stream, restored_stages
from gadgetpy.run.evaluator import Evaluator
from gadgetpy.run.job import Job
from gadgetpy.run.journal import agrees
from gadgetpy.run.parallel.backends import Backend
from gadgetpy.run.refits import Record, Refit, Task, evaluator_for

_RUNS_PER_PARAMETER = 120  # a few times what a real assessment's descent from a cold start takes
_LEAST_RUNS = 10_000  # [auto]'s own default
_SMALL_GAIN = 1e-3  # of the score; at 1e-6 the example's peels cost 4 times more, for 0.001 in rho


class Unsuited(GadgetpyError):
    """The study is not for this model, whatever its options."""


class Surroundings(NamedTuple):
    """What a study with files of its own must know of the run."""

    given: Given
    inputs: Sequence[Path]
    outputs: Mapping[str, Path]
    """By flag."""
    is_resuming: bool
    claim: Callable[[Path, Sequence[Path]], None]
    """Makes the run the only writer of a folder, in which these files are its own."""

    def spell(self, name: str, value: str | None = None) -> str:
        """An option as the user would give it."""
        if self.given is Given.PYTHON:
            return f"{name}={value or True}"
        return f"-{name} {value}" if value else f"-{name}"


class Outputs(NamedTuple):
    """What it writes them with."""

    around: Surroundings
    comments: Sequence[str]
    final_text: Callable[[Result], str]
    """As `-p` would have it, with every digit."""
    make_way: Callable[[Mapping[Path, str | bytes], Iterable[Path]], None]
    """Moves the files that these texts would change, and these outdated ones, to safety."""


@dataclass
class Context:
    job: Job
    evaluator: Evaluator
    start: Evaluation
    refit: Callable[[Sequence[Task]], list[Record]]
    """Runs tasks on the workers. It journals them, so a study must ask for the same each time."""
    backend_for: Callable[[Model], Backend]
    warn: Warn
    say: Callable[..., None]
    outputs: Outputs
    fitted: Result | None = None
    """In a step of an assessment, the fit that all the steps share."""
    replicates: list[Record] = field(default_factory=list)
    """The bootstrap's refits so far, which a later step need not repeat."""

    def seed_for(self, index: int) -> int:
        """Each refit has its own, so that none depends on how many there are or where they ran."""
        return int(random_stream(self.job.seed, 2, index).integers(2**62))

    def fit(self) -> Result:
        """Fit the model from its start, as most studies do first."""
        if self.fitted:
            return self.fitted
        job = self.job
        is_global = job.model.has_local_minima and not job.chain_is_given
        is_global &= job.model.objective.has_residuals  # without them it is [auto] already
        chain = [*default_chain(True), *job.chain] if is_global else job.chain
        (record,) = self.refit([Refit(job.parameters, job.seed, chain=chain)])
        return self.describe(record, chain=chain)

    def unfitted(self) -> Result:
        """The result at the start as it stands."""
        job, fit = self.job, Fit(self.job.parameters, self.start, 1)
        return summarise(job.model, job.seed, fit, None, self.evaluator, self.warn)

    def describe(
        self,
        record: Record,
        *,
        model: Model | None = None,
        weights: Mapping[str, float] | None = None,
        chain: Sequence[Optimiser] | None = None,
    ) -> Result:
        """The whole result of a `Refit`, which was given this model, these weights and chain."""
        job, evaluator = self.job, self.evaluator
        if record.score is None:
            raise GadgetpyError(f"{job.origin}: the fit failed: {record.failure}")
        if model or weights:
            backend = self.backend_for(model or job.model)
            evaluator = evaluator_for(backend, model or job.model, job.parameters, weights)
        model, course = model or job.model, record.course
        estimate = job.parameters.at(record.point)
        (evaluation,) = evaluator.aside(estimate.values[None])
        if not agrees(record.score, evaluation.score, self.start.score):
            now = evaluation.failure or f"it scores {evaluation.score!r}, not {record.score!r}"
            cause = f"it has changed, or is not repeatable: at its fitted point, {now}"
            if evaluation.failure:
                raise GadgetpyError(f"{model.description}: {cause}")
            self.warn(f"{model.description}: {cause}")
        stages = restored_stages(chain or job.chain, course["stages"])
        fit = Fit(estimate, evaluation, record.evaluations, stages, history=course["history"])
        fit.failures, fit.first_failure = course["failures"]
        convergence = Checker(model, evaluator, weights).check(fit) if stages else None
        return summarise(model, job.seed, fit, convergence, evaluator, self.warn, weights)


@dataclass
class Findings:
    result: Result
    """The fit that the study is about."""
    found: dict[str, Any]
    """Under the study's name in `-json`."""
    rows: list[dict[str, Any]]
    """For `-csv`; they are in `-json` too."""
    records: list[Record]
    notes: list[str] = field(default_factory=list)
    files: dict[Path, str | bytes] = field(default_factory=dict)
    """Further files of one folder, which appear together with the others."""
    remedy: str | None = None
    """For a fit that has not converged, where a plain fit from its point would be another model."""


@dataclass(frozen=True)
class Study(ABC):
    """Its fields are its options. Its tables and figures are drawn from `-json` alone."""

    name: ClassVar[str]
    summary: ClassVar[str]
    """One line, for `-h`."""
    finds_the_fit: ClassVar[bool] = False
    """Its best refit is the result, so that goes to `params.out` unasked."""
    shows_the_fit: ClassVar[bool] = True
    table_model: ClassVar[str] = ""
    """The type of model that it fits to a table, if not the usual one."""

    def outputs(self, given: Given) -> dict[str, Path]:
        """The files that it writes unless others are named, by their fields in a request."""
        if given is Given.PYTHON:
            return {}
        files = {"csv": Path(f"{self.name}.csv"), "json": Path(f"{self.name}.json")}
        return files | ({"final": Path("params.out")} if self.finds_the_fit else {})

    def check(self, job: Job, start: Evaluation) -> None:  # noqa: B027
        """Refuse a model that does not suit, or options that do not suit the model."""

    def check_files(self, job: Job, start: Evaluation, around: Surroundings) -> None:  # noqa: B027
        """Refuse to begin if its own files cannot be written, or would replace others."""

    def default_chain(self, job: Job, start: Evaluation) -> list[Optimiser]:
        return [optimiser_class("levmar" if job.model.objective.has_residuals else "auto")()]

    @abstractmethod
    def run(self, context: Context) -> Findings: ...

    @classmethod
    def listings(cls, result: Json) -> Iterable[Listing]:
        return ()

    @classmethod
    def pictures(cls, result: Json) -> Iterable[Picture]:
        return ()

    @classmethod
    def chapters(cls, result: Json) -> Iterable[Chapter]:
        """Further parts of the report."""
        return ()

    @classmethod
    def doubts(cls, result: Json) -> Sequence[str] | None:
        """The reasons not to trust the result, if the study looks for them. They come first."""
        return None

    @classmethod
    def title(cls) -> str:
        return cls.name.capitalize()

    @classmethod
    def tally_note(cls, result: Json) -> str:
        counts = {"refits": 0, "failed": 0, "unconverged": 0} | result[cls.name]
        return "Of {refits} refits, {failed} failed and {unconverged} did not converge".format_map(
            counts
        )

    def needs(self, job: Job, what: str) -> GadgetpyError:
        return Unsuited(f"{self.name}: it needs {what}, which {job.model.description} is not")


def level_option(*, may_differ: bool = False) -> Any:
    return keyword("level", 0.95, "Of the intervals.", Range(0.01, 0.9999), may_differ=may_differ)


def sized_auto(job: Job, tolerance: float = _SMALL_GAIN) -> Optimiser:
    """`[auto]` for each of a slow model's refits: it stops once more search gains little."""
    from gadgetpy.optimisers.auto import Auto

    if job.model.has_gradient:  # then it ends by itself, at a minimum
        return Auto().suited(True, int(job.parameters.free.sum()))
    budget = max(_LEAST_RUNS, _RUNS_PER_PARAMETER * int(job.parameters.free.sum()))
    return Auto(budget=budget, tolerance=tolerance)


def flat(record: Record, **labels: Any) -> dict[str, Any]:
    """A refit as a CSV row. A parameter that is named as one of our columns gets a prefix."""
    row = labels | {
        key: getattr(record, key) for key in ("score", "evaluations", "stop", "failure")
    }
    for name, value in (record.parameters | record.derived).items():
        row[f"parameter.{name}" if name in row else name] = value
    return row


def tally(records: Sequence[Record], warn: Warn) -> dict[str, Any]:
    """Count the refits that failed or did not converge, and say so."""
    causes = Counter(record.failure for record in records if record.failure)
    unfinished = sum(not record.failure and record.stop != "converged" for record in records)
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
