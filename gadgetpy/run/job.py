"""From the user's inputs to a job: a model, its starting point, a chain and a seed."""

import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from gadgetpy.errors import GadgetpyError, Warn, error_at, listed, place
from gadgetpy.evaluation import Array, Evaluation
from gadgetpy.formats.modelfile import Given, is_gadget_main, parse_model_file
from gadgetpy.formats.parameters import ParameterRows, ParameterTable
from gadgetpy.formats.text import read_text
from gadgetpy.models import build_model, gadget
from gadgetpy.models.base import Model
from gadgetpy.optimisers.search import Optimiser
from gadgetpy.parameters import Parameter, Parameters
from gadgetpy.run.driver import check_chain
from gadgetpy.run.evaluator import Evaluator

Start = ParameterTable | ParameterRows | None

MOST_FREE = 4000
"""A search holds several square matrices of this size, and they must fit in 2 GB. A gradient's
points are a matrix of the free parameters by all of them, which may be no larger."""


@dataclass
class Job:
    model: Model
    parameters: Parameters
    points: Array
    """What `-s` evaluates: the start, or every row of a file of rows."""
    chain: Sequence[Optimiser]
    seed: int
    origin: str
    """Where the starting values came from, for messages."""
    state: Mapping[str, Any] = field(default_factory=dict)
    given: Start = None
    """The user's own starting values, if any."""
    chain_is_given: bool = True

    def use(self, chain: Sequence[Optimiser]) -> None:
        """Settle the chain. Call it before workers copy the model."""
        size = int(self.parameters.free.sum())
        self.chain = [stage.suited(self.model.has_gradient, size) for stage in chain]
        if self.model.can_ease and any(stage.uses_stretches for stage in chain):
            self.model.is_cheap = False
        if any(stage.uses_terms for stage in chain):
            self.model.itemise()

    def require_free(self) -> None:
        if not self.parameters.free.any():
            remedy = "give -i a file in which one has optimise 1, and bounds that differ"
            raise error_at(self.origin, None, f"no parameter is free; {remedy}")
        free, size = int(self.parameters.free.sum()), len(self.parameters.names)
        if free > MOST_FREE:
            limit = f"{free:,} parameters are free, and the limit is {MOST_FREE:,}"
            raise error_at(self.origin, None, f"{limit}; give the rest optimise 0")
        if free * size > MOST_FREE**2:
            limit = f"of {size:,} parameters at most {MOST_FREE**2 // size:,} may be free"
            raise error_at(self.origin, None, f"{limit}, not {free:,}; give the rest optimise 0")

    def evaluate_start(self, evaluator: Evaluator) -> Evaluation:
        """The last of the checks that come before any optimisation."""
        self.require_free()
        start = evaluator.aside(self.parameters.values[None])[0]
        if start.failure is not None:
            raise self.fails_at_start(start)
        self.model.learn(start)
        check_chain(self.chain, self.model)
        return start

    def fails_at_start(self, start: Evaluation) -> GadgetpyError:
        cause = f"{self.model.description} fails at these starting values: {start.failure}"
        return error_at(self.origin, None, cause)


def draw_seed() -> int:
    return 1 + secrets.randbelow(2**31 - 1)


def read_model(
    main: Path,
    folder: Path,
    warn: Warn,
    settings: Sequence[str] = (),
    given: Given = Given.FLAG,
    table_model: str = "",
) -> Model:
    """The model of a main file, ours or Gadget's. `folder` is where Gadget's paths start."""
    text = read_text(main, 1_000_000)
    if is_gadget_main(text):
        if settings:
            cause = "a real Gadget model takes no model-file keywords; edit its own files"
            raise error_at(given.spell(*settings), None, cause)
        return gadget.build(gadget.Settings(main), folder, warn)
    return build_model(parse_model_file(text, main, settings, given), warn, table_model)


