"""What one run of Gadget tells of a model: its switches, components, files and warnings."""

import contextlib
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from gadgetpy.errors import GadgetpyError, error_at
from gadgetpy.evaluation import Array, Component
from gadgetpy.formats.gadget import readable
from gadgetpy.formats.parameters import format_parameters
from gadgetpy.formats.trace import parse_header
from gadgetpy.models.gadget.copies import Changes, components_of
from gadgetpy.models.gadget.executable import Executable, GadgetFailed, Output
from gadgetpy.models.gadget.session import LONGEST_LINE
from gadgetpy.parameters import Parameter, Parameters

ASSUMED_BOUND = 9999.0
"""Gadget's bound, either way, on a switch that is given none. Its `penalty` component clamps and
fines a value beyond it."""

_NAME = re.compile(r"[\w.]{1,1024}", re.ASCII)  # Gadget cannot read any other as a switch
_LARGEST_BOUND = 1e300


@dataclass(frozen=True)
class Survey:
    uses: dict[str, list[str]]
    """Where each switch appears, in the model's order."""
    values: dict[str, float]
    components: dict[str, Component]
    warnings: list[str]
    opened: list[str]
    beyond: dict[str, float] = field(default_factory=dict)
    """The defaults in use that lie beyond the assumed bounds."""


def survey(gadget: Executable, main: Path, given: Mapping[str, float]) -> Survey:
    """Run at the given values, which are by lower-case name, and the model's defaults."""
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
        home = gadget.data_folder
        with without_penalty(Changes(), main, home).applied(main, home) as copy:
            unclamped = _read(gadget, gadget.observe(copy, _row_of(given)))
        found = replace(found, values=unclamped.values)
    found = replace(found, components=_with_exact_weights(found.components, main, gadget))
    defaults = {name: value for name, value in found.values.items() if name.lower() not in given}
    return replace(found, beyond={n: v for n, v in defaults.items() if abs(v) > ASSUMED_BOUND})


def _with_exact_weights(
    components: Mapping[str, Component], main: Path, gadget: Executable
) -> dict[str, Component]:
    """Gadget prints six digits of a weight, which is too few to add its components up again."""
    exact = dict(components)
    with contextlib.suppress(GadgetpyError):  # Gadget is the judge of its own files
        for own in components_of(main, gadget.data_folder):
            known = exact.get(name := readable(own.name))
            if known and math.isclose(own.weight, known.weight, rel_tol=1e-5):
                exact[name] = known._replace(weight=own.weight)
    return exact


def without_penalty(changes: Changes, main: Path, folder: Path) -> Changes:
    """Within the true bounds the `penalty` component is zero, so leaving it out loses nothing."""
    components = components_of(main, folder) if changes.components is None else changes.components
    return replace(changes, components=tuple(c for c in components if c.type != "penalty"))


def _read(gadget: Executable, output: Output) -> Survey:
    uses, components = parse_header(output.trace)
    row = last_row(output.trace)
    values = row.split()[1 : 1 + len(uses)]
    if len(values) != len(uses) or not row[:1].isdigit():
        raise error_at(gadget.path, None, "it wrote no score; is it Gadget 2.3.11?")
    return Survey(
        uses,
        dict(zip(uses, map(float, values), strict=True)),
        {component.name: component for component in components},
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
