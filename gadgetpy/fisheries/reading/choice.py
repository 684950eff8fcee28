"""The likeliest reading of the weighed columns, and the keyword lines of its plausible rivals."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gadgetpy.fisheries.naming import Inputs
from gadgetpy.fisheries.reading import vocabulary as names
from gadgetpy.fisheries.reading.evidence import by_year, common_ratio, correlation, totals_among
from gadgetpy.fisheries.reading.series import Series, named, titled, typed
from gadgetpy.fisheries.reading.vocabulary import Kind, Unit, has, is_just, wording
from gadgetpy.fisheries.reading.weighing import Candidate, Weight, weigh
from gadgetpy.keywords import SettingError

RATE = "catch/effort"
"""How `indices` names the index that follows from the catch and the effort."""
_ALIKE = 0.7  # a nameless column that correlates this well with an index may be one
_UNLIKE = 0.3  # indices of one stock correlate better than this
_SAME_CATCH = 0.2  # two accounts of one catch differ by less than this share in most years

Lines = dict[str, str]
"""Keywords and their values."""


class Reading(NamedTuple):
    catch: list[Series]
    effort: list[Series]
    indices: list[Series]


class UnsettledError(Exception):
    """No reading is likelier than the others. Without a `cause`, no column has a needed role."""

    def __init__(self, keywords: list[str], options: list[Lines], cause: str = "") -> None:
        self.keywords, self.options, self.cause = keywords, options, cause


def _flat(candidates: Iterable[Candidate]) -> list[Series]:
    return [series for each in candidates for series in each.series]


def _are_addable(one: Candidate, other: Candidate) -> bool:
    """Not a total and its part, or one catch told twice, or catches in different units."""
    is_twin = np.mean(np.abs(other.values - one.values) < _SAME_CATCH * one.values) > 0.75
    units = {one.unit, other.unit} - {Unit.NONE}
    if len(units) > 1 or other.kind is Kind.DISCARDS or has(other.words, "recreational|sport"):
        return len(units) < 2
    is_total = any(c.is_total or is_just(c.words, "catch|catches") for c in (one, other))
    is_named = one.kind is Kind.CATCH and common_ratio(one.values, other.values)
    return not (is_total or is_twin or is_named)


class Choice:
    """What the user has named is taken as it is. The weights decide the rest."""

    def __init__(self, own: list[Series], other: list[Series], naming: Inputs) -> None:
        self._naming, self._series = naming, own + other
        self._own, self._other = weigh(own, other)
        catch = self._named_catch(own) if naming.catch else self._likeliest_catch()
        self._catches = self._holding(catch)
        self._catch = np.nansum([each.values for each in self._catches], axis=0)
        effort = []
        if naming.effort.lower() not in ("", "none"):
            effort = named("effort", naming.effort, own, Kind.EFFORT)
        self._rest = [each for each in self._own if not set(each.series) & {*catch, *effort}]
        self._match_subjects()
        effort = effort if naming.effort else self._likeliest_effort()
        self.first = Reading(catch, effort, [] if naming.indices else self._indices(bool(effort)))

    def _words(self, candidates: Iterable[Candidate]) -> str:
        return typed(_flat(candidates), self._series)

    def _ranked(self, role: Kind, least: Weight, among: Sequence[Candidate]) -> list[Candidate]:
        return sorted((c for c in among if c.weight(role) >= least), key=lambda c: -c.weight(role))

    def _best(self, role: Kind, word: str, among: Sequence[Candidate]) -> list[Candidate]:
        """Those of the greatest weight; and of those, any that has the role's name alone."""
        ranked = self._ranked(role, Weight.GUESSED, among)
        best = [each for each in ranked if each.weight(role) == ranked[0].weight(role)]
        return [each for each in best if is_just(each.words, word)] or best

    def _named_catch(self, own: list[Series]) -> list[Series]:
        catch = named("catch", self._naming.catch, own, Kind.CATCH)
        for total, parts in totals_among(by_year(catch)).items():
            kept = [each for place, each in enumerate(catch) if place not in parts]
            twice = f"{titled([catch[total]])} is the sum of {titled([catch[i] for i in parts])}"
            line = self._naming.line("catch", typed(kept, own))
            raise SettingError("catch", f"{twice}, which would count twice; use {line}")
        return catch

    def _likeliest_catch(self) -> list[Series]:
        best = self._best(Kind.CATCH, names.CATCH, self._own)
        possible = self._ranked(Kind.CATCH, Weight.POSSIBLE, self._own)
        amounts = [each for each in self._own if each.kind is not Kind.COUNTER]
        is_one_column = len({each.series[0].column for each in amounts}) == 1
        if is_one_column and all(c in possible and c.kind is not Kind.CATCH for c in amounts):
            return _flat(amounts)  # such as a row for each country, under "Tonnes"
        if len(best) == 1:
            return _flat(best)
        possible = best or possible
        cause = f"several columns could be the catch: {titled(_flat(best), self._series)}"
        options = [*({"catch": self._words([each])} for each in possible), *self._sums(possible)]
        raise UnsettledError(["catch"], options, cause if best else "")

    def _sums(self, catches: list[Candidate]) -> Iterator[Lines]:
        discards = [each for each in self._own if each.kind is Kind.DISCARDS]
        parts = catches[:1]
        for each in (*catches[1:], *discards):
            if each.kind is not Kind.PART and all(_are_addable(part, each) for part in parts):
                parts.append(each)
        if len(parts) > 1:
            yield {"catch": self._words(parts)}

    def _match_subjects(self) -> None:
        """Beside "Cod catch", "Cod survey" is of the stock and "Haddock CPUE" may not be."""
        subject = {word for each in self._catches for word in each.subject}
        species = {word for each in self._catches for word in each.species}
        for role in (Kind.EFFORT, Kind.INDEX):
            signals = self._ranked(role, Weight.SUGGESTED, self._rest + self._other)
            is_shared = any(subject & each.subject for each in signals)
            for each in signals:
                is_other = species and each.species and not species & each.species
                if is_other or (is_shared and each.subject and not subject & each.subject):
                    if is_other or each.weight(role) < Weight.PLAIN:
                        each.weights[role] = Weight.GUESSED
                elif subject & each.subject:
                    each.weights[role] = Weight.PLAIN

    def _likeliest_effort(self) -> list[Series]:
        best = self._best(Kind.EFFORT, names.EFFORT, self._rest)
        if best and best[0].kind is not Kind.EFFORT:
            weight = best[0].weight(Kind.EFFORT)
            is_outdone = any(each.weight(Kind.INDEX) > weight for each in self._rest)
            if is_outdone or self._naming.indexfile or self._naming.indices not in ("", "none"):
                return []
        if len(best) > 1 and not self._naming.indices:
            cause = f"several columns could be the effort: {titled(_flat(best), self._series)}"
            raise UnsettledError(["effort"], [{"effort": self._words([c])} for c in best], cause)
        return _flat(best[:1])

    def _indices(self, has_effort: bool) -> list[Series]:
        """Beside the catches an index is named as one. In an indexfile, any name will do."""
        likely = self._ranked(Kind.INDEX, Weight.SUGGESTED, self._rest)
        own = [c for c in likely if c.kind is Kind.INDEX or c.weight(Kind.INDEX) > Weight.SUGGESTED]
        if self._naming.indexfile and not self._other:  # it is the datafile
            own = self._ranked(Kind.INDEX, Weight.POSSIBLE, self._rest)
        elif not (own or has_effort or self._other):
            own = self._best(Kind.INDEX, names.INDEX, self._rest)
            own = [each for each in own if not has(each.words, names.YOUNG)] or own
        other = self._ranked(Kind.INDEX, Weight.POSSIBLE, self._other)
        if not other and len({series.column for series in _flat(self._other)}) == 1:
            # With nothing else in the table, a count of fish or a rounded index is what was meant.
            other = [c for c in self._other if c.kind in (Kind.CODE, Kind.COUNT, Kind.CONSTANT)]
        if not (own or other or has_effort or self._naming.indexfile):
            options = [
                {keyword: self._words([each])}
                for role, keyword in ((Kind.EFFORT, "effort"), (Kind.INDEX, "indices"))
                for each in self._ranked(role, Weight.POSSIBLE, self._rest)
            ]
            raise UnsettledError(["effort", "indices"], options)
        chosen = own + other
        for each in [c for c in chosen if has(c.words, names.STANDARDISED)]:
            stem = names.stem(each.words)
            chosen = [c for c in chosen if c is each or names.stem(c.words) != stem] or chosen
        return [series for series in self._series if series in _flat(chosen)]

    def rivals(self, taken: Reading, with_indices: bool) -> list[Lines]:
        """`taken` is what was fitted. A guess is among its own rivals, so that it is shown."""
        rivals = [] if self._naming.catch else list(self._other_catches())
        if not self._naming.effort and taken.effort:
            rivals += self._other_efforts(taken)
        if with_indices and not (self._naming.indices or (self._naming.effort and taken.effort)):
            rivals += self._other_indices(taken)
        return rivals

    def _other_catches(self) -> Iterator[Lines]:
        catch = self._catches[0]
        is_whole = catch.is_total or not has(catch.words, names.LANDED)
        is_plain = is_whole and catch.weight(Kind.CATCH) is Weight.PLAIN
        others = []
        for each in self._ranked(Kind.CATCH, Weight.POSSIBLE, self._rest):
            is_within = not ((each.values > catch.values).any() or has(each.words, names.SECTOR))
            if catch.is_total and is_within and each.kind is not Kind.PART and not each.species:
                continue
            encloses = not (each.values < catch.values).any()
            may_be_total = encloses and correlation(each.values, catch.values) > _ALIKE
            is_fitted = set(each.series) & {*self.first.effort, *self.first.indices}
            weight = each.weight(Kind.CATCH)
            if not is_fitted and (weight >= Weight.GUESSED or may_be_total or not is_plain):
                others.append(each)
        yield from self._sums([*self._catches, *others])
        yield from ({"catch": self._words([each])} for each in others)
        series = self.first.catch
        kinds = (wording(series[0].table.headers[column]) for column in series[0].layout.fleets)
        are_fleets = self._naming.fleet or all(has(kind, names.PARTS) for kind in kinds)
        if len(series) > 1 and not are_fleets:
            yield from ({"catch": each.word} for each in series)
        elif catch.weight(Kind.CATCH) <= Weight.GUESSED:
            yield {"catch": self._words(self._catches)}

    def _are_one(self, effort: Candidate, index: Candidate) -> bool:
        """Whether the index is just the catch over that effort."""
        return bool(self._catches and common_ratio(self._catch, effort.values, index.values))

    def _holding(self, series: list[Series]) -> list[Candidate]:
        return [each for each in self._own + self._other if set(each.series) & set(series)]

    def _other_efforts(self, taken: Reading) -> Iterator[Lines]:
        (effort,) = self._holding(taken.effort)
        weight = effort.weight(Kind.EFFORT)
        for each in self._ranked(Kind.EFFORT, Weight.POSSIBLE, self._rest):
            least = Weight.SUGGESTED if weight is Weight.PLAIN else Weight.POSSIBLE
            if weight <= Weight.GUESSED if each is effort else each.weight(Kind.EFFORT) >= least:
                yield {"effort": self._words([each])}

    def _other_indices(self, taken: Reading) -> Iterator[Lines]:
        fitted, efforts = self._holding(taken.indices), self._holding(taken.effort)
        rate = f"{RATE} " * bool(efforts)
        is_plain = any(c.weight(Kind.INDEX) is Weight.PLAIN for c in fitted) or bool(efforts)
        signals = [each.values for each in fitted]
        signals += [self._catch / np.where(each.values, each.values, np.nan) for each in efforts]
        for each in self._ranked(Kind.INDEX, Weight.POSSIBLE, self._rest + self._other):
            if each in fitted + efforts or any(self._are_one(e, each) for e in efforts):
                continue
            alike = (correlation(each.values, signal) > _ALIKE for signal in signals)
            if each.weight(Kind.INDEX) >= Weight.GUESSED or not is_plain or any(alike):
                yield {"indices": self._words([each])}
                if not any(names.stem(each.words) == names.stem(c.words) for c in fitted):
                    yield {"indices": rate + self._words([*fitted, each])}
        unused = self._holding(self.first.effort)
        if not self._naming.effort:
            unused = unused or self._ranked(Kind.EFFORT, Weight(1 + is_plain), self._rest)
        for each in () if efforts else unused:
            if any(self._are_one(each, index) for index in fitted):
                each.series[0].ignored = True  # it adds nothing, and needs no warning
            elif each not in fitted:
                effort = {} if each.series == self.first.effort else {"effort": self._words([each])}
                if effort and not self._other:
                    yield effort | {"indices": "none"}
                yield effort | {"indices": f"{RATE} {self._words(fitted)}"}
        odd = [each for each in fitted if len(fitted) > 1 and self._stands_out(each, fitted)]
        for left_out in (odd, *([each] for each in odd)):
            if odd and (others := [each for each in fitted if each not in left_out]):
                yield {"indices": rate + self._words(others)}
        guesses = (each for each in fitted if each.weight(Kind.INDEX) is Weight.GUESSED)
        if any(each in self._own or each.species for each in guesses):
            yield {"indices": rate + self._words(fitted)}

    def _stands_out(self, index: Candidate, fitted: list[Candidate]) -> bool:
        """Whether one of several indices may be of something else, or another's double."""
        others = [each for each in fitted if each is not index]
        stem = names.stem(index.words)
        if any(stem == names.stem(c.words) or index.species - c.species for c in others):
            return True
        own = set(names.without(index.words, r"\d+").split())
        if any(set(each.words.split()) < own for each in others):  # "CPUE n", beside "CPUE"
            return True
        is_known = has(index.words, f"{names.SURVEY}|{names.GEAR}") or index.unit is Unit.RATE
        if index.weight(Kind.INDEX) is Weight.PLAIN or (is_known and index.kind is Kind.UNKNOWN):
            return has(index.words, names.YOUNG)
        if any(each.weight(Kind.INDEX) > Weight.POSSIBLE for each in fitted):
            return True
        return all(correlation(index.values, each.values) < _UNLIKE for each in others)
