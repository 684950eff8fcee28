"""The Python functions. They turn arguments into the call that the command line makes."""

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from gadgetpy.engine import fit
from gadgetpy.engine.events import Events, Meter
from gadgetpy.engine.outputs import report_text
from gadgetpy.engine.request import Request
from gadgetpy.errors import GadgetpyError, one_line, suggestion
from gadgetpy.formats.modelfile import Given
from gadgetpy.formats.output import check_writable, write_files
from gadgetpy.formats.parameters import table_from_mapping
from gadgetpy.formats.records import plain
from gadgetpy.keywords import keywords_of, spellings
from gadgetpy.models import TYPES
from gadgetpy.models.base import Model
from gadgetpy.models.python import FunctionModel
from gadgetpy.optimisers import BLOCKS
from gadgetpy.run.parallel.pool import available_cores
from gadgetpy.studies import STUDIES, study_class

FilePath = str | os.PathLike[str]
Block = str | tuple[str, Mapping[str, Any]]
AnyModel = Callable[..., Any] | FunctionModel | FilePath
AnyChain = Sequence[Block] | Mapping[str, Mapping[str, Any]] | FilePath | None
Progress = bool | Callable[[dict[str, Any]], object] | None


def optimise(
    model: AnyModel,
    parameters: Mapping[str, Any] | FilePath | None = None,
    chain: AnyChain = None,
    seed: int | None = None,
    *,
    data: FilePath | None = None,
    workers: int | str = 1,
    scheduler: str | None = None,
    settings: Mapping[str, Any] | None = None,
    output: FilePath | None = None,
    resume: bool = False,
    progress: Progress = False,
    tables: FilePath | None = None,
    fages: tuple[int, int] | None = None,
    simulator: str = "auto",
    ssbstocks: Sequence[str] | None = None,
    ssbages: tuple[int, int] | None = None,
    ssbogive: Sequence[float] | None = None,
    ssbstep: int | None = None,
    hrlength: float | None = None,
    values: FilePath | None = None,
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
            file; or None for the default.
        seed: As `-seed`. A seed in the chain overrides it; with neither, one is drawn.
        data: As `-data`.
        workers: As `-workers`.
        scheduler: As `-scheduler`.
        settings: Model-file keywords and their values, as `-set` gives them.
        output: As `-p`. With it the run keeps a journal; without it, no file is written.
        resume: As `-resume`. It needs `output`.
        progress: True shows what the command line does. A function is called after each
            evaluation or refit, with a dictionary of `stage`, `done`, `total`, `unit` and `score`.
        tables: As `-tables`.
        fages: As `-fages`, the first and the last age.
        simulator: As `-simulator`.
        ssbstocks, ssbages, ssbogive, ssbstep, hrlength, values: As the flags of those names.

    Raises:
        GadgetpyError: The input is bad, or the model fails everywhere.
    """
    flags: dict[str, Any]
    flags = {"seed": seed, "data": data, "scheduler": scheduler, "tables": tables, "fages": fages}
    flags |= {"simulator": simulator, "ssbstocks": ssbstocks, "ssbages": ssbages}
    flags |= {"ssbogive": ssbogive, "ssbstep": ssbstep, "hrlength": hrlength, "values": values}
    request = _request(model, parameters, chain, settings, workers, output, resume, flags)
    return fit.optimise(request, _events(progress))


def study(
    name: str,
    model: AnyModel,
    parameters: Mapping[str, Any] | FilePath | None = None,
    chain: AnyChain = None,
    seed: int | None = None,
    *,
    data: FilePath | None = None,
    workers: int | str = 1,
    scheduler: str | None = None,
    settings: Mapping[str, Any] | None = None,
    output: FilePath | None = None,
    resume: bool = False,
    progress: Progress = False,
    tables: FilePath | None = None,
    fages: tuple[int, int] | None = None,
    simulator: str = "auto",
    ssbstocks: Sequence[str] | None = None,
    ssbages: tuple[int, int] | None = None,
    ssbogive: Sequence[float] | None = None,
    ssbstep: int | None = None,
    hrlength: float | None = None,
    values: FilePath | None = None,
    **options: Any,
) -> dict[str, Any]:
    """Run a study, such as "bootstrap", and return what `-json` holds.

    `options` are the study's flags without their dashes, as in `replicates=30`; one that may
    repeat takes a list. The other arguments are those of `optimise`.
    """
    from gadgetpy.engine.study import conduct

    if not isinstance(name, str) or name.lower() not in STUDIES:
        raise GadgetpyError(f"there is no study {name!r}; {suggestion(str(name), STUDIES)}")
    kind = study_class(name.lower())
    for unknown in options.keys() - (known := spellings(kind)):
        hint = suggestion(unknown, known) if known else "it has none"
        raise GadgetpyError(f"{kind.name}: there is no option {unknown!r}; {hint}")
    flags: dict[str, Any]
    flags = {"seed": seed, "data": data, "scheduler": scheduler, "tables": tables, "fages": fages}
    flags |= {"simulator": simulator, "ssbstocks": ssbstocks, "ssbages": ssbages}
    flags |= {"ssbogive": ssbogive, "ssbstep": ssbstep, "hrlength": hrlength, "values": values}
    chosen = kind(**_fields(kind, options))
    output = chosen.outputs(Given.PYTHON).get("final") if output is None else output
    request = _request(model, parameters, chain, settings, workers, output, resume, flags)
    return conduct(chosen, request, _events(progress))


def write_report(result: Mapping[str, Any], path: FilePath) -> None:
    """Write the page that `-report` writes, for a result of `optimise`, `study` or `-json`."""
    check_writable(Path(path))
    try:
        text = report_text(plain(result))
    except (KeyError, TypeError, AttributeError) as error:
        cause = f"it is not what optimise or study returns ({one_line(error)})"
        raise GadgetpyError(f"result: {cause}") from error
    write_files({Path(path): text})


def _fields(settings: type, arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Arguments that are named as flags, as checked values for the fields that declare them."""
    declared, places = keywords_of(settings), spellings(settings)
    return {places[name]: declared[places[name]].checked(v) for name, v in arguments.items()}


def _request(
    model: Any,
    parameters: Any,
    chain: Any,
    settings: Any,
    workers: Any,
    output: Any,
    resume: bool,
    flags: Mapping[str, Any],
) -> Request:
    workers = available_cores() if workers == "auto" else workers
    if not isinstance(workers, int) or workers < 1:
        raise GadgetpyError(f"workers: it is {workers!r}; expected 1 or more, or 'auto'")
    final = replace(keywords_of(Request)["final"], name="output").checked(output)
    if resume and output is None:
        raise GadgetpyError("resume: it needs output=, beside which the journal is kept")
    if isinstance(parameters, Mapping):
        parameters = table_from_mapping(parameters)
    elif isinstance(parameters, str | os.PathLike):
        parameters = Path(parameters)
    elif parameters is not None:
        raise GadgetpyError("parameters: expected a mapping from names, or the path of a file")
    main = None
    if not isinstance(model, str) or (model not in TYPES and os.path.isfile(model)):
        if flags["data"] is not None:
            raise GadgetpyError("data: it goes only with a model type, such as 'pellatomlinson'")
        if isinstance(model, str | os.PathLike):
            model, main = None, Path(model)
        elif settings:
            raise GadgetpyError("settings: they go only with a model type or a model file")
        elif not isinstance(model, Model):
            model = FunctionModel(model)
    return Request(
        given=Given.PYTHON,
        model=model,
        main=main,
        settings=_lines(settings or {}),
        parameters=parameters,
        optinfo=_optinfo(chain),
        final=final,
        resume=resume,
        workers=workers,
        **_fields(Request, flags),
    )


def _lines(keywords: Any) -> list[str]:
    """Keywords and values as a file would have them."""
    if not isinstance(keywords, Mapping):
        raise GadgetpyError(f"found {keywords!r}; expected a mapping from keywords to values")

    def spelt(value: Any) -> str:
        if isinstance(value, Mapping):
            raise GadgetpyError(f"found {value!r}; expected a value, or a list as a file has them")
        if isinstance(value, list | tuple):
            return " ".join(f'"{v}"' if " " in str(v) else spelt(v) for v in value)
        return str(int(value) if isinstance(value, bool) else value)

    return [f"{name} {spelt(value)}" for name, value in keywords.items()]


def _optinfo(chain: Any) -> Path | str | None:
    if chain is None:
        return None
    is_text = isinstance(chain, str) and not os.path.isfile(chain)
    if is_text and (chain.lstrip().startswith("[") or "\n" in chain):
        return str(chain)
    if isinstance(chain, str | os.PathLike):
        return Path(chain)
    lines = []
    for block in chain.items() if isinstance(chain, Mapping) else chain:
        try:
            name, keywords = (block, {}) if isinstance(block, str) else block
            lines.append(" ".join([f"[{name.strip('[]')}]", *_lines(keywords)]))
        except (TypeError, ValueError, AttributeError, GadgetpyError):
            expected = "a block's name, or (name, {keyword: value})"
            raise GadgetpyError(f"chain: found {block!r}; expected {expected}") from None
        if (word := name.strip("[] ").lower()) not in BLOCKS:  # only a file may have others
            raise GadgetpyError(f"chain: unknown block '[{word}]'; {suggestion(word, BLOCKS)}")
    return "\n".join(lines)


def _events(progress: Progress) -> Events:
    if callable(progress):
        return _Quiet(progress)
    if progress:
        from gadgetpy.cli.console import Console

        return Console()
    return _Quiet(None)


class _Quiet(Events):
    def __init__(self, callback: Callable[[dict[str, Any]], object] | None) -> None:
        super().__init__()
        self._callback, self.wants_progress = callback, callback is not None

    def alert(self, message: str) -> None:
        warnings.warn(message, stacklevel=2)

    def meter(self, title: str, total: int, unit: str) -> Meter:
        if self._callback is None:
            return Meter()
        return _Calls(self._callback, {"stage": title, "total": total, "unit": unit})


class _Calls(Meter):
    def __init__(self, callback: Callable[[dict[str, Any]], object], fixed: dict[str, Any]) -> None:
        self._callback, self._fixed = callback, fixed

    def update(self, done: int, best: float | None = None) -> None:
        self._callback({**self._fixed, "done": done, "score": best})
