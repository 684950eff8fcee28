"""How likely each column is to be the catch, the effort or an index: by name, unit and values.

No vocabulary knows every word. So a name is plain only if all its words are accounted for: "Price
index" and "Norway catch" say less than "Index" and "Catch", whatever Price and Norway may be.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from gadgetpy.evaluation import Array
from gadgetpy.fisheries.reading import vocabulary as names
from gadgetpy.fisheries.reading.evidence import by_year, totals_among
from gadgetpy.fisheries.reading.series import Series
from gadgetpy.fisheries.reading.vocabulary import Kind, Unit, has, is_just, kind_of, wording

_RELATIVE = (Unit.RATE, Unit.PERCENT)
_LONGEST_CODE = 3  # of a country, as in "JPN LL CPUE"


class Weight(IntEnum):
    NONE = 0
    POSSIBLE = 1  # nothing speaks for it or against it
    GUESSED = 2  # only a letter, a unit or its values speak for it
    SUGGESTED = 3  # it has a word that goes with the role, as "survey" does
    NAMED = 4  # it has the role's name, and other words
    PLAIN = 5


@dataclass(eq=False)
class Candidate:
    """One quantity: a column, which in long form has a series for each fleet."""

    series: list[Series]
    values: Array
    """Added up by year."""
    weights: dict[Kind, Weight]

    def __post_init__(self) -> None:
        first = self.series[0]
        self.kind, self.words, self.unit = first.kind, first.words, first.unit
        self.subject = first.subject
        self.species = {word for word in self.subject if is_just(word, names.SPECIES)}
        self.is_total = has(self.words, names.TOTAL) and not self.subject

    def weight(self, role: Kind) -> Weight:
        return self.weights.get(role, Weight.NONE)


def _as_catch(series: Series) -> Weight:
    words, is_qualified = series.words, bool(series.subject)
    if series.kind is Kind.CATCH:
        is_odd = series.unit in (Unit.NUMBERS, Unit.FISHING) or not (series.glance > 1).any()
        is_other = is_qualified or is_odd or has(words, f"{names.SURVEY}|mean")
        return Weight.NAMED if is_other else Weight.PLAIN
    is_other = (
        has(words, f"{names.SURVEY}|{names.BIOMASS}|{names.RATES}") or series.unit in _RELATIVE
    )
    if kind_of(words) is not Kind.UNKNOWN or is_other or series.kind in names.NO_AMOUNTS:
        return Weight.NONE
    if series.unit is Unit.MASS:
        return Weight.GUESSED if is_qualified else Weight.SUGGESTED
    is_hint = is_just(words, f"{names.AMOUNT}|{names.TOTAL}") or has(words, names.SECTOR)
    return Weight.GUESSED if is_hint else Weight.POSSIBLE


def _as_effort(series: Series) -> Weight:
    is_relative = series.unit in _RELATIVE
    if series.kind is Kind.EFFORT:
        named = Weight.NAMED if series.subject else Weight.PLAIN
        return Weight.GUESSED if is_relative or has(series.words, names.SURVEY) else named
    if series.kind not in (Kind.UNKNOWN, Kind.COUNT) or is_relative or series.unit is Unit.MASS:
        return Weight.NONE
    if series.unit is Unit.FISHING and not has(series.words, names.SURVEY):
        is_other = series.subject or series.words in ("hauls", "tows", "sets")
        return Weight.GUESSED if is_other else Weight.SUGGESTED
    if series.words == "e":
        return Weight.GUESSED
    return Weight(series.kind is Kind.UNKNOWN or has(series.words, names.BOATS))


def _as_index(series: Series) -> Weight:
    words = series.words
    if series.kind not in (Kind.INDEX, Kind.UNKNOWN):
        return Weight.GUESSED if series.kind is Kind.CATCH and has(words, "survey") else Weight.NONE
    rest = series.unit is not Unit.RATE and kind_of(names.without(words, "index|[cl]pue"))
    is_of_other = has(words, f"{names.YOUNG}|{names.DISCARDS}") or rest in (Kind.CATCH, Kind.EFFORT)
    if is_of_other or series.unit is Unit.PERCENT:
        return Weight.GUESSED if series.kind is Kind.INDEX else Weight.POSSIBLE
    is_survey = has(words, names.SURVEY) or series.unit is Unit.RATE
    if series.kind is Kind.INDEX:
        others = names.without(words, names.OF_ABUNDANCE).split()
        if others and has(words, names.ANY_INDEX) and not (is_survey or has(words, names.BIOMASS)):
            return Weight.SUGGESTED
        subject = series.subject & set(
            names.without(names.spelt_out(series.name), names.GEAR).split()
        )
        is_coded = is_survey or has(words, names.GEAR)
        is_plain = all(is_coded and len(word) <= _LONGEST_CODE for word in subject)
        return Weight.PLAIN if is_plain else Weight.NAMED
    if is_survey:
        return Weight.SUGGESTED
    is_hint = is_just(words, r"(i|it|u)( \d+)?") or has(words, f"{names.BIOMASS}|{names.GEAR}")
    return Weight.GUESSED if is_hint else Weight(series.unit is not Unit.FISHING)


def weigh(own: list[Series], other: list[Series]) -> tuple[list[Candidate], list[Candidate]]:
    """The columns of the table of catches, and those of the table of indices."""
    own, other = ([s for s in some if s.has_values and not s.ignored] for some in (own, other))
    values = dict(zip(own + other, by_year(own + other), strict=True))
    judges = {Kind.CATCH: _as_catch, Kind.EFFORT: _as_effort, Kind.INDEX: _as_index}
    return _weighed(own, values, judges), _weighed(other, values, {Kind.INDEX: _as_index})


def _weighed(
    series: list[Series],
    values: dict[Series, Array],
    judges: Mapping[Kind, Callable[[Series], Weight]],
) -> list[Candidate]:
    groups: dict[tuple[int, str, Kind], list[Series]] = {}
    for each in series:
        groups.setdefault((each.column, each.words, each.kind), []).append(each)
    found = []
    for group in groups.values():
        fleets = _without_parts(group, values)
        weights = {role: judge(fleets[0]) for role, judge in judges.items() if fleets[0].header}
        columns = np.array([values[each] for each in fleets])
        sums = np.where(np.isnan(columns).all(axis=0), np.nan, np.nansum(columns, axis=0))
        found.append(Candidate(fleets, sums, weights))
    for total, parts in totals_among([each.values for each in found]).items():
        _prefer_total(found[total], [found[part] for part in parts], found)
    return found


def _without_parts(fleets: list[Series], values: dict[Series, Array]) -> list[Series]:
    """In long form, one label may be the total of others."""
    sums = totals_among([values[each] for each in fleets])
    parts = [fleets[part] for own in sums.values() for part in own]
    totals = [each for each in fleets if has(wording(each.label), names.TOTAL)]
    if len(totals) == 1 and not parts and fleets[0].kind is Kind.CATCH:
        parts = [each for each in fleets if each not in totals]
    for each in parts:
        each.kind = Kind.PART
    return [each for each in fleets if each not in parts]


def _prefer_total(total: Candidate, parts: list[Candidate], among: list[Candidate]) -> None:
    """A column that is the sum of others takes their role, unless one may be the stock itself."""
    roles = [role for role in total.weights if total.weight(role)]
    if not roles:
        return
    best = {role: max(each.weight(role) for each in (total, *parts)) for role in roles}
    role = max(roles, key=lambda role: max(best[role], Weight.GUESSED))
    are_named = all(part.kind in (role, Kind.DISCARDS) for part in parts)
    if best[role] is Weight.PLAIN and total.kind is not role and not are_named:
        total.weights = {role: Weight.SUGGESTED}  # as in Catch, Other species, Total
        return
    total.weights = {
        role: max(best[role], Weight.NAMED if has(total.words, names.TOTAL) else Weight.GUESSED)
    }
    signals = [c for c in among if c not in parts and c.kind in (Kind.EFFORT, Kind.INDEX)]
    for part in parts:
        is_own_stock = part.species or any(part.subject & each.subject for each in signals)
        part.weights = {role: Weight.GUESSED} if is_own_stock and role is Kind.CATCH else {}
        part.kind = Kind.PART
        for each in part.series:
            each.kind = Kind.PART
