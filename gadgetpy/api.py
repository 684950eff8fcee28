"""`gadgetpy.optimise`: what the command line does, without the files."""

import numbers
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from gadgetpy.analysis.summary import summarise
from gadgetpy.errors import GadgetpyError, Warn
from gadgetpy.formats.parameters import read_parameters, table_from_mapping
from gadgetpy.formats.records import plain
from gadgetpy.models import TYPES, named_model
from gadgetpy.models.base import Model
from gadgetpy.models.capabilities import Printing, finish
from gadgetpy.models.python import FunctionModel
from gadgetpy.optimisers import BLOCKS, default_chain
from gadgetpy.optimisers.search import Optimiser
from gadgetpy.run.backends import open_backend
from gadgetpy.run.driver import Driver, random_stream
from gadgetpy.run.evaluator import Evaluator
from gadgetpy.run.job import Given, draw_seed, make_job, read_model
from gadgetpy.run.workers import available_cores

FilePath = str | os.PathLike[str]
Block = str | tuple[str, Mapping[str, Any]]


def optimise(
    model: Callable[..., Any] | FunctionModel | FilePath,
    parameters: Mapping[str, Any] | FilePath | None = None,
    chain: Sequence[Block] | Mapping[str, Mapping[str, Any]] | FilePath | None = None,
    seed: int | None = None,
    *,
    data: FilePath | None = None,
    workers: int | str = 1,
    scheduler: str | None = None,
) -> dict[str, Any]:
    """Minimise a model's score, and return what `-json` holds.

    Args:
        model: A function of a mapping from name to value, a `FunctionModel`, the path of a main
            file, or anything that `-model` takes.
        parameters: For each name a value, `(value, lower, upper)` or
            `(value, lower, upper, optimise)`; or the path of a parameter file; or None for a
            model's own.
        chain: Block names, each perhaps with its keywords, as in
            `["simann", ("bfgs", {"bfgseps": 1e-4})]`; or the path or the text of an optinfo
            file; or None for Hooke & Jeeves.
        seed: As `-seed`. A seed in the chain overrides it; with neither, one is drawn.
        data: As `-data`.
        workers: As `-workers`.
        scheduler: As `-scheduler`.

    Raises:
        GadgetpyError: The input is bad, or the model fails everywhere.
    """
    warnings: list[str] = []
    warn = warnings.append
    workers = available_cores() if workers == "auto" else workers
    if not isinstance(workers, int) or workers < 1:
        raise GadgetpyError(f"workers: it is {workers!r}; expected 1 or more, or 'auto'")
    if seed is not None and not isinstance(seed, numbers.Integral):
        raise GadgetpyError(f"seed: it is {seed!r}; expected a whole number")
    optimisers, own_seed = _chain(chain, warn)
    seed = int(next((s for s in (own_seed, seed) if s is not None), draw_seed()))
    given: Given = None
    if isinstance(parameters, Mapping):
        given = table_from_mapping(parameters)
    elif isinstance(parameters, str | os.PathLike):
        given = read_parameters(Path(parameters), random_stream(seed, 0))
    elif parameters is not None:
        raise GadgetpyError("parameters: expected a mapping from names, or the path of a file")
    job = make_job(_model(model, data, warn), given, optimisers, seed, warn)
    with open_backend(job.model, workers, scheduler) as backend:
        evaluator = Evaluator(backend, job.parameters)
        start = job.evaluate_start(evaluator)
        fit = Driver(job.model, evaluator, start).run(job.chain, seed, job.state)
        result = summarise(job, fit, evaluator, warn)
    final = fit.parameters.values[None]
    warnings += finish(job.model, job.parameters, final, fit.evaluation.score, Printing())
    return dict(plain(result | {"warnings": warnings}))


def _model(model: Any, data: FilePath | None, warn: Warn) -> Model:
    is_name = isinstance(model, str) and (model in TYPES or not os.path.isfile(model))
    if is_name:
        return named_model(model, None if data is None else Path(data), Path(), warn)
    if data is not None:
        raise GadgetpyError("data: it goes only with a model type, such as 'pellatomlinson'")
    if isinstance(model, str | os.PathLike):
        return read_model(Path(model), Path(), warn)
    return model if isinstance(model, Model) else FunctionModel(model)


def _chain(chain: Any, warn: Warn) -> tuple[Sequence[Optimiser], int | None]:
    if chain is None:
        return default_chain(), None
    from gadgetpy.formats.optinfo import parse_optinfo, read_optinfo

    is_text = isinstance(chain, str) and not os.path.isfile(chain)
    if is_text and (chain.lower() in BLOCKS or chain.lstrip().startswith("[") or "\n" in chain):
        return parse_optinfo(chain, "chain", warn)
    if isinstance(chain, str | os.PathLike):
        return read_optinfo(Path(chain), warn)
    lines = []
    for block in chain.items() if isinstance(chain, Mapping) else chain:
        try:
            name, keywords = (block, {}) if isinstance(block, str) else block
            values = [f"{k} {int(v) if isinstance(v, bool) else v}" for k, v in keywords.items()]
            lines.append(" ".join([f"[{name.strip('[]')}]", *values]))
        except (TypeError, ValueError, AttributeError):
            expected = "a block's name, or (name, {keyword: value})"
            raise GadgetpyError(f"chain: found {block!r}; expected {expected}") from None
    return parse_optinfo("\n".join(lines), "chain", warn)
