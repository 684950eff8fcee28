"""From a request to a job, with every check that can be made before a model is run."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from gadgetpy.engine import assessment
from gadgetpy.engine.request import Request
from gadgetpy.engine.values import with_values
from gadgetpy.errors import GadgetpyError, Warn, error_at
from gadgetpy.examples import BUNDLED, BUNDLED_TABLE
from gadgetpy.formats.output import check_writable, is_stream
from gadgetpy.formats.parameters import read_parameters
from gadgetpy.models import named_model
from gadgetpy.models.base import Model
from gadgetpy.models.capabilities import GadgetFlags, OwnOutput
from gadgetpy.optimisers import BLOCKS, default_chain
from gadgetpy.optimisers.search import Optimiser
from gadgetpy.run.driver import random_stream
from gadgetpy.run.job import Job, Start, draw_seed, make_job, read_model


def load_job(
    request: Request,
    warn: Warn,
    say: Warn | None = None,
    stored_seed: int | None = None,
    stored_simulator: str | None = None,
) -> Job:
    """What is stored is that of the run being resumed, which may have chosen it."""
    chain, own_seed = _chain(request, warn)
    if own_seed is not None and request.seed not in (None, own_seed):
        source = request.optinfo if isinstance(request.optinfo, Path) else "chain"
        warn(f"{source}: its seed, {own_seed}, overrides -seed {request.seed}")
    seed = next((s for s in (own_seed, request.seed, stored_seed) if s is not None), draw_seed())
    given: Start
    if isinstance(request.parameters, Path):
        given = read_parameters(request.folder / request.parameters, random_stream(seed, 0))
    else:
        given = request.parameters
    if request.values:
        given = with_values(given, request.folder / request.values, warn)
    model = _model(request, warn)
    if isinstance(model, OwnOutput):
        # As in Gadget, the model's own random numbers follow -seed, whatever the optinfo file says.
        own = seed if request.seed is None else request.seed
        named = request.simulator, request.gadget, request.max_ratio
        model.flags = GadgetFlags(*named, own, stored_simulator, say)
    _warn_of_gadgets_flags(request, model, warn)
    if request.timeout and not model.is_cheap:
        model.timeout = request.timeout
    usual = default_chain(model.has_local_minima, model.objective.has_residuals)
    job = make_job(model, given, chain or usual, seed, warn)
    job.chain_is_given = request.optinfo is not None
    _check_inputs_are_safe(request, model)
    assessment.prepare(request, model, warn)
    if isinstance(model, OwnOutput):
        printing = request.printing(optimised=True)
        for warning in (*model.input_warnings(), *model.check_printing(printing)):
            warn(warning)
    return job


def for_simulation(request: Request, warn: Warn) -> Request:
    """A simulation takes only a seed from its optinfo file, so a fault there does not stop it."""
    if isinstance(request.optinfo, Path) and os.path.isfile(request.folder / request.optinfo):
        try:
            _chain(request, warn)
        except GadgetpyError as fault:
            warn(f"{fault} (without -l, this file is not used)")
            return replace(request, optinfo=None)
    return request


def _chain(request: Request, warn: Warn) -> tuple[Sequence[Optimiser], int | None]:
    """A file wins over the names of blocks, as in `-opt auto` or `-opt simann,hooke`."""
    if request.optinfo is None:
        return (), None
    from gadgetpy.formats.optinfo import parse_optinfo, read_optinfo

    if isinstance(request.optinfo, str):
        return parse_optinfo(request.optinfo, "chain", warn)
    path = request.folder / request.optinfo
    names = re.findall(r"[^\s,\[\]]+", str(request.optinfo).lower())
    if names and set(names) <= BLOCKS.keys() and (path.is_dir() or not os.path.lexists(path)):
        return parse_optinfo(" ".join(f"[{name}]" for name in names), "-opt", warn)
    return read_optinfo(path, warn)


def _model(request: Request, warn: Warn) -> Model:
    if isinstance(request.model, Model):
        return request.model
    folder, lines = request.folder, (request.settings, request.given, request.table_model)
    main = folder / (request.main or "main")
    if request.model or request.data:
        if request.main:
            warn(f"{request.main}: ignored, because -model or -data names the model")
        return named_model(request.model, request.data, folder, warn, *lines)
    if os.path.lexists(main) or request.main:
        return read_model(main, folder, warn, *lines)
    working = os.environ.get("GADGET_WORKING_DIR")
    if request.parameters or working:
        where = f" in GADGET_WORKING_DIR ({working})" if working else ""
        cause = f"there is no such file{where}; name the model with -main, -data or -model"
        raise error_at(main, None, cause)
    model = named_model(None, BUNDLED_TABLE, folder, warn, *lines)
    model.description = BUNDLED
    warn(f"no model is named and there is no main file, so this is {BUNDLED}")
    return model


def _warn_of_gadgets_flags(request: Request, model: Model, warn: Warn) -> None:
    if request.max_ratio is not None and not 1e-10 <= request.max_ratio <= 1:
        warn(f"-maxratio: {request.max_ratio:g} is not in (0, 1], so Gadget uses 0.95")
    if not isinstance(model, OwnOutput):
        unused = {
            "-forceprint": request.force_print,
            "-printinitial": request.print_initial,
            "-printfinal": request.print_final,
            "-maxratio": request.max_ratio,
            "-simulator": request.simulator != "auto",
        }
        for flag in filter(unused.__getitem__, unused):
            warn(f"{flag}: ignored, because it is for real Gadget models")


def check_outputs(request: Request) -> None:
    taken: dict[str, str] = {}
    for flag, path in request.outputs.items():
        check_writable(path)
        if is_stream(path):
            continue
        for suffix in ("", ".partial", ".journal"):
            other = taken.setdefault(os.path.realpath(path) + suffix, flag)
            if other != flag:
                raise error_at(path, None, f"{other} and {flag} would write one file; name two")


def _check_inputs_are_safe(request: Request, model: Model) -> None:
    read = list(map(os.path.realpath, request.inputs(model)))
    for flag, path in request.outputs.items():
        others = read.copy()
        if flag == "-p" and isinstance(request.parameters, Path):  # a fit may go on in place
            others.remove(os.path.realpath(request.folder / request.parameters))
        if not is_stream(path) and os.path.realpath(path) in others:
            raise error_at(path, None, f"{flag} would overwrite this input; name another file")