def make_job(model: Model, given: Start, chain: Sequence[Optimiser], seed: int, warn: Warn) -> Job:
    """Match the user's parameters to the model's, and bind the model to them."""
    for warning in given.warnings if given else ():
        warn(warning)
    defaults = model.defaults(_starting_values(given))
    state: Mapping[str, Any] = {}
    if isinstance(given, ParameterTable):
        parameters, state = _from_table(given, defaults, model, warn), given.state
        points = parameters.values[None]
    elif isinstance(given, ParameterRows):
        parameters, points = _from_rows(given, defaults, model, warn)
    elif defaults is not None:
        parameters, points = defaults, defaults.values[None]
    else:
        raise GadgetpyError(f"-i: {model.description} needs a file of starting values and bounds")
    origin = str(given.path) if given else "automatic start"
    for name, value in (model.fixed()).items():
        assert defaults is not None
        column, rows = parameters.names.index(name), parameters.rows()
        if rows[column].optimise or (points[:, column] != value).any():
            warn(f"{origin}: ignoring its {name}, which the model file fixes at {value:g}")
            rows[column] = defaults.rows()[column]
            parameters, points[:, column] = Parameters.of(rows), value
    model.bind(parameters)
    return Job(model, parameters, points, chain, seed, origin, state, given)


def _starting_values(given: Start) -> dict[str, float]:
    if isinstance(given, ParameterTable):
        return {name.lower(): value for name, value in given.parameters.named().items()}
    if given is None or given.names is None:
        return {}
    return dict(zip(map(str.lower, given.names), given.points[0].tolist(), strict=True))


def _match(
    names: Sequence[str], where: Sequence[str], defaults: Parameters, model: Model, warn: Warn
) -> list[int | None]:
    """For each of the model's parameters, its place among the user's names."""
    known = {name.lower() for name in defaults.names}
    if extra := [i for i, name in enumerate(names) if name.lower() not in known]:
        unknown = listed(names[i] for i in extra)
        warn(f"{where[extra[0]]}: ignoring {unknown}, which {model.description} does not have")
    places = {name.lower(): i for i, name in enumerate(names)}
    found = [places.get(name.lower()) for name in defaults.names]
    if missing := [row for row, i in zip(defaults.rows(), found, strict=True) if i is None]:
        kept = listed(f"{row.name} = {row.value:g}" for row in missing)
        remedy = "add a line for each, or use the model that this file was written for"
        warn(f"{where[-1]}: not given here, and so fixed at the model's default: {kept}; {remedy}")
    return found


def _from_table(
    table: ParameterTable, defaults: Parameters | None, model: Model, warn: Warn
) -> Parameters:
    table.check_bounds({name.lower() for name in defaults.names} if defaults else None)
    if defaults is None:
        return table.parameters
    rows = table.parameters.rows()
    where = [*(place(table.path, line) for line in table.lines), str(table.path)]
    found = _match(table.parameters.names, where, defaults, model, warn)
    return Parameters.of(
        default._replace(optimise=False) if i is None else rows[i]._replace(name=default.name)
        for default, i in zip(defaults.rows(), found, strict=True)
    )


def _from_rows(
    rows: ParameterRows, defaults: Parameters | None, model: Model, warn: Warn
) -> tuple[Parameters, Array]:
    """This layout has no bounds, so the model's own are widened to hold every row."""
    width = rows.points.shape[1]
    if defaults is None:
        if rows.names is None:
            remedy = "start the file with 'switches' and the names"
            raise error_at(rows.path, rows.lines[0], f"these values have no names; {remedy}")
        defaults = Parameters.of(Parameter(name, 0, -9999, 9999) for name in rows.names)
    if rows.names is None and width != len(defaults.names):
        expected = f"{len(defaults.names)}: {listed(defaults.names)}"
        raise error_at(rows.path, rows.lines[0], f"found {width} values; expected {expected}")
    found = _match(rows.names or defaults.names, [str(rows.path)] * width, defaults, model, warn)
    points = np.tile(defaults.values, (len(rows.points), 1))
    for column, i in enumerate(found):
        if i is not None:
            points[:, column] = rows.points[:, i]
    lower = np.minimum(defaults.lower, points.min(axis=0))
    upper = np.maximum(defaults.upper, points.max(axis=0))
    optimise = np.array([i is not None for i in found], bool)
    return Parameters(defaults.names, points[0], lower, upper, optimise), points
