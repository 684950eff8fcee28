"""A whole assessment: several studies about one fit, in one folder and one report.

A `plan` names the steps for a kind of model, `options` gathers their flags, and `course` runs them.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from gadgetpy.errors import GadgetpyError, listed, one_line
from gadgetpy.evaluation import Evaluation
from gadgetpy.formats.display import Listing
from gadgetpy.formats.modelfile import Given
from gadgetpy.formats.records import format_csv, plain
from gadgetpy.keywords import keyword, spellings
from gadgetpy.optimisers.search import Optimiser
from gadgetpy.report.drawing import Chapter, Json
from gadgetpy.report.words import worded
from gadgetpy.run.job import Job
from gadgetpy.studies.assess.course import Course
from gadgetpy.studies.assess.gadget import GadgetPlan
from gadgetpy.studies.assess.options import given_flags, study_of, with_flags_of
from gadgetpy.studies.assess.plan import Plan, Step
from gadgetpy.studies.assess.table import MODEL, TablePlan
from gadgetpy.studies.base import Context, Findings, Study, Surroundings, Unsuited, sized_auto

PLANS: list[Plan] = [GadgetPlan(), TablePlan()]
"""The first that suits a model is used."""

_STEPS = [step for plan in PLANS for step in plan.steps]
_NAMES = tuple(dict.fromkeys(step.study.name for step in _STEPS))
_DONE, _SKIPPED, _UNSUITED, _FAILED = "done", "left out", "not possible", "failed"


@dataclass(frozen=True)
class Assess(with_flags_of(_STEPS)):  # type: ignore[misc]
    name = "assess"
    summary = "Do a whole assessment, from the fit to the advice, in one folder and one report."
    table_model = MODEL

    folder: Path = keyword(
        "folder", Path("assessment"), "For its files.", kind="path", metavar="DIR"
    )
    skip: tuple[str, ...] = keyword(
        "skip",
        (),
        f"Steps to leave out, of {', '.join(_NAMES)}.",
        choices=_NAMES,
        metavar="STEP ...",
    )
    keepweights: bool = keyword("keepweights", False, "Fit with the model's own weights.")

    def outputs(self, given: Given) -> dict[str, Path]:
        names = {"final": "params.out", "json": "assess.json", "report": "report.html"}
        return {key: self.folder / name for key, name in (names | {"tables": "tables"}).items()}

    def _plan(self, job: Job) -> Plan:
        for plan in PLANS:
            if plan.suits(job.model):
                return plan
        raise self.needs(job, " or ".join(plan.suited_to for plan in PLANS))

    def _steps(self, job: Job, start: Evaluation) -> Iterator[tuple[Step, Study, str, str]]:
        """Each with its study, and whether and why it is not to be run."""
        flags = given_flags(self)
        for step in self._plan(job).steps:
            study = study_of(step, flags | {"folder": self.folder / "WGTS"})
            if study.name in self.skip or (step.makes_the_fit and self.keepweights):
                yield step, study, _SKIPPED, ""
                continue
            try:
                study.check(job, start)
            except GadgetpyError as error:
                if flags.keys() & spellings(study) and not isinstance(error, Unsuited):
                    raise
                yield step, study, _UNSUITED, str(error).removeprefix(f"{study.name}: ")
            else:
                yield step, study, _DONE, ""

    def check(self, job: Job, start: Evaluation) -> None:
        known = {flag for _, study, _, _ in self._steps(job, start) for flag in spellings(study)}
        if stray := [f"-{flag}" for flag in given_flags(self) if flag not in known]:
            raise GadgetpyError(f"{listed(stray)}: no step for {job.model.description} takes it")

    def check_files(self, job: Job, start: Evaluation, around: Surroundings) -> None:
        for _, study, state, _ in self._steps(job, start):
            if state == _DONE:
                study.check_files(job, start, around)
        around.claim(self.folder, [self.folder / f"{name}.csv" for name in _NAMES])

    def default_chain(self, job: Job, start: Evaluation) -> list[Optimiser]:
        if job.model.objective.has_residuals:
            return Study.default_chain(self, job, start)
        return [sized_auto(job)]

    def run(self, context: Context) -> Findings:
        plan, course, rows = self._plan(context.job), Course(context), []
        for step, study, state, reason in list(self._steps(context.job, context.start)):
            if state == _DONE:
                context.say(f"Step: {study.name}")
                if step.makes_the_fit:
                    course.make_fit(study)
                elif failure := course.attempt(study):
                    state, reason = _FAILED, failure
                    context.warn(f"{study.name} failed, and the other steps are kept: {reason}")
            rows.append({"step": study.name, "state": state, "reason": reason})
        result = course.fit()
        result.sections |= course.sections
        plan.conclude(course.context, result)
        found = {"plan": plan.name, "steps": rows}
        notes = [
            f"{row['step']} is not possible: {row['reason']}"
            for row in rows
            if row["state"] == _UNSUITED
        ]
        files = course.files | self._tables(course, context)
        # A reweighted fit goes on with its own main file, but from the best point of all the steps.
        first, best = self.folder / "WGTS" / "params.final", context.outputs.around.outputs["-p"]
        remedy = course.remedy and course.remedy.replace(str(first), str(best))
        return Findings(result, found, rows, course.records, notes, files, remedy)

    def _tables(self, course: Course, context: Context) -> dict[Path, str | bytes]:
        """Each step's own. One that an earlier run left would pass for this run's."""
        paths = {name: self.folder / f"{name}.csv" for name in _NAMES}
        texts: dict[Path, str | bytes] = {
            paths[name]: format_csv(plain(found["rows"])) for name, found in course.sections.items()
        }
        context.outputs.make_way(texts, [path for path in paths.values() if path not in texts])
        return texts

    @classmethod
    def title(cls) -> str:
        return "Assessment"

    @classmethod
    def doubts(cls, result: Json) -> list[str]:
        steps = result[cls.name]["steps"]
        doubts = [f"{r['step']} failed: {r['reason']}." for r in steps if r["state"] == _FAILED]
        doubts += _plan_of(result).doubts(result)
        if missing := [row["step"] for row in steps if row["state"] in (_SKIPPED, _UNSUITED)]:
            doubts.append(f"These steps were not run: {', '.join(missing)}.")
        return doubts

    @classmethod
    def tally_note(cls, result: Json) -> str:
        states: dict[str, list[str]] = {}
        for row in result[cls.name]["steps"]:
            states.setdefault(row["state"], []).append(row["step"])
        return "Steps " + "; ".join(f"{s}: {', '.join(names)}" for s, names in states.items())

    @classmethod
    def listings(cls, result: Json) -> Iterator[Listing]:
        yield from _plan_of(result).listings(result)

    @classmethod
    def chapters(cls, result: Json) -> Iterator[Chapter]:
        plan = _plan_of(result)
        yield from plan.chapters(result)
        for study in (step.study for step in plan.steps if step.study.name in result):
            notes = [*result[study.name]["notes"]]
            notes += [study.tally_note(result)] * bool(result[study.name].get("refits", 1))
            try:
                listings = [worded(result, table) for table in study.listings(result)]
                pictures = list(study.pictures(result))
            except Exception as error:  # one step's figure must not cost the report
                notes.append(f"Its tables and figures could not be drawn ({one_line(error)})")
                listings, pictures = [], []
            yield Chapter(study.title(), " ".join(f"{note}." for note in notes), listings, pictures)


def _plan_of(result: Json) -> Plan:
    return {plan.name: plan for plan in PLANS}[result[Assess.name]["plan"]]
