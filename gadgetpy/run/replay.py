"""Journalling one fit, and resuming it.

A fit is a pure function of its inputs and seed. So a resumed fit starts the same searches again
and feeds them the stored results, until there are none left and the model takes over.

Another processor, BLAS or release may round differently, and the search then asks for points that
the journal does not have. The fit goes on from a checkpoint instead: the best journalled point, in
the stage that was under way, with what remains of that stage's budget.

A record for whose residuals or terms there was no room is evaluated again. A slow model's fit
goes on from a checkpoint if that takes long.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from gadgetpy.evaluation import Array, Evaluation
from gadgetpy.formats import journal as layout
from gadgetpy.formats.journal import FitKey
from gadgetpy.formats.records import plain
from gadgetpy.models.base import Model
from gadgetpy.optimisers.search import Ask, Optimiser, Stop
from gadgetpy.run.driver import Driver, Fit, Observer, Plan, Stage, extend_history, restored_stages
from gadgetpy.run.evaluator import Evaluator
from gadgetpy.run.journal import Journal, Sample, StoredFit, agrees
from gadgetpy.run.parallel.backends import Backend

_SAMPLE_GAP = 97  # besides new best points, one in this many is stored whole, to be checked later
_LONGEST_REDOING = 60.0  # seconds


class _Diverged(Exception):
    pass


def verify(
    journal: Journal,
    samples: Sequence[Sample],
    evaluate: Callable[[Array], Sequence[Evaluation]],
    scale: float,
) -> None:
    """Refuse the journal if the model now scores its best point, or a few others, differently."""
    if not samples:
        return
    best = min(reversed(samples), key=lambda sample: sample.score)
    spread = (samples[len(samples) * third // 3 - 1] for third in (1, 2, 3))
    chosen = list({id(sample): sample for sample in (best, *spread)}.values())
    results = evaluate(np.array([sample.point for sample in chosen]))
    for sample, now in zip(chosen, results, strict=True):
        if not agrees(sample.score, now.score, scale):
            scores = f"{sample.score!r} then, and {now.failure or repr(now.score)} now"
            which = "the best point" if sample is best else f"evaluation {sample.number}"
            raise journal.refusal(f"the model has changed: its score at {which} was {scores}")


class FitLog(Observer):
    """One fit's part of a journal. `saved` is a best point that the run kept elsewhere."""

    def __init__(
        self, journal: Journal, key: FitKey, is_variant: bool = False, saved: Array | None = None
    ) -> None:
        self._journal, self._key, self._is_variant, self._saved = journal, key, is_variant, saved
        self._stored = journal.fits.pop(key, StoredFit(()))
        self.is_resumed = self._stored.count > 0
        self.is_replaying = False
        self.restarted_at: int | None = None
        """The number of evaluations after which it was no longer the unbroken fit."""
        self._next = self._known = 0
        self._redoing = 0.0
        self._flags, self._with_residuals, self._is_repeatable = 0, False, True
        self._replayed: list[Sample] = []
        self._progress: dict[str, Any] = {}

    def run(
        self,
        model: Model,
        evaluator: Evaluator,
        start: Evaluation,
        plan: Plan,
        observers: Sequence[Observer] = (),
    ) -> Fit:
        stored, live = self._stored, evaluator.backend
        self._observers = observers
        checkpoint = None
        if self.is_resumed:
            if self._is_variant:
                verify(self._journal, stored.samples, evaluator.aside, start.score)
            try:
                self._evaluator, self._live = evaluator, live
                evaluator.backend = self._answer
                return self._replay(model, evaluator, start, plan)
            except _Diverged:
                checkpoint = self._checkpoint(evaluator, start, plan)
            finally:
                evaluator.backend = live
        self._go_live(start, checkpoint)
        driver = Driver(model, evaluator, start, [self, *observers])
        return driver.run(plan, checkpoint)

    def _replay(self, model: Model, evaluator: Evaluator, start: Evaluation, plan: Plan) -> Fit:
        stored, checkpoint = self._stored, None
        self.is_replaying, self._known, self._start = True, stored.count, start
        if stored.restart:
            checkpoint = _restored(stored.restart, evaluator, plan)
            self._restart(checkpoint)
        else:
            if (first := self._take(evaluator.parameters.values)) is None:
                raise _Diverged
            if not first.is_brief:
                if (first.evaluation.terms is None) != (start.terms is None):
                    raise _Diverged
                start = first.evaluation
        fit = Driver(model, evaluator, start, [self, *self._observers]).run(plan, checkpoint)
        if self._next < len(stored.offsets):
            raise _Diverged
        if self.is_replaying:
            self._go_live(start, None)
        return fit

    def _take(self, point: Array) -> layout.Record | None:
        """The next stored result, which must be for this point; None if there are no more."""
        if self._next == len(self._stored.offsets):
            return None
        record = self._journal.read(self._stored.offsets[self._next], self._stored.components)
        if record.point_hash != layout.point_hash(point):
            raise _Diverged
        self._next += 1
        return record

    def _redo(self, live: Backend, ask: Ask) -> Evaluation:
        began = time.monotonic()
        (evaluation,) = live(ask._replace(guesses=None))
        self._redoing += 0 if self._journal.is_cheap else time.monotonic() - began
        if evaluation.failure is not None or self._redoing > _LONGEST_REDOING:
            raise _Diverged
        return evaluation

    def _answer(self, ask: Ask) -> Iterator[Evaluation]:
        """The evaluator's backend, until the journal has no more."""
        for index, point in enumerate(ask.points):
            if (record := self._take(point)) is None:
                self._evaluator.backend = self._live
                self._go_live(self._start, None)
                yield from self._live(_part(ask, slice(index, None)))
                return
            if record.is_brief:
                yield self._redo(self._live, _part(ask, slice(index, index + 1)))
            else:
                yield record.evaluation

    def _go_live(self, start: Evaluation, checkpoint: Fit | None) -> None:
        self.is_replaying = False
        self._note({"resumed": True})  # failures at the journal's end no longer count
        if self._is_variant and not self.is_resumed:
            self._note({"variant": [*start.components]})
        if checkpoint:
            self._note({"restart": _stored(checkpoint)})
            self._restart(checkpoint)
        elif self._progress and self._progress != self._stored.progress:
            self._note(self._progress)
        for observer in self._observers:
            observer.caught_up()

    def _restart(self, checkpoint: Fit) -> None:
        self.restarted_at = checkpoint.evaluations
        for observer in self._observers:
            observer.restart(checkpoint)

    def _checkpoint(self, evaluator: Evaluator, start: Evaluation, plan: Plan) -> Fit:
        stored = self._stored
        fit = Fit(evaluator.parameters, start, 0, history=[(0, start.score)])
        if stored.restart:
            fit = _restored(stored.restart, evaluator, plan)
        fit.evaluations = stored.count
        fit.failures += stored.failures
        fit.first_failure = fit.first_failure or stored.first_failure
        # Version 1 stored no points and no stages, so there the part that did replay tells them.
        bests = {s.number: s for s in (*self._replayed, *stored.samples) if s.is_best and s.number}
        points = [fit.parameters.values]
        for _, sample in sorted(bests.items()):
            extend_history(fit.history, sample.number, sample.score)
            points = [sample.point]
        points += [] if self._saved is None else [self._saved]
        results = evaluator.aside(np.array(points))
        best = min(range(len(points)), key=lambda i: results[i].score)
        if results[best].failure is not None:
            raise self._journal.refusal(f"the model now fails: {results[best].failure}")
        fit.parameters, fit.evaluation = fit.parameters.at(points[best]), results[best]
        if best:
            extend_history(fit.history, stored.count - 1, fit.evaluation.score)
        if progress := stored.progress or self._progress:
            fit.stages = restored_stages(plan.stages, progress["stages"])
            fit.state = progress["state"]
        for optimiser in plan.stages[len(fit.stages) : -1]:
            if stored.count - sum(s.evaluations for s in fit.stages) <= optimiser.budget:
                break
            fit.stages.append(
                Stage(optimiser, optimiser.budget, fit.evaluation.score, Stop.BUDGET, {})
            )
        return fit

    def _note(self, note: dict[str, Any]) -> None:
        self._journal.append(self._key, layout.format_note(note))

    def begin(self, optimiser: Optimiser) -> None:
        self._with_residuals = optimiser.uses_residuals
        self._flags = layout.WITH_TERMS if optimiser.uses_terms else 0
        self._is_repeatable = not optimiser.needs_noise  # one replicate's score cannot be checked

    def record(self, number: int, point: Array, evaluation: Evaluation, best: bool) -> None:
        if number < self._known:
            if best:
                self._replayed.append(Sample(number, point.copy(), evaluation.score, True))
            return
        flags = self._flags
        if best:  # with all that a stage which starts from it may need
            flags = layout.BEST | layout.WITH_POINT | layout.WITH_TERMS
        elif number % _SAMPLE_GAP == 0 and self._is_repeatable and not evaluation.is_eased:
            flags |= layout.WITH_POINT
        if not self._journal.has_room:
            flags |= layout.BRIEF
        record = layout.format_record(point, evaluation, flags, best or self._with_residuals)
        self._journal.append(self._key, record)

    def end(self, fit: Fit) -> None:
        self._progress = _progress(fit)
        if not self.is_replaying:
            self._note(self._progress)


