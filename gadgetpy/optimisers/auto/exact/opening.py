"""One way from a start to a minimum: some eased problems in turn, and then the model's own.

An opening keeps all its state in plain attributes, so that a worker can take it a stretch further.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gadgetpy.easing import MARGIN, Easing
from gadgetpy.evaluation import Array
from gadgetpy.optimisers.auto.exact.merit import Merit
from gadgetpy.optimisers.auto.exact.quasinewton import QuasiNewton, Spot
from gadgetpy.optimisers.search import Steps

SMOOTH_CEILING = 0.05  # just under a share of 1, so that the dynamics have no kink at the cap
WINDOW = 20  # steps, over which a stage's gain is judged
_FINEST = 1e-6  # of the score, over that window
_ROUGH = 3e-5  # the same, for one of several eased openings, of which only the best is polished
_MOST_CLOSINGS = 12  # after so many rounds of multipliers, the catches cannot be met
_STIFFER = 6  # for a round that has not cut the violation to a third
_FIRST_RATE = -2.0  # heavy harvests start at a seventh of the cap, which any stock survives
_SLIGHT = 7.0  # a harvest whose pressure is this far below the heavy ones is a survey's
_MARGIN_OF_DOUBT = 0.03  # of the score, for a descent that has no constraints and has not ended
_LOWEST_RATE = -30.0


class Stage(NamedTuple):
    stiffness: float
    """As a multiple of the score."""
    tolerance: float
    share: float = 1.0
    ceiling: float = 0.0
    limit: float = -MARGIN
    frees: bool = False
    learns: bool = False
    """It takes Lagrange multipliers from the stage before."""


KINDS: dict[str, Sequence[Stage]] = {
    # Each step's fishing is a parameter and the catches are fitted, so the stock is stable.
    "freed": (
        Stage(1e-3, 1e-2, frees=True),
        *(Stage(stiffness, 3e-3, frees=True, learns=True) for stiffness in (1e-2, 0.1, 1)),
    ),
    "straight": (Stage(1, 1e-3),),
    # No step may take much of the stock at first, so the search comes from a large one.
    "capped": tuple(
        Stage(stiffness, 1e-2, ceiling=cap, limit=cap)
        for stiffness, cap in ((1e-3, -2.2), (1e-2, -1.1), (0.1, -0.45))
    ),
    # The catches rise from almost nothing.
    "ramped": tuple(Stage(1, 1e-2, share) for share in (1e-3, 0.1, 0.5)),
}
_CLOSING = Stage(1, 3e-4, ceiling=SMOOTH_CEILING)
_SECURING = Stage(1e3, _FINEST, ceiling=SMOOTH_CEILING, limit=-SMOOTH_CEILING)
_EXACT = Stage(0, _FINEST)


class Opening:
    def __init__(
        self, kind: str, merit: Merit, z: Array, inverse: Array | None = None, stretch: int = 0
    ) -> None:
        """A kind that is not in `KINDS` goes straight to the closing stages."""
        self.kind, self._merit, self.z, self._inverse = kind, merit, z, inverse
        self._stages = [*KINDS.get(kind, ()), _CLOSING] if merit.can_ease else [_EXACT]
        self._stage = self._stages[0]
        self._easing: Easing | None = Easing() if merit.can_ease else None
        self._descent: QuasiNewton | None = None
        self._finest = _ROUGH if kind in KINDS and merit.can_ease else _FINEST
        self._closings, self._violation = 0, math.inf
        self.stretch = stretch
        """The runs after which `steps` stops."""
        self.runs = 0
        self.best, self.best_z = math.inf, z
        """The model's own score."""
        self.estimate = self.earlier = math.inf
        """The eased score: now, and a stretch ago."""
        self.outlook = math.inf
        """What that may rise to: by about the share by which a harvest exceeds the cap."""
        self.is_finished = self.is_converged = self.is_polished = False

    @property
    def best_point(self) -> Array:
        return self._merit.transform.points(self.best_z)

    @property
    def is_closing(self) -> bool:
        """Whether its estimate is for the model's own problem."""
        return self._stage.ceiling == SMOOTH_CEILING or self._easing is None

    def secure(self) -> None:
        """The budget is nearly spent, so make for a point that pays no penalty."""
        if self._easing and not self.best < self.estimate * (1 + 1e-2):
            self._stages = [_SECURING]

    def assume(self, multipliers: Array, score: float, stiffness: float) -> None:
        """Begin with known multipliers, as at the end of a fit."""
        self._stages = [_CLOSING._replace(stiffness=stiffness, tolerance=_FINEST, learns=True)]
        self._easing = Easing(stiffness=stiffness * abs(score))
        self._easing = self._easing._replace(shifts=multipliers / (2 * self._easing.stiffness))

    def steps(self) -> Steps["Opening"]:
        end, self.earlier = self.runs + self.stretch, self.estimate
        while self.runs < end and not self.is_finished:
            if self._descent is None or self._stage != self._stages[0]:
                yield from self._begin()
            elif self._has_slowed(self._descent):
                yield from self._end(self._descent)
            else:
                yield from self._descent.step(self._measure)
                if self._stage == _SECURING:
                    yield from self._score()
        if not self.is_finished:
            yield from self._score()
        return self

    def _measure(self, z: Array) -> Steps[Spot]:
        self.runs += 1
        return self._merit.measure(z, self._easing)

    def _score(self) -> Steps[None]:
        """Let the run see the model's own score here, since no eased one counts as its best."""
        if self._descent is None:
            return
        here = self._descent.here
        self.z, score = here.z[: self._merit.size], here.evaluation.score
        pressures = here.evaluation.terms if self._easing else None
        excess = _MARGIN_OF_DOUBT if pressures is None else float(pressures.max(initial=0))
        self.estimate, self.outlook = score, score + excess * abs(score)
        if self._easing is not None:
            self.runs += 1
            score = (yield from self._merit.exact(self.z)).score
        if score < self.best:
            self.best, self.best_z = score, self.z

    def _has_slowed(self, descent: QuasiNewton) -> bool:
        least = self._stage.tolerance * self._merit.unit(descent.here.evaluation.score)
        values = descent.values
        if descent.failures > 1 or (len(values) > 3 and descent.promise < 1e-4 * _FINEST * least):
            return True
        return len(values) > WINDOW and values[-WINDOW - 1] - values[-1] < least

    def _begin(self) -> Steps[None]:
        merit, before = self._merit, self._descent
        stage = self._stage = self._stages[0]
        last = before.here if before else (yield from self._measure(self.z))
        if last.value == math.inf:
            self.is_finished = True
            return
        self._easing = None if stage == _EXACT else self._eased(stage, last)
        rates = self._easing.rates if self._easing else np.zeros(0)
        z = np.append(self.z, rates)
        inverse = np.eye(len(z)) / merit.unit(last.evaluation.score)
        if (known := before.inverse if before else self._inverse) is not None:
            shared = min(len(z), len(known))
            inverse[:shared, :shared], self._inverse = known[:shared, :shared], None
        lower, upper = merit.transform.bounds
        lower, upper = (
            np.append(lower, 0 * rates + _LOWEST_RATE),
            np.append(upper, 0 * rates - MARGIN),
        )
        self._descent = QuasiNewton((yield from self._measure(z)), lower, upper, inverse)

    def _eased(self, stage: Stage, last: Spot) -> Easing:
        old, pressures = self._easing, last.evaluation.terms
        assert old is not None
        assert pressures is not None
        old = old._replace(rates=last.z[self._merit.size :])
        stiffness = stage.stiffness * self._merit.scale(last.evaluation.score)
        new = Easing(stage.share, stage.ceiling, stage.limit, stiffness=stiffness)
        if stage.learns:
            new = new._replace(shifts=old.excess(pressures) * old.stiffness / stiffness)
        if stage.frees and len(old.freed):
            return new._replace(freed=old.freed, rates=old.rates)
        if stage.frees and len(pressures):
            heavy = float(np.quantile(pressures, 0.75))
            freed = np.flatnonzero(pressures > heavy - _SLIGHT)
            rates = pressures[freed] - max(0, heavy - _FIRST_RATE)
            return new._replace(freed=freed, rates=rates.clip(_LOWEST_RATE, _FIRST_RATE / 2))
        return new

    def _end(self, descent: QuasiNewton) -> Steps[None]:
        yield from self._score()
        stage = self._stages.pop(0)
        if stage == _EXACT:
            self.is_finished, self.is_converged = True, self._is_stationary(descent)
        elif not self._stages:
            self._close(stage, descent)
        if not self.is_finished:
            yield from self._begin()

    def _is_stationary(self, descent: QuasiNewton) -> bool:
        return descent.promise < 10 * self._finest * self._merit.unit(descent.here.evaluation.score)

    def _close(self, stage: Stage, descent: QuasiNewton) -> None:
        """One more round of the method of multipliers, or the end."""
        easing, here = self._easing, descent.here.evaluation
        assert easing is not None
        assert here.terms is not None
        # A constraint with a multiplier must be met exactly, and any other just met.
        violation = float(np.abs(easing.excess(here.terms) - easing.shifts).max(initial=0))
        is_met = violation < MARGIN and stage.tolerance <= self._finest
        self._closings += 1
        if not is_met and self._closings < _MOST_CLOSINGS:
            is_slow = violation > max(self._violation / 3, MARGIN / 2)
            stiffness = stage.stiffness * (_STIFFER if is_slow else 1)
            tolerance = max(stage.tolerance / 3 if violation else 0, self._finest)
            self._stages.append(
                _CLOSING._replace(stiffness=stiffness, tolerance=tolerance, learns=True)
            )
            self._violation = violation
        elif is_met and self._merit.gap(here.score, self.best) < MARGIN:
            self.is_finished, self.is_converged = True, self._is_stationary(descent)
        else:  # The model's own penalty is so mild that it pays to incur it, or cannot be avoided.
            self._stages, self.z = [_EXACT], self.best_z
