"""Fits of one model to many data sets, for the bootstrap and the simulation study."""

import math
from collections.abc import Sequence

import numpy as np

from gadgetpy.errors import GadgetpyError
from gadgetpy.evaluation import Objective
from gadgetpy.models.capabilities import GuidesSearch, Resamples
from gadgetpy.optimisers.levmar import LevenbergMarquardt
from gadgetpy.optimisers.lockstep import fit_together
from gadgetpy.optimisers.search import Stop
from gadgetpy.parameters import Parameters
from gadgetpy.run.refits import Record, RefitFailed, Refitter, record_of
from gadgetpy.valley import Valley


def fit_sets(
    refitter: Refitter,
    sets: Resamples,
    starts: Sequence[Parameters],
    seeds: Sequence[int],
    centre: Parameters,
) -> list[Record]:
    """A record for each data set, which depends on that set alone. `centre` generated them all.

    Least squares under a plain `[levmar]` are fitted together, and all else one at a time.
    """
    objective = refitter.model.objective
    if list(refitter.chain) != [LevenbergMarquardt()] or objective is Objective.ABSOLUTE:
        return [_alone(refitter, sets, i, start, seeds[i]) for i, start in enumerate(starts)]
    values, lower, upper = np.array([(s.values, s.lower, s.upper) for s in starts]).swapaxes(0, 1)
    fits = fit_together(
        lambda rows, points: sets.select(rows).residual_rows(points),
        values,
        (lower, upper),
        centre.free,
        Valley.of(sets.sensitive, centre) if isinstance(sets, GuidesSearch) else None,
        objective.is_likelihood,
    )
    evaluations = sets.evaluate(fits.points)
    derived = {name: row.tolist() for name, row in sets.derived_rows(fits.points).items()}
    records = []
    for i, (start, evaluation) in enumerate(zip(starts, evaluations, strict=True)):
        estimate = start.at(fits.points[i])
        if fits.converged[i]:
            record = Record(
                score=evaluation.score,
                stop=Stop.CONVERGED.value,
                parameters=dict(estimate.named()),
                derived={name: row[i] for name, row in derived.items() if math.isfinite(row[i])},
                components=dict(evaluation.components),
                on_bounds=list(estimate.on_bounds()),
            )
        else:
            record = _alone(refitter, sets, i, estimate, seeds[i])
        record.evaluations += int(fits.evaluations[i])
        records.append(record)
    return records


def _alone(refitter: Refitter, sets: Resamples, row: int, start: Parameters, seed: int) -> Record:
    def refit(refitter: Refitter) -> Record:
        try:
            model = sets.alone(row)
        except GadgetpyError as error:
            raise RefitFailed(f"the new data cannot be used: {error}") from None
        return record_of(refitter.fit(start, seed, model)[0], model)

    return refitter.attempt(refit)
