"""Gadget's trace (`-o`). Readers count lines from its headings, so the bare `;` lines matter."""

import re
from collections.abc import Iterable, Mapping, Sequence

from gadgetpy.evaluation import Array, Component, Evaluation
from gadgetpy.formats.text import format_number

_SWITCHES = "; Listing of the switches used in the current Gadget run"
_COMPONENTS = "; Listing of the likelihood components used in the current Gadget run"
_OUTPUT = "; Listing of the output from the likelihood components for the current Gadget run"


def as_word(component: str) -> str:
    """Its name as R can read it from a table."""
    return re.sub(r"""[\s;#"']""", "_", component)


def format_header(
    comments: Iterable[str], uses: Mapping[str, Sequence[str]], components: Iterable[Component]
) -> str:
    """`uses` says, for each parameter, where in the model it appears."""
    lines = [*comments, _SWITCHES]
    lines += ["".join(f"{word}\t" for word in (name, *places)) for name, places in uses.items()]
    lines += [";", _COMPONENTS, ";", "; Component\tType\tWeight"]
    for name, kind, weight, *_ in components:
        lines.append(f"{as_word(name)}\t{kind}\t{format_number(weight)}")
    return "\n".join([*lines, ";", _OUTPUT, ";", ""])


def parse_header(text: str) -> tuple[dict[str, list[str]], list[Component]]:
    """The uses and components in the header of a trace."""
    head, _, tail = text.partition(_OUTPUT)[0].partition(_SWITCHES)[2].partition(_COMPONENTS)
    switches, components = (
        [line.split() for line in part.split("\n") if line.strip() and line[0] != ";"]
        for part in (head, tail)
    )
    return (
        {words[0]: words[1:] for words in switches},
        [Component(name, int(kind), float(weight)) for name, kind, weight in components],
    )


class RowFormat:
    """A row: the evaluation's number, every parameter, every unweighted component, the total."""

    def __init__(self, parameters: int, components: int, precision: int | None) -> None:
        value, part, total = ("%10r", "%8r", "%19r")
        if precision:
            value = part = total = f"%{precision + 4}.{precision}g"
        start = "%d\t" + f"{value} " * parameters + "\t\t"
        self._scored = start + f"{part} " * components + f"\t\t{total}\n"
        self._failed = start + f"{'NaN':>8} " * components + f"\t\t{'NaN':>19}\n"

    def __call__(self, number: int, point: Array, evaluation: Evaluation) -> str:
        if evaluation.failure is not None:
            return self._failed % (number, *point.tolist())
        parts = evaluation.components.values()
        return self._scored % (number, *point.tolist(), *parts, evaluation.score)
