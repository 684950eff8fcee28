"""Messages that show a table's readings. Each is described from a reading made with its lines."""

from collections.abc import Callable, Iterator, Sequence

from gadgetpy.errors import GadgetpyError, listed
from gadgetpy.fisheries.naming import Inputs
from gadgetpy.fisheries.reading import vocabulary as names
from gadgetpy.fisheries.reading.assembly import Assembly
from gadgetpy.fisheries.reading.choice import RATE, Lines, Reading, UnsettledError
from gadgetpy.fisheries.reading.precision import uses_of
from gadgetpy.fisheries.reading.series import Series, titled, typed
from gadgetpy.fisheries.reading.vocabulary import Kind, is_just
from gadgetpy.keywords import SettingError

_MOST_READINGS = 6  # in one message; each costs a reading of the table
_OF_AN_INDEX = (Kind.INDEX, Kind.SPREAD, Kind.LIMIT, Kind.COUNT, Kind.EFFORT)


def described(reading: Reading) -> str:
    catch = listed((titled([each]) for each in reading.catch), 20).replace("', '", "' + '")
    effort = [f"the effort {titled(reading.effort)}"] if reading.effort else []
    noun = "the index" if len(reading.indices) == 1 else "the indices"
    indices = [f"{noun} {titled(reading.indices)}"] if reading.indices else []
    return f"the catch {catch} with {' and '.join(effort + indices)}"


class Offers:
    def __init__(self, naming: Inputs, read_with: Callable[[Lines], Assembly]) -> None:
        self._naming, self._read_with = naming, read_with

    def _spelt(self, lines: Lines) -> str:
        return self._naming.given.spell(*(f"{name} {value}" for name, value in lines.items()))

    def _tried(self, lines: Lines) -> Assembly | None:
        try:
            return self._read_with(lines)
        except (GadgetpyError, SettingError, UnsettledError):
            return None

    def checked(self, options: Sequence[Lines]) -> dict[str, str]:
        """The lines of each option that works, by what they read. They leave nothing in doubt."""
        found: dict[str, str] = {}
        few = [*options[: _MOST_READINGS - 1], *options[_MOST_READINGS - 1 :][-1:]]
        for lines in few:
            read = self._tried(lines)
            if read and read.rivals:
                unnamed = {k: v for k, v in read.lines_of().items() if not getattr(self._naming, k)}
                lines = {name: value for name, value in unnamed.items() if value}
                read = self._tried(lines)
            if read and not read.rivals:
                found.setdefault(described(read.reading), self._spelt(lines))
        return found

    def refusal(self, options: Sequence[Lines], keywords: Sequence[str]) -> str:
        if found := self.checked(options):
            readings = "; ".join(f"for {reading}, {lines}" for reading, lines in found.items())
            return f"say which reading is meant: {readings}"
        return "to name it, add " + " or ".join(self._naming.line(k, "NAME") for k in keywords)

    def doubt(self, read: Assembly) -> str:
        """The reading that is fitted comes last, so that the others are seen first."""
        own, taken = read.lines_of(), described(read.reading)
        doubted = {name for lines in read.rivals for name in lines}
        lines = {name: value for name, value in own.items() if name in doubted and value}
        found = self.checked(read.rivals)
        found.pop(taken, None)
        readings = [f"for {reading}, {lines}" for reading, lines in found.items()]
        if spelt := self.checked([lines]).get(taken):
            readings.append(f"for {taken}, as now, {spelt}")
        cause = "the names of the columns leave their meaning in doubt"
        if left := self._disputed(read):
            cause = f"not using {titled(left, read.series)}, which may belong in the fit"
        remedy = "check what the columns hold, and say which reading is meant"
        return f"{cause}, so the result is provisional; {remedy}: {'; '.join(readings)}"

    def _disputed(self, read: Assembly) -> list[Series]:
        words = set(" ".join(value for lines in read.rivals for value in lines.values()).split())
        words |= {s.word for s in read.unused if s.kind is Kind.EFFORT and RATE in words}
        return [s for s in read.unused if {s.word, typed([s], [])} & words]

    def unused(self, read: Assembly) -> Iterator[tuple[Series, str]]:
        """For each table, a warning that names its other columns of numbers."""
        naming, disputed = self._naming, self._disputed(read)
        settled = [Kind.PART, *(_OF_AN_INDEX if naming.indices else ())]
        settled += [Kind.CATCH, Kind.DISCARDS] * bool(naming.catch)
        settled += [Kind.EFFORT] * bool(naming.effort)
        left = [s for s in read.unused if s not in disputed and s.kind not in settled]
        left = [s for s in left if not (s.kind is Kind.COUNTER and is_just(s.words, names.ROWS))]
        indices = read.lines_of()["indices"]
        own, other = ([s for s in left if (s in read.own) == side] for side in (True, False))
        if own and not (naming.catch and (naming.effort or naming.indices)):
            uses = {"to confirm": {"ignore": f"{naming.ignore} {typed(own, read.own)}".strip()}}
            for each in [s for s in own if s.kind in (Kind.UNKNOWN, Kind.INDEX) and s.header][:1]:
                more = f"{RATE if indices == 'none' else indices} {typed([each], read.own)}"
                uses[f"to fit {titled([each], read.own)} as an index"] = {"indices": more}
            yield own[0], self._not_using(own, uses, read)
        if other and not naming.indices:
            uses = {"to confirm, or to list any that is an index": {"indices": indices}}
            yield other[0], self._not_using(other, uses, read)

    def _not_using(self, left: list[Series], uses: dict[str, Lines], read: Assembly) -> str:
        uses |= uses_of(left, read.found)
        remedies = (f"{why}, add {self._spelt(x)}" for why, x in uses.items() if self._tried(x))
        return "; ".join([f"not using {titled(left, read.series, why=True)}", *remedies])

    def several_indices(self, read: Assembly) -> str:
        titles = [f"{each.series.fleet} {RATE}".strip() for each in read.found if each.is_rate]
        titles += [titled([each.series]) for each in read.found if not each.is_rate]
        fitted = f"fitting {len(read.found)} indices, each with its own q: {listed(titles, 60)}"
        line = self._naming.line("indices", read.lines_of()["indices"].replace("none", RATE))
        return f"{fitted}; to confirm, or to choose among them, add {line}"
