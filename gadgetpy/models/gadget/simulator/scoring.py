"""A model's score, its gradient and its course, at any parameter values."""

import threading
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np

from gadgetpy.errors import Warn
from gadgetpy.evaluation import Array, Indices
from gadgetpy.formats.gadget.description import Description
from gadgetpy.models.gadget.simulator.course import Course, Terms
from gadgetpy.models.gadget.simulator.formulas import TRACES
from gadgetpy.models.gadget.simulator.likelihoods import terms as terms_of
from gadgetpy.models.gadget.simulator.order import simulate
from gadgetpy.models.gadget.simulator.refusal import Refusal
from gadgetpy.models.gadget.simulator.size import check_size
from gadgetpy.models.gadget.simulator.tape import Program, Tape, Vector
from gadgetpy.models.gadget.simulator.tape.program import setting_up

_Key = TypeVar("_Key")
_ALWAYS = ("surveyindices", "migrationpenalty")  # Gadget computes these even at weight 0
_KEPT = 4  # last years whose set-up is kept; a retrospective study takes them one at a time


class Score(NamedTuple):
    total: float
    components: Array
    """Unweighted, in the description's order."""
    terms: Array
    """By component and step. Each row sums to its component."""
    gradient: Array | None
    """Of the total, in the order of the description's parameters."""


class _Scorer(NamedTuple):
    program: Program
    owners: Indices
    """The component of each of the program's results."""
    cells: Indices
    """Its place in `Score.terms`."""
    steps: int


class _Recording:
    """The simulation up to one last year, with its likelihoods."""

    @setting_up()
    def __init__(self, model: Description, max_ratio: float, last_year: int | None) -> None:
        self.course = simulate(model, Tape(len(model.parameters)), max_ratio, last_year)
        self.terms: list[Terms | None] = [terms_of(self.course, c) for c in model.components]
        self.scorers: dict[tuple[bytes, bool], _Scorer] = {}

    def scorer(self, computed: Any, gradient: bool) -> _Scorer:
        key = computed.tobytes(), gradient
        if key not in self.scorers:
            steps = len(self.course.steps)
            chosen = [(i, terms) for i, terms in enumerate(self.terms) if terms and computed[i]]
            cells = np.array([i * steps + t for i, terms in chosen for t in terms.times], np.intp)
            results = [terms.values for _, terms in chosen] or [self.course.tape.zeros((1, 0))]
            self.scorers[key] = _Scorer(Program(results, gradient), cells // steps, cells, steps)
        return self.scorers[key]


class Simulator:
    """Raises `Refusal` for a model that it does not cover in full.

    A point has a value for each of the description's parameters, in their order. A result never
    depends on earlier calls. Threads may share one, and it is pickled as its description alone.
    """

    def __init__(self, model: Description, max_ratio: float = 0.95) -> None:
        model.check()
        if model.refusals:
            raise Refusal(str(model.refusals[0]))
        check_size(model)
        self.__setstate__((model, max_ratio))
        self._recording(None)

    def __getstate__(self) -> tuple[Description, float]:
        return self.model, self.max_ratio

    def __setstate__(self, state: tuple[Description, float]) -> None:
        self.model, self.max_ratio = state
        components = self.model.components
        self.weights = np.array([component.weight for component in components], dtype=float)
        self._always = np.array([c.type in _ALWAYS for c in components], dtype=bool)
        self._recordings: dict[int, _Recording] = {}
        self._lock = threading.RLock()

    def prepare(self, say: Warn | None = None) -> None:
        """Load the kernels now. `say` is told if they have to be compiled."""
        self._scorer(self.weights, None, True).program.prepare(say)

    def evaluate(
        self,
        point: Array,
        weights: Array | None = None,
        last_year: int | None = None,
        gradient: bool = False,
    ) -> Score:
        """As in Gadget, most components score 0 if their weight is 0."""
        weights = self.weights if weights is None else weights
        program, owners, cells, steps = self._scorer(weights, last_year, gradient)
        if gradient:
            results, slopes = program.gradient(point, lambda _: weights[owners])
        else:
            results, slopes = program.run(point), None
        components = np.bincount(owners, results, len(weights)).astype(float)
        terms = np.bincount(cells, results, len(weights) * steps).astype(float).reshape(-1, steps)
        with np.errstate(all="ignore"):
            total = float((weights * components).sum(where=weights != 0))
        return Score(total, components, terms, slopes)

    def record(
        self, pick: Callable[[Course], Mapping[_Key, Vector]], last_year: int | None = None
    ) -> Callable[[Array], dict[_Key, Array]]:
        """A function that gives, at a point, the values of the vectors picked from the course."""
        with self._lock:
            picked = dict(pick(self._recording(last_year).course))
            program = Program(list(picked.values()))
        shapes = {key: vector.shape for key, vector in picked.items()}
        ends = np.cumsum([vector.size for vector in picked.values()])[:-1]

        def at(point: Array) -> dict[_Key, Array]:
            results = program.run(point)
            results[np.abs(results) < TRACES[1]] = 0.0
            parts = zip(shapes.items(), np.split(results, ends), strict=True)
            return {key: part.reshape(shape) for (key, shape), part in parts}

        return at

    def _recording(self, last_year: int | None) -> _Recording:
        year = self.model.time.last_year if last_year is None else last_year
        if year not in self._recordings:
            if len(self._recordings) >= _KEPT:
                del self._recordings[next(iter(self._recordings))]
            self._recordings[year] = _Recording(self.model, self.max_ratio, year)
        return self._recordings[year]

    def _scorer(self, weights: Array, last_year: int | None, gradient: bool) -> _Scorer:
        with self._lock:
            return self._recording(last_year).scorer((weights != 0) | self._always, gradient)
