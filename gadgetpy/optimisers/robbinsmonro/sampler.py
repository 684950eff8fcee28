"""New replicates for a search, within its budget."""

import numpy as np

from gadgetpy.evaluation import Array
from gadgetpy.optimisers.search import Ask, Steps, scores_of


class Sampler:
    def __init__(self, first_stream: int, earlier_steps: int, runs: int) -> None:
        # Counted on from an earlier run's steps, so that one seed never repeats a replicate.
        self._stream = first_stream + earlier_steps * 2**20
        self.runs = runs
        """The model runs that are left."""

    def common(self, points: Array, replicates: int = 1) -> Steps[Array]:
        """Scores with a row for each replicate, which is the same at every point."""
        streams = np.repeat(self._take(replicates), len(points)).tolist()
        scores = yield from self._ask(np.tile(points, (replicates, 1)), streams)
        return scores.reshape(replicates, -1)

    def independent(self, points: Array) -> Steps[Array]:
        """A score for each point, each on a replicate of its own."""
        return (yield from self._ask(points, self._take(len(points))))

    def _take(self, count: int) -> list[int]:
        self._stream += count
        return list(range(self._stream - count, self._stream))

    def _ask(self, points: Array, streams: list[int]) -> Steps[Array]:
        self.runs -= len(points)
        return scores_of((yield Ask(points, streams=streams)))
