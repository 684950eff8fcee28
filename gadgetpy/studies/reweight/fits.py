"""The course of one reweighting: the groups' fits, the final fit, and the files of each."""

import shlex
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from gadgetpy.analysis.result import Result
from gadgetpy.errors import GadgetpyError, listed
from gadgetpy.evaluation import Evaluation, Objective
from gadgetpy.formats.modelfile import Given
from gadgetpy.formats.output import write_files
from gadgetpy.models.base import Assessment
from gadgetpy.models.capabilities import Weighable
from gadgetpy.optimisers.search import Optimiser
from gadgetpy.run.driver import Fit, restored_stages
from gadgetpy.run.refits import Record, Refit, Refitter
from gadgetpy.studies.base import Context, Findings, sized_auto, tally
from gadgetpy.studies.groups import Group
from gadgetpy.studies.reweight.folder import FINAL, START, Folder
from gadgetpy.studies.reweight.method import Design, Scores, Variance, in_words

Texts = dict[Path, str | bytes]
_FINAL_GAIN = 1e-6  # of the score, at which the default search ends: finer than the final check
_RESERVE = 1 / 12  # of a group's budget, so that a second search has at least 10 runs a parameter


@dataclass(frozen=True)
class _Task:
    """A reused fit is a task too, so that the journal numbers the tasks alike either way."""

    refit: Refit
    is_reused: bool

    def __call__(self, refitter: Refitter) -> Record:
        record = self.refit(refitter)
        record.failure = None  # a search that could not go on still has its best point
        record.extra = {"reused": self.is_reused, "weights": self.refit.weights}
        return record


