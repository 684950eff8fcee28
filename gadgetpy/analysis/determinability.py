"""Which parameters the data determine, from the differences at the optimum.

Parameters trade off if the data's score hardly curves along some joint change in them, although it
does curve along each alone. The full curvature would cost n ** 2 / 2 runs. So candidates come from
the gradients of the score's terms (a component in one time step), whose outer products approximate
it, and each candidate is then measured with two runs. Only a measured one is reported.
With exact gradients the final check has the whole Hessian, and nothing more is measured.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gadgetpy.analysis.convergence import STEP
from gadgetpy.evaluation import Array, Component, Evaluation, Indices
from gadgetpy.optimisers.derivatives import Stencil
from gadgetpy.optimisers.search import Curvature
from gadgetpy.parameters import Parameters

Evaluate = Callable[[Array], list[Evaluation]]

FLAT = 0.02
"""The most curvature that a group may keep, as a share of its members' own. For two parameters
this is a correlation of 0.98."""
_UNFELT = 1e-12  # relative change in a component that is only rounding
_CANDIDATE = 2 * FLAT  # the approximation is rough, so look a little further than the limit
_BINDING = 60.0  # times the score: the curvature that stands for a harvest held at the cap
_LARGEST_SMALL_GROUP = 4
_MOST_LARGE_GROUPS = 3
_MOST_MEASURED = 40  # candidates of each size, which limits the extra runs


@dataclass(frozen=True)
class TradeOff:
    changes: dict[str, float]
    """The joint change, in the parameters' own units; that of the first is 1."""
    curvature: float
    """What is left along it, as a share of the members' own."""
    rise: float
    """The share by which the score would rise if the member that moves most moved by a tenth."""


@dataclass
class Determinability:
    no_effect: list[str]
    on_bounds: dict[str, str]
    trade_offs: list[TradeOff] = field(default_factory=list)
    evaluations: int = 0
    """Runs made for this alone."""
    understocking_years: list[int] = field(default_factory=list)
    """In which the fit holds a step's fishing at the most that Gadget allows."""


def determine_exactly(
    estimate: Parameters, known: Curvature, years: Sequence[int]
) -> Determinability:
    """`years` are those of the harvests. A change that moves a binding one is not flat."""
    names, hessian = estimate.free_names, np.nan_to_num(known.hessian)
    sizes = np.maximum(np.abs(estimate.values[estimate.free]), 1e-3)
    steps = STEP * sizes
    felt = np.abs(known.gradient * sizes) + np.abs(np.diag(hessian)) * sizes**2
    no_effect = [n for n, own in zip(names, felt, strict=True) if own <= _UNFELT * abs(known.score)]
    pinned = {name: side for name, side in estimate.on_bounds().items() if name not in no_effect}
    own = np.diag(hessian) * steps**2 * [name not in (*no_effect, *pinned) for name in names]
    whole = (hessian + _BINDING * abs(known.score) * known.normals.T @ known.normals) * np.outer(
        steps, steps
    )
    trade_offs = _trade_offs(
        _Axes(names, steps, known.score),
        whole,
        np.sqrt(np.maximum(own, 0)),
        own,
        lambda way: float(way @ whole @ way),
    )
    binding = sorted({years[harvest] for harvest in known.binding.tolist()})
    return Determinability(no_effect, pinned, sorted(trade_offs, key=lambda t: t.rise), 0, binding)


def determine(
    estimate: Parameters,
    at: Evaluation,
    differences: Stencil,
    components: Sequence[Component],
    data: Mapping[str, float],
    evaluate: Evaluate,
) -> Determinability:
    """`data` has the weights of the components that are no penalties.

    `evaluate` takes whole rows and gives their terms, as `components` counts them.
    """
    names, pinned = estimate.free_names, estimate.on_bounds()
    counted = [each.name for each in components if each.weight or each.name in data]
    unfelt = [
        all(_is_same(side[i], at, counted) for side in differences.evaluations)
        for i in range(len(names))
    ]
    no_effect = [name for name, is_unfelt in zip(names, unfelt, strict=True) if is_unfelt]
    found = Determinability(
        no_effect, {n: side for n, side in pinned.items() if n not in no_effect}
    )
    probe = _Probe(estimate, at, differences.steps[0], data, evaluate)
    curvature = probe.rises(differences.evaluations[0]) + probe.rises(differences.evaluations[1])
    is_central = np.isclose(differences.steps[0], -differences.steps[1], rtol=1e-6, atol=0)
    usable = is_central & (curvature > 1e3 * _UNFELT * abs(probe.score)) & np.isfinite(curvature)
    if usable.sum() > 1:
        gradients = probe.gradients(differences.evaluations[0], np.flatnonzero(usable), components)
        axes, lengths = _Axes(names, probe.steps, probe.score), np.linalg.norm(gradients, axis=0)
        trade_offs = _trade_offs(axes, gradients.T @ gradients, lengths, curvature, probe.curvature)
        found.trade_offs = sorted(trade_offs, key=lambda t: t.rise)
    found.evaluations = probe.runs
    return found


def _is_same(evaluation: Evaluation, other: Evaluation, names: Sequence[str]) -> bool:
    """By component, since a large penalty would hide a change in the total."""
    return evaluation.failure is None and all(
        math.isclose(evaluation.components[name], other.components[name], rel_tol=_UNFELT)
        for name in names
    )


