"""Numbers that may be files: time variables and stock variables. Curves are made of them."""

import math
import os
from bisect import bisect
from collections.abc import Container, Iterable, Mapping

from gadgetpy.formats.gadget.description.reading.context import Context
from gadgetpy.formats.gadget.description.reading.scanner import ATOM, Fault, Scanner
from gadgetpy.formats.gadget.description.values import Call, Formula, Function, TimeVariable, Value

# The number of parameters of each function.
SUITABILITIES = {
    "constant": 1,
    "straightline": 2,
    "straightlineunbounded": 2,
    "exponential": 4,
    "newexponentiall50": 2,
    "richards": 5,
    "andersen": 5,
    "andersenfleet": 6,
    "gamma": 3,
    "newinverse": 2,
}
SELECTIONS = {"constant": 1, "straightline": 2, "exponential": 2}
_OLD_SUITABILITIES = {
    "constsuitfunc": "constant",
    "expsuitfunca": "exponential",
    "exponentiall50": "newexponentiall50",
    "expsuitfuncl50": "newexponentiall50",
    "andersensuitfunc": "andersen",
}


def read_function(
    context: Context, scan: Scanner, keyword: str, known: Mapping[str, int]
) -> Function:
    """A name and then its parameters."""
    if known is SUITABILITIES and scan.peek() in _OLD_SUITABILITIES:
        name = _OLD_SUITABILITIES[scan.choice(keyword, _OLD_SUITABILITIES)]
    else:
        name = scan.choice(f"{keyword.removesuffix('function')} function", known)
    place = scan.place
    return Function(name, read_values(context, scan, keyword, known[name]), place)


def read_values(context: Context, scan: Scanner, keyword: str, count: int) -> tuple[Value, ...]:
    values = []
    for position in range(count):
        what = f"value {position + 1} of {count} for {keyword}" if count > 1 else keyword
        values.append(_value(context, scan, keyword, what))
        scan.need_line_end(keyword)
    return tuple(values)


def _value(context: Context, scan: Scanner, keyword: str, what: str) -> Value:
    word = scan.upcoming()
    if word and os.path.isfile(context.folder / word):
        return _variable(context, context.open(scan.word(what), scan.place), keyword)
    try:
        return context.adopt(scan.formula(what), scan.place, keyword)
    except Fault as fault:
        if word[:1].isalpha() and not ATOM.match(word):
            text = f"{fault.message.text}, or a time variable's file"
            raise Fault(fault.message.place, keyword, text) from None
        raise


def _variable(context: Context, scan: Scanner, keyword: str) -> Value:
    scan.word("a word that describes the variable")
    place = scan.place
    if scan.skip("nrofcoeff") and scan.whole("nrofcoeff"):
        raise scan.fault("nrofcoeff", "Gadget no longer has variables with coefficients")
    multiplier = context.formula(scan, keyword) if scan.skip("multiplier") else None
    if scan.skip("stockdata"):
        context.refuse(scan.place, "stockdata", "stockdata makes this a stock variable")
        return math.nan
    scan.expect("timedata", "data")
    changes = _changes(context, scan, keyword)
    first = context.time.first_year, context.time.first_step
    if first not in changes:
        text = "there is no row for the model's first step, year {} step {}".format(*first)
        raise Fault(place, "timedata", text)
    if multiplier is not None:
        changes = {time: Call("*", (multiplier, value)) for time, value in changes.items()}
    value = changes[first]
    values = tuple(value := changes.get(time, value) for time in context.times)
    return TimeVariable(
        values, place, tuple(context.times[t] for t in changes if t in context.times)
    )


def seen_at(
    context: Context, values: Iterable[Value], times: Container[int], when: str
) -> tuple[Value, ...]:
    """Where Gadget looks at a time variable only in some steps, it misses the other steps' rows."""
    seen = []
    for value in values:
        if isinstance(value, TimeVariable):
            changes = tuple(time for time in value.changes if time == 0 or time in times)
            if changes != value.changes:
                text = f"for {context.owner}, Gadget ignores a later row unless {when} in its step"
                context.warn(value.place, "timedata", text)
            held = (
                value.values[changes[bisect(changes, time) - 1]] for time in context.times.values()
            )
            value = TimeVariable(tuple(held), value.place, changes)
        seen.append(value)
    return tuple(seen)


def _changes(context: Context, scan: Scanner, keyword: str) -> dict[tuple[int, int], Formula]:
    changes: dict[tuple[int, int], Formula] = {}
    while scan.peek():
        time = scan.whole("the year"), scan.whole("the step")
        if changes and time <= next(reversed(changes)):
            raise scan.fault("timedata", "each row must be later than the one before it")
        is_past = time < (context.time.first_year, context.time.first_step)
        index = 0 if is_past else context.times.get(time, len(context.times))
        changes[time] = context.formula(scan, keyword, index)
        scan.need_line_end("timedata")
    return changes
