"""The model with its fishing eased, through which a search gets round the understocking penalty.

A harvest is what the fleets that share some stocks take in one area and substep. Its wanted ratio
w is the largest share of any length group that they ask for, over the cap. Eased, they all fish in
proportion, at

    min(share w, exp(ceiling)), or if the harvest is freed, at exp(rate)

`Easing` puts a smooth penalty on the pressure ln(w).
"""

import math
import threading
import weakref
from collections.abc import Iterator

import numpy as np

from gadgetpy.easing import Easing
from gadgetpy.evaluation import Array, Indices, Mask
from gadgetpy.formats.gadget.description import Description
from gadgetpy.models.gadget.simulator.likelihoods import terms as terms_of
from gadgetpy.models.gadget.simulator.order import simulate
from gadgetpy.models.gadget.simulator.prey import Available
from gadgetpy.models.gadget.simulator.scoring import Simulator
from gadgetpy.models.gadget.simulator.tape import (
    Flat,
    Program,
    Tape,
    Vector,
    filling_kernel,
    join,
    summed,
)

_NEARLY_ALL = 0.999
_NOTHING = 1e-30  # a wanted ratio below this has no logarithm worth following
_KEPT = 4  # last years; a retrospective study takes a few at a time

_lock = threading.RLock()
_kept: "weakref.WeakKeyDictionary[Simulator, dict[int, EasedSimulation]]" = (
    weakref.WeakKeyDictionary()
)


@filling_kernel
def _ease(ratios: Flat, cap: float, common: Flat, own: Flat, factor: Flat, pressure: Flat) -> None:
    """`common` has the share and the ceiling; `own` the rate, and 1 if it is freed."""
    wanted = _NOTHING
    for i in range(ratios.size):
        wanted = max(wanted, ratios[i] / cap)
    pressure[0] = math.log(wanted)
    factor[0] = math.exp(own[0]) / wanted if own[1] else min(common[0], common[1] / wanted)


@_ease.reverse
def _(
    ratios: Flat,
    cap: float,
    common: Flat,
    own: Flat,
    factor: float,
    d_ratios: Flat,
    d_own: Flat,
    d_factor: float,
    d_pressure: float,
) -> None:
    top = 0
    for i in range(ratios.size):
        top = i if ratios[i] > ratios[top] else top
    by_log = factor * d_factor if own[1] or factor < common[0] else 0.0
    d_own[0] += by_log * own[1]
    if ratios[top] > _NOTHING * cap:
        d_ratios[top] += (d_pressure - by_log) / ratios[top]


class EasedSimulation:
    def __init__(self, model: Description, max_ratio: float, last_year: int | None) -> None:
        self._parameters = count = len(model.parameters)
        substeps = max(model.time.substeps or (1,))
        room = len(list(model.time.steps())) * substeps * sum(len(f.areas) for f in model.fleets)
        self._tape = Tape(count + 2 + 2 * room)
        self._wanted: list[Vector] = []
        self.years: list[int] = []
        """Of each harvest."""
        self._max_ratio = max_ratio
        # A predator's excess is part of the score, so with predators the cap stays where it is.
        has_predators = any(stock.predation for stock in model.stocks)
        cap = max_ratio if has_predators else 1.0
        self._highest = math.log(max(_NEARLY_ALL, max_ratio) / max_ratio)
        course = simulate(model, self._tape, cap, last_year, ease=self._ease)
        self._terms = [terms_of(course, component) for component in model.components]
        self._programs: dict[bytes, tuple[Program, Indices]] = {}

    def _ease(self, prey: Available) -> None:
        tape, start = self._tape, self._parameters
        for keys in _linked(prey):
            ratios = join([summed(list(prey[key].shares.values())) for key in keys])
            own = start + 2 + 2 * len(self._wanted)
            settings = tape.inputs.part(start, start + 2), tape.inputs.part(own, own + 2)
            cap = tape.constant(self._max_ratio**prey.substeps)
            factor, wanted = tape.call_many(_ease, ratios, cap, *settings, shapes=[(1, 1)] * 2)
            self._wanted.append(wanted)
            self.years.append(prey.step.year)
            for eaten in map(prey.__getitem__, keys):
                eaten.shares = {fleet: share * factor for fleet, share in eaten.shares.items()}
                eaten.rates = {fleet: rate * factor for fleet, rate in eaten.rates.items()}

    def evaluate(self, point: Array, weights: Array, easing: Easing) -> tuple[Array, Array, Array]:
        """The components, the pressures, and the gradient with the penalty's, then the rates'."""
        with _lock:
            program, owners = self._program(weights != 0)
        inputs, size = np.zeros(self._tape.inputs.size), self._parameters
        inputs[:size] = point
        inputs[size : size + 2] = easing.share, math.exp(min(easing.ceiling, self._highest))
        rates = size + 2 + 2 * easing.freed
        inputs[rates], inputs[rates + 1] = easing.rates, 1.0
        pulls = np.zeros(len(self.years))

        def seeds(results: Array) -> Array:
            pulls[:] = 2 * easing.stiffness * easing.excess(results[len(owners) :])
            return np.append(weights[owners], pulls)

        with np.errstate(all="ignore"):
            results, slopes = program.gradient(inputs, seeds)
        components = np.bincount(owners, results[: len(owners)], len(weights)).astype(float)
        gradient = np.append(slopes[:size], slopes[rates] - pulls[easing.freed])
        return components, results[len(owners) :], gradient

    def _program(self, computed: Mask) -> tuple[Program, Indices]:
        if (key := computed.tobytes()) not in self._programs:
            chosen = [(i, terms) for i, terms in enumerate(self._terms) if terms and computed[i]]
            owners = np.array([i for i, terms in chosen for _ in terms.times], np.intp)
            results = [*(terms.values for _, terms in chosen), *self._wanted]
            self._programs[key] = Program(results, True), owners
        return self._programs[key]


def eased(simulator: Simulator, last_year: int) -> EasedSimulation:
    """It is set up once, and kept for as long as the simulator."""
    with _lock:
        known = _kept.setdefault(simulator, {})
        if last_year not in known:
            if len(known) >= _KEPT:
                del known[next(iter(known))]
            known[last_year] = EasedSimulation(simulator.model, simulator.max_ratio, last_year)
        return known[last_year]


def _linked(prey: Available) -> Iterator[list[str]]:
    """The fished stocks, in groups that no fleet joins."""
    groups: list[tuple[list[str], set[str]]] = []
    for key, eaten in prey.eaten.items():
        if fleets := set(eaten.shares):
            joined = [group for group in groups if group[1] & fleets]
            groups = [group for group in groups if not group[1] & fleets]
            keys = [other for group in joined for other in group[0]]
            groups.append(([*keys, key], fleets.union(*(group[1] for group in joined))))
    return (keys for keys, _ in groups)
