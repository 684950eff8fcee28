"""A stock's migration: its matrices, and the steps on which each is used."""

from gadgetpy.errors import quoted
from gadgetpy.formats.gadget.description.ecosystem import Migration
from gadgetpy.formats.gadget.description.formulas import TINY, evaluate
from gadgetpy.formats.gadget.description.reading.context import Context
from gadgetpy.formats.gadget.description.reading.scanner import Fault, Scanner
from gadgetpy.formats.gadget.description.reading.tables import TIME, read_table
from gadgetpy.formats.gadget.description.values import Formula, Place, lower

_START = "[migrationmatrix]"
_Matrix = tuple[tuple[Formula, ...], ...]
_Written = dict[tuple[int, int], tuple[str, Place]]
"""Formulas by the positions, among the stock's areas, that fish go to and come from."""


def read_migration(context: Context, scan: Scanner, areas: tuple[int, ...]) -> Migration:
    table = read_table(
        context, context.open_after(scan, "yearstepfile"), {**TIME, "matrix": "word"}
    )
    rows = {int(time): row for row, time in enumerate(table.times(context)) if time >= 0}
    used = {lower(table["matrix"][row]): time for time, row in sorted(rows.items(), reverse=True)}
    kind = scan.choice("kind of migration file", ("definematrices", "defineratios"))
    source = context.open(scan.word(f"a word after {kind}"), scan.place)
    matrices: dict[str, _Matrix] = {}
    first = True
    while source.peek() or first:
        source.expect(_START)
        name, place, first = lower(source.word_after("name")), source.place, False
        if name not in used:
            context.warn(place, name, f"no step uses the matrix {quoted(name)}")
            source.until(_START)
        elif name in matrices:
            raise source.fault(name, f"the matrix {quoted(name)} is there twice")
        elif kind == "definematrices":
            matrices[name] = _matrix(context, source, len(areas), used[name])
        else:
            written = _ratios(context, source, areas)
            matrices[name] = _completed(context, written, len(areas), used[name], place)
    names, schedule = list(matrices), [-1] * len(context.times)
    for time, row in rows.items():
        if (name := lower(table["matrix"][row])) not in matrices:
            raise Fault(table.place(row), name, f"{source.path} has no matrix {quoted(name)}")
        schedule[time] = names.index(name)
    return Migration(tuple(matrices.values()), tuple(schedule))


def _matrix(context: Context, scan: Scanner, size: int, time: int) -> _Matrix:
    if scan.peek().startswith("-"):
        scan.word("")
        raise scan.fault("migration", "Gadget cannot read a matrix that starts with a minus sign")
    rows = [[context.formula(scan, "migration", time) for _ in range(size)] for _ in range(size)]
    scan.need_line_end("migration")
    return tuple(map(tuple, rows))


def _ratios(context: Context, scan: Scanner, areas: tuple[int, ...]) -> _Written:
    numbers = [context.areas[area] for area in areas]
    written: _Written = {}
    while scan.peek() not in ("", _START):
        source, target = scan.whole("the area left"), scan.whole("the area reached")
        if source not in numbers or target not in numbers:
            raise scan.fault("defineratios", f"{context.owner} does not live on both these areas")
        cell = numbers.index(target), numbers.index(source)
        if cell in written:
            context.refuse(scan.place, "defineratios", "this pair of areas is there twice")
        written[cell] = scan.formula("the ratio"), scan.place
    return written


def _completed(context: Context, written: _Written, size: int, time: int, place: Place) -> _Matrix:
    """What a column leaves over stays in its area, or else goes to the one area not named."""
    cells = dict(written)
    for source in range(size):
        given = [written[to, source][0] for to in range(size) if (to, source) in written]
        missing = [to for to in range(size) if (to, source) not in written]
        if source not in missing and len(missing) > 1:
            text = "the fish that do not stay could go to several areas; give their ratios"
            raise Fault(place, "defineratios", text)
        if missing:
            rest = f"(- 1 {' '.join(given)} )" if given else "1"
            cells[source if source in missing else missing[0], source] = rest, place
    matrix = tuple(
        tuple(
            context.adopt(*cells.get((to, source), ("0", place)), "migration", time)
            for source in range(size)
        )
        for to in range(size)
    )
    # Gadget tells which ratios are given by their values, before it reads the parameter file.
    defaults = [parameter.default for parameter in context.parameters()]
    for source in range(size):
        rows = [to for to in range(size) if (to, source) in written]
        zeros = [to for to in rows if abs(evaluate(matrix[to][source], defaults)) < TINY]
        if 0 < len(rows) < size and zeros == rows:
            text = "Gadget takes a ratio that is 0, or 0 at its parameters' defaults, for missing"
            raise Fault(written[rows[0], source][1], "defineratios", f"{text}; leave it out")
        if len(rows) < size and source in zeros:
            context.refuse(written[source, source][1], "defineratios", "the ratio that stays is 0")
    return matrix
