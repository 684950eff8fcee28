"""What one run of Gadget tells of a model: its switches, components, files and warnings."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from gadgetpy.errors import error_at
from gadgetpy.evaluation import Array, Component
from gadgetpy.formats.gadget import description, readable
from gadgetpy.formats.parameters import format_parameters
from gadgetpy.formats.trace import parse_header
from gadgetpy.models.gadget.executable.copies import Version
from gadgetpy.models.gadget.executable.program import Executable, GadgetFailed, Output
from gadgetpy.models.gadget.executable.session import LONGEST_LINE
from gadgetpy.parameters import Parameter, Parameters

ASSUMED_BOUND = 9999.0
"""Gadget's bound, either way, on a switch that is given none. Its `penalty` component clamps and
fines a value beyond it."""

_NAME = re.compile(r"[\w.]{1,1024}", re.ASCII)  # Gadget cannot read any other as a switch
_LARGEST_BOUND = 1e300


@dataclass(frozen=True)
class Probe:
    uses: dict[str, list[str]]
    """Where each switch appears, in the model's order."""
    values: dict[str, float]
    components: dict[str, Component]
    scores: dict[str, float]
    """Each component's, at those values."""
    warnings: list[str]
    opened: list[str]
    beyond: dict[str, float] = field(default_factory=dict)
    """The defaults in use that lie beyond the assumed bounds."""


def probe(
    gadget: Executable,
    model: Version,
    components: Sequence[description.Component],
    given: Mapping[str, float],
) -> Probe:
    """Run at the given values, which are by lower-case name, and the model's defaults."""
    main = model.main
    given = {name: value for name, value in given.items() if _NAME.fullmatch(name)}
    rows = [Parameter(name, value, value, value) for name, value in given.items()]
    try:
        output = gadget.observe(main, table_of(Parameters.of(rows)), logged=True)
    except GadgetFailed as failure:
        if "initial value outside bounds" not in str(failure):
            raise
        # A default lies beyond the assumed bounds, which Gadget checks only beside a table.
        output = gadget.observe(main, _row_of(given), logged=True)
    found = _read(gadget, output)
    if any(abs(v) == ASSUMED_BOUND and n.lower() not in given for n, v in found.values.items()):
        with model.without_penalty(components).written() as copy:
            unclamped = _read(gadget, gadget.observe(copy, _row_of(given)))
        found = replace(found, values=unclamped.values, scores=found.scores | unclamped.scores)
    for own in components:  # Gadget prints six digits of a weight, too few to add up the total
        known = found.components.get(readable(own.name))
        if known and math.isclose(own.weight, known.weight, rel_tol=1e-5):
            found.components[known.name] = known._replace(weight=own.weight)
    defaults = {name: value for name, value in found.values.items() if name.lower() not in given}
    return replace(found, beyond={n: v for n, v in defaults.items() if abs(v) > ASSUMED_BOUND})


def _read(gadget: Executable, output: Output) -> Probe:
    uses, components = parse_header(output.trace)
    row = last_row(output.trace)
    words = row.split()[1:-1]
    if len(words) != len(uses) + len(components) or not row[:1].isdigit():
        raise error_at(gadget.path, None, "it wrote no score; is it Gadget 2.3.11?")
    return Probe(
        uses,
        dict(zip(uses, map(float, words), strict=False)),
        {component.name: component for component in components},
        {c.name: float(word) for c, word in zip(components, words[len(uses) :], strict=True)},
        output.warnings,
        output.opened,
    )


def _row_of(given: Mapping[str, float]) -> str | None:
    lines = [" ".join(["switches", *given]), line_of(np.array([*given.values()]))]
    return "\n".join([*lines, ""]) if given and max(map(len, lines)) < LONGEST_LINE else None


def line_of(point: Array) -> str:
    return " ".join(map(repr, point.tolist()))


def last_row(trace: str) -> str:
    return trace.rstrip().rpartition("\n")[2]


def table_of(parameters: Parameters) -> str | None:
    """A parameter file for Gadget, which reads neither an empty one nor an infinite bound."""
    lower = np.maximum(parameters.lower, np.minimum(parameters.values, -_LARGEST_BOUND))
    upper = np.minimum(parameters.upper, np.maximum(parameters.values, _LARGEST_BOUND))
    finite = replace(parameters, lower=lower, upper=upper)
    return format_parameters(finite, []) if parameters.names else None