class Reweighting:
    def __init__(
        self,
        context: Context,
        design: Design,
        names: Mapping[Group, str],
        folder: Folder | None,
        reuses: bool,
    ) -> None:
        self._context, self._design, self._names = context, design, names
        self._folder, self._reuses = folder, reuses
        self._spell = context.outputs.around.spell
        self._own = {name: context.job.model.component(name).weight for name in design.start}

    def run(self) -> Findings:
        context, design = self._context, self._design
        kept = [name for name in self._own if name not in design.df]
        context.say(f"Groups: {'; '.join(', '.join(group) for group in design.groups)}")
        if kept:
            context.say(f"These keep their weights: {listed(kept, 30)}")
        tasks = {name: self._task(name, design.emphasis_on(g)) for g, name in self._names.items()}
        records = self._run(tasks)
        if not context.job.chain_is_given:
            records |= self._second_searches(tasks, records)
        self._write_groups(records)
        for name, record in records.items():
            if record.failure:
                raise GadgetpyError(f"reweight: the fit of {name} failed: {record.failure}")
        fits = {group: records[name].components for group, name in self._names.items()}
        variances = design.variances(fits)
        weights = {name: 1 / variance.value for name, variance in variances.items()}
        self._warn_of_groups(fits, records)

        job, model = context.job, context.job.model
        chain = None if job.chain_is_given else [sized_auto(job, _FINAL_GAIN)]
        final = self._run({FINAL: self._task(FINAL, weights, chain)})[FINAL]
        if isinstance(model, Weighable):
            result = context.describe(final, model=model.with_weights(weights), chain=chain)
        else:
            result = context.describe(final, weights=weights, chain=chain)
        self._warn_of_dominance(result)
        records[FINAL] = final
        files = self._texts(FINAL, final, result) if self._folder else {}
        context.outputs.make_way(files, ())
        found = self._found(records, variances) | {"weights": weights}
        rows = self._rows(records, variances, result)
        return Findings(
            result, found, rows, [*records.values()], self._notes(records), files, self._remedy()
        )

    def _task(self, name: str, weights: Scores, chain: Sequence[Optimiser] | None = None) -> _Task:
        folder, start = self._folder, self._context.job.parameters
        point = folder.point(name) if folder and self._reuses else None
        if folder and name == FINAL and not folder.had_weights(name, {**self._own, **weights}):
            point = None
        if point is not None:
            start = replace(start, values=point, optimise=np.zeros_like(start.optimise))
        seed = self._context.seed_for(zlib.crc32(repr(sorted(self._members(name))).encode()))
        return _Task(Refit(start, seed, weights=weights, chain=chain), point is not None)

    def _second_searches(
        self, tasks: Mapping[str, _Task], records: Mapping[str, Record]
    ) -> dict[str, Record]:
        """Fits that ran out of budget share what the others left, and begin anew at their points.

        Groups differ widely in what they need, which cannot be known beforehand.
        """
        job = self._context.job
        fitted = {n: r for n, r in records.items() if not r.failure and not r.extra["reused"]}
        if not (short := [name for name, record in fitted.items() if record.stop == "budget"]):
            return {}
        (search,) = job.chain
        spare = sum(search.budget * (1 + _RESERVE) - r.evaluations for r in fitted.values())
        chain = [replace(search, budget=min(search.budget, round(spare) // len(short)))]
        again = {}
        for name in short:
            start = job.parameters.at(records[name].point)
            again[name] = _Task(replace(tasks[name].refit, start=start, chain=chain), False)
        seconds = {name: record for name, record in self._run(again).items() if not record.failure}
        for name, record in seconds.items():
            record.evaluations += records[name].evaluations
            record.course["stages"][:0] = records[name].course["stages"]
        return seconds

    def _members(self, name: str) -> Group:
        return next((group for group, own in self._names.items() if own == name), ())

    def _run(self, tasks: Mapping[str, _Task]) -> dict[str, Record]:
        records = dict(zip(tasks, self._context.refit([*tasks.values()]), strict=True))
        for name, record in records.items():
            then, now = record.extra.get("weights"), tasks[name].refit.weights or {}
            if then and (
                then.keys() != now.keys() or not np.allclose([then[n] / now[n] for n in now], 1)
            ):
                cause = (
                    "the interrupted run had other groups; name them as it did, or do not resume"
                )
                raise GadgetpyError(f"reweight: {cause}")
            task = tasks[name]
            is_alike = task.is_reused and np.array_equal(record.point, task.refit.start.values)
            if record.extra.get("reused") and not is_alike:
                cause = f"the interrupted run reused another fit of {name}"
                remedy = f"give it the same folder and {self._spell('reuse')}, or do not resume"
                raise GadgetpyError(f"reweight: {cause}; {remedy}")
        return records

    def _write_groups(self, records: Mapping[str, Record]) -> None:
        """Before the final fit, so that `-reuse` finds them whatever becomes of that."""
        folder, context = self._folder, self._context
        if folder is None:
            return
        values, comments = context.job.parameters.values, context.outputs.comments
        texts = folder.texts(START, values, self._design.start, self._own, comments)
        if all(record.extra.get("reused") for record in records.values()):
            texts = {path: text for path, text in texts.items() if not path.exists()}
        for name, record in records.items():
            texts |= {} if record.failure else self._texts(name, record)
        context.outputs.make_way(texts, folder.files(folder.earlier.keys() - records.keys()))
        write_files(texts)

    def _texts(self, name: str, record: Record, result: Result | None = None) -> Texts:
        """Of a fit from the folder, only the files that are missing or out of date."""
        folder, outputs = self._folder, self._context.outputs
        assert folder is not None
        weights = self._own | record.extra["weights"]
        texts = folder.texts(name, record.point, record.components, weights, outputs.comments)
        texts[folder.file("params", name)] = outputs.final_text(result or self._result(record))
        if not record.extra["reused"]:
            return texts
        trace, params = folder.file("lik", name), folder.file("params", name)
        changed = folder.changed_scores(name, {n: record.components[n] for n in self._design.df})
        if changed:
            self._context.warn(
                f"{params}: {listed(changed, 3)} scored otherwise in {trace.name}; if the model or"
                " its data have changed since that fit, delete this file and reweight again"
            )
        elif trace.exists() and not folder.recorded(name)[1]:
            self._context.warn(
                f"{trace}: it has no scores to check {params.name} against; if the model or its"
                f" data have changed since that fit, delete {params.name} and reweight again"
            )
        return {p: text for p, text in texts.items() if not p.exists() or (changed and p == trace)}

    def _result(self, record: Record) -> Result:
        job, evaluation = self._context.job, Evaluation(record.merit, record.components)
        stages = restored_stages(
            [*job.chain] * 2, record.course["stages"]
        )  # with any second search
        fit = Fit(job.parameters.at(record.point), evaluation, record.evaluations, stages)
        return Result(
            job.model,
            job.seed,
            fit,
            Objective.COMPONENTS,
            self._own | record.extra["weights"],
            Assessment(),
        )

    def _warn_of_groups(self, fits: Mapping[Group, Scores], records: Mapping[str, Record]) -> None:
        design, warn = self._design, self._context.warn
        for name in design.exact_fits(fits, len(self._context.job.parameters.free_names)):
            group = next(group for group in fits if name in group)
            score = f"{fits[group][name]:.3g}"
            warn(
                f"{name} fits almost exactly in its group's fit, with a score of {score}, so its"
                f" weight is too high; use {self._against_excess(name)}, and {self._spell('reuse')}"
            )
        short = {name for name, r in records.items() if r.stop != "converged"}
        for group, other in design.outdone(fits, self._own):
            short.discard(name := self._names[group])
            cause = f"by its own weights, the fit of {in_words(other)} is better"
            warn(f"the fit of {in_words(group)} is poor: {cause}; {self._again(name)}")
        if short:
            warn(
                f"{len(short)} of {len(fits)} groups' fits did not converge, so their weights may"
                f" be too low: {listed(sorted(short), 4)}; {self._again('NAME')}"
            )

    def _against_excess(self, name: str) -> str:
        """The remedies for a weight that is too high."""
        remedy = f"{self._spell('group', 'A,B')} to fit it with others"
        if name not in self._design.floors:
            return remedy
        higher = "a higher " * bool(self._design.floors[name])
        return f"{remedy} or {higher}{self._spell('floor', 'X')}"

    def _again(self, name: str) -> str:
        chain = "chain" if self._context.outputs.around.given is Given.PYTHON else "-opt"
        longer = f"give {chain} a longer search"
        if self._folder is None:
            return longer
        return (
            f"delete {self._folder.file('params', name)}, {longer}, and use {self._spell('reuse')}"
        )

    def _warn_of_dominance(self, result: Result) -> None:
        if found := self._design.dominant(result.fit.evaluation.components, result.weights):
            name, share = found
            remedy = "it kept its weight, so check that weight and what it penalises"
            if name in self._design.df:
                remedy = f"check it against the other data, or use {self._against_excess(name)}"
            self._context.warn(
                f"{name} takes over the final fit, with {share:.0%} of the score; {remedy}"
            )

    def _remedy(self) -> str:
        """For a final fit that stopped short."""
        folder = self._folder
        if folder is None or not isinstance(self._context.job.model, Weighable):
            return self._again(FINAL)
        main, params = (str(folder.file(kind, FINAL)) for kind in ("main", "params"))
        if self._context.outputs.around.given is Given.PYTHON:
            return f"go on with optimise({main!r}, {params!r}, 'auto', output={params!r})"
        words = ["-main", main, "-i", params, "-opt", "auto", "-p", params]
        return f"go on with: gadgetpy -l {shlex.join(words)}"

    def _found(
        self, records: Mapping[str, Record], variances: Mapping[str, Variance]
    ) -> dict[str, Any]:
        fits = {
            name: {"group": self._members(name), **record.as_json()}
            for name, record in records.items()
        }
        return tally([*records.values()], lambda _: None) | {
            "df": self._design.df,
            "variances": {name: variance.value for name, variance in variances.items()},
            "floored": [name for name, variance in variances.items() if variance.is_floored],
            "groups": {name: group for group, name in self._names.items()},
            "start": self._design.start,
            "fits": fits,
            "folder": self._folder and str(self._folder.path),
        }

    def _rows(
        self, records: Mapping[str, Record], variances: Mapping[str, Variance], result: Result
    ) -> list[dict[str, Any]]:
        groups = {member: name for group, name in self._names.items() for member in group}
        rows = []
        for name, weight in result.weights.items():
            row: dict[str, Any] = {"component": name, "group": groups.get(name), "weight": weight}
            if variance := variances.get(name):
                row |= {
                    "df": self._design.df[name],
                    "score": variance.score,
                    "variance": variance.value,
                }
            scores = {START: self._design.start} | {n: r.components for n, r in records.items()}
            rows.append(row | {f"score.{fit}": by[name] for fit, by in scores.items()})
        return sorted(rows, key=lambda row: row["group"] is None)

    def _notes(self, records: Mapping[str, Record]) -> list[str]:
        if self._folder is None:
            return []
        reused = [name for name, record in records.items() if record.extra["reused"]]
        note = f"The fits are in {self._folder.path}"
        return [note + f"; {len(reused)} of the {len(records)} were there already" * bool(reused)]
