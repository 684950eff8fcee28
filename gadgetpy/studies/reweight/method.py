"""The arithmetic of iterative reweighting (Stefansson 2003; Taylor et al. 2007)."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from gadgetpy.errors import GadgetpyError, listed
from gadgetpy.studies.groups import Group

Scores = Mapping[str, float]
_EMPHASIS = 10_000  # on a group's weights in its own fit, as the method has it
_LEAST_SHARE = 1e-12  # of its score at the start: what stands in for an exact fit's score of zero
# A component fits almost exactly if its own fit's score is this share of its least in any other.
# A sound one comes to 0.1 to 0.8. Few data can be matched by the parameters, so they are suspect
# sooner.
_EXACT, _EXACT_WITH_FEW_DATA = 1e-4, 0.05
_DOMINANCE = 3  # times the others' weighted score per degree of freedom, which the method evens
_CLEARLY_LOWER = 0.99  # a score below this share of another is more than a search's last digits


class Variance(NamedTuple):
    score: float
    """The score that it rests on."""
    value: float
    is_floored: bool


@dataclass(frozen=True)
class Design:
    """What is settled before any fit."""

    groups: Sequence[Group]
    df: Mapping[str, float]
    """Of each component that is reweighted."""
    floors: Mapping[str, float]
    start: Scores
    is_staged: bool

    def emphasis_on(self, group: Group) -> dict[str, float]:
        return {name: (_EMPHASIS if name in group else 1) / self.start[name] for name in self.df}

    def variances(self, fits: Mapping[Group, Scores]) -> dict[str, Variance]:
        own = {name: fits[group][name] for group in self.groups for name in group}
        found = {}
        for name, df in self.df.items():
            score = max(1, min(fit[name] for fit in fits.values())) if self.is_staged else own[name]
            if score < 0:
                cause = f"{name} scores {score:g} in its group's fit, which gives no variance"
                raise GadgetpyError(f"reweight: {cause}; its score must be like a sum of squares")
            variance, floor = (
                max(score, _LEAST_SHARE * self.start[name]) / df,
                self.floors.get(name, 0),
            )
            found[name] = Variance(score, max(variance, floor), floor > variance)
        return found

    def exact_fits(self, fits: Mapping[Group, Scores], parameters: int) -> list[str]:
        """The components whose weights come from a fit that is too good to be true."""
        found = []
        for name, variance in self.variances(fits).items():
            others = [scores[name] for group, scores in fits.items() if name not in group]
            usual = min([*others, self.start[name]])
            share = _EXACT_WITH_FEW_DATA if self.df[name] <= 2 * parameters else _EXACT
            score = variance.value * self.df[name]
            if score < share * usual or score <= 2 * _LEAST_SHARE * self.start[name]:
                found.append(name)
        return found

    def outdone(self, fits: Mapping[Group, Scores], kept: Scores) -> Iterator[tuple[Group, Group]]:
        """Each group whose own weights prefer another group's point, with that group."""
        for group in self.groups:
            weights = {**kept, **self.emphasis_on(group)}
            totals = {other: total(scores, weights) for other, scores in fits.items()}
            best = min(totals, key=totals.__getitem__)
            if totals[best] < _CLEARLY_LOWER * totals[group]:
                yield group, best

    def dominant(self, scores: Scores, weights: Scores) -> tuple[str, float] | None:
        """A component with most of the total and more than its data warrant, and its share."""
        parts = {name: weights[name] * score for name, score in scores.items()}
        name, whole = max(parts, key=parts.__getitem__), sum(parts.values())
        df, all_df = self.df.get(name, 0), sum(self.df.values())
        is_undue = parts[name] * (all_df - df) > _DOMINANCE * df * (whole - parts[name])
        return (name, parts[name] / whole) if 0 < whole < 2 * parts[name] and is_undue else None


def total(scores: Scores, weights: Scores) -> float:
    return math.fsum(weights[name] * score for name, score in scores.items())


def in_words(group: Group) -> str:
    return listed(group, 4)