def _part(ask: Ask, rows: slice) -> Ask:
    return ask._replace(points=ask.points[rows], streams=ask.streams and ask.streams[rows])


def _progress(fit: Fit) -> dict[str, Any]:
    return {"stages": [stage.stored() for stage in fit.stages], "state": plain(fit.state)}


def _stored(fit: Fit) -> dict[str, Any]:
    score, components, residuals, _, terms, _, _ = fit.evaluation
    return _progress(fit) | {
        "evaluations": fit.evaluations,
        "point": fit.parameters.values.tolist(),
        "score": score,
        "components": dict(components),
        "residuals": None if residuals is None else residuals.tolist(),
        "terms": None if terms is None else terms.tolist(),
        "history": fit.history,
        "failures": [fit.failures, fit.first_failure],
    }


def _restored(note: dict[str, Any], evaluator: Evaluator, plan: Plan) -> Fit:
    residuals, terms = (
        None if note[k] is None else np.array(note[k]) for k in ("residuals", "terms")
    )
    return Fit(
        evaluator.parameters.at(np.array(note["point"])),
        Evaluation(note["score"], note["components"], residuals, None, terms),
        note["evaluations"],
        restored_stages(plan.stages, note["stages"]),
        note["state"],
        [(number, score) for number, score in note["history"]],
        *note["failures"],
    )