class _Probe:
    """The data's score near the optimum. A direction is in units of each parameter's step."""

    def __init__(
        self,
        estimate: Parameters,
        at: Evaluation,
        steps: Array,
        data: Mapping[str, float],
        evaluate: Evaluate,
    ) -> None:
        self.estimate, self.steps, self._data, self._evaluate = estimate, steps, data, evaluate
        self.score, self.runs = self._score(at), 0

    def _score(self, evaluation: Evaluation) -> float:
        if evaluation.failure is not None:
            return np.nan
        return sum(weight * evaluation.components[name] for name, weight in self._data.items())

    def rises(self, evaluations: Sequence[Evaluation]) -> Array:
        return np.array([self._score(evaluation) - self.score for evaluation in evaluations])

    def along(self, directions: Array) -> list[Evaluation]:
        rows = np.tile(self.estimate.values, (len(directions), 1))
        rows[:, self.estimate.free] += directions * self.steps
        self.runs += len(rows)
        return self._evaluate(np.clip(rows, self.estimate.lower, self.estimate.upper))

    def curvature(self, direction: Array) -> float:
        return float(self.rises(self.along(np.array([direction, -direction]))).sum())

    def gradients(
        self, ahead: Sequence[Evaluation], columns: Indices, components: Sequence[Component]
    ) -> Array:
        """Of the roots of the weighted terms, by term and parameter; zero outside `columns`."""
        units = np.eye(len(self.steps))[columns]
        moved = [ahead[column] for column in columns]
        (centre,) = self.along(0 * units[:1])
        if centre.terms is not None and any(each.terms is None for each in moved):
            moved = self.along(units)
        counts = [component.terms if centre.terms is not None else 1 for component in components]
        weights = np.repeat([self._data.get(each.name, 0.0) for each in components], counts)

        def roots(evaluation: Evaluation) -> Array:
            if evaluation.failure is not None:
                return np.full(len(weights), np.nan)
            terms = [*evaluation.components.values()] if centre.terms is None else evaluation.terms
            return np.asarray(np.sqrt(np.abs(weights * np.asarray(terms))))

        gradients = np.zeros((len(weights), len(self.steps)))
        gradients[:, columns] = np.nan_to_num((np.array([*map(roots, moved)]) - roots(centre)).T)
        return gradients


class _Axes(NamedTuple):
    names: Sequence[str]
    steps: Array
    score: float

    def changes(self, direction: Array, order: Indices) -> dict[str, float]:
        changes = (direction * self.steps)[order]
        names = [self.names[index] for index in order.tolist()]
        return dict(zip(names, (changes / changes[0]).tolist(), strict=True))


def _trade_offs(
    axes: _Axes, guide: Array, lengths: Array, curvature: Array, along: Callable[[Array], float]
) -> Iterator[TradeOff]:
    """Small groups first. One member of each is then set aside, so that no two groups repeat.

    `guide` is the Hessian or its approximation, which `lengths` normalise. `curvature` is the true
    one in each parameter, and `along` gives that in a direction.
    """
    active = set(np.flatnonzero(lengths > 0).tolist())
    lengths = np.where(lengths > 0, lengths, np.inf)
    gram = guide / np.outer(lengths, lengths)
    for size in (*range(2, _LARGEST_SMALL_GROUP + 1), *[0] * _MOST_LARGE_GROUPS):
        members = np.array(sorted(active), int)
        groups = _small_groups(gram, members, size) if size else _large_group(gram, members)
        measured, before = 0, len(active)
        for group in groups:
            if measured == _MOST_MEASURED or not active.issuperset(group.tolist()):
                continue
            measured += 1
            direction = np.zeros(len(lengths))
            direction[group] = _flattest(gram, group)[1] / lengths[group]
            direction /= np.abs(direction).max()
            own = curvature[group] * direction[group] ** 2
            joint = abs(float(along(direction)))
            rise = joint / 2 * (0.1 / STEP) ** 2 / abs(axes.score)
            if joint < FLAT * own.sum():
                order = group[np.argsort(-own, kind="stable")]
                active.remove(int(order[0]))
                yield TradeOff(axes.changes(direction, order), float(joint / own.sum()), rise)
        if not size and len(active) == before:
            return


def _flattest(gram: Array, group: Indices) -> tuple[float, Array]:
    values, vectors = np.linalg.eigh(gram[np.ix_(group, group)])
    return float(values[0]), vectors[:, 0]


def _small_groups(gram: Array, members: Indices, size: int) -> list[Indices]:
    """Each parameter with those that best stand in for it, flattest first."""
    found: dict[tuple[int, ...], float] = {}
    for first in range(len(members)) if len(members) >= size else ():
        rest, chosen = gram[np.ix_(members, members)], [first]
        for _ in range(size - 1):  # forward selection: `rest` is what the chosen do not explain
            explained = rest[first] ** 2 / np.maximum(np.diag(rest), 1e-12)
            explained[chosen] = -1
            chosen.append(best := int(explained.argmax()))
            rest = rest - np.outer(rest[best], rest[best]) / max(rest[best, best], 1e-12)
        group = np.sort(members[chosen])
        found[tuple(group.tolist())] = _flattest(gram, group)[0]
    ranked = sorted(found, key=found.__getitem__)
    return [np.array(group) for group in ranked if found[group] < _CANDIDATE]


def _large_group(gram: Array, members: Indices) -> list[Indices]:
    """The flattest direction of all, without the members that it can spare."""
    if len(members) <= _LARGEST_SMALL_GROUP:
        return []
    least, vector = _flattest(gram, members)
    if least >= _CANDIDATE:
        return []
    while len(members) > 2:
        fewer = np.sort(members[np.argsort(np.abs(vector))[max(1, len(members) // 10) :]])
        value, vector = _flattest(gram, fewer)
        if value > max(1.5 * least, FLAT / 10):
            break
        members = fewer
    return [members]
