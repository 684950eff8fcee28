"""From flags to a job, with every check that can be made before a model is run."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from gadgetpy.cli.console import Console
from gadgetpy.cli.flags import Flags, data_folder
from gadgetpy.errors import GadgetpyError, error_at
from gadgetpy.examples import BUNDLED, BUNDLED_TABLE
from gadgetpy.formats.output import banner, check_writable, comment, is_stream
from gadgetpy.formats.parameters import read_parameters
from gadgetpy.models import named_model
from gadgetpy.models.base import Model, Placement
from gadgetpy.models.capabilities import OwnOutput
from gadgetpy.optimisers import default_chain
from gadgetpy.optimisers.search import Optimiser
from gadgetpy.run.driver import random_stream
from gadgetpy.run.job import Job, draw_seed, make_job, read_model
from gadgetpy.run.journalfile import JournalFile

DEFAULT_FINAL = Path("params.out")


def load_job(flags: Flags, console: Console, journal: JournalFile | None = None) -> Job:
    """A run that drew its seed draws the same again on resuming, from its journal."""
    folder = data_folder()
    chain: Sequence[Optimiser] = default_chain()
    seed = flags.seed
    if flags.optinfo:
        from gadgetpy.formats.optinfo import read_optinfo

        chain, own_seed = read_optinfo(folder / flags.optinfo, console.warn)
        if own_seed is not None:
            if seed not in (None, own_seed):
                console.warn(f"{flags.optinfo}: its seed, {own_seed}, overrides -seed {seed}")
            seed = own_seed
    if seed is None:
        seed = journal.seed if journal else None
        seed = draw_seed() if seed is None else seed
    given = None
    if flags.parameters:
        given = read_parameters(folder / flags.parameters, random_stream(seed, 0))
    model = _model(flags, folder, console)
    if flags.timeout and model.placement is not Placement.INLINE:
        model.timeout = flags.timeout
    job = make_job(model, given, chain, seed, console.warn)
    _check_inputs_are_safe(flags, model)
    for path in model.printed_files() if flags.force_print and isinstance(model, OwnOutput) else ():
        check_writable(path)
    return job


def _model(flags: Flags, folder: Path, console: Console) -> Model:
    main = folder / (flags.main or "main")
    if flags.model or flags.data:
        if flags.main:
            console.warn(f"{flags.main}: ignored, because -model or -data names the model")
        model = named_model(flags.model, flags.data, folder, console.warn)
    elif os.path.lexists(main) or flags.main:
        model = read_model(main, folder, console.warn, flags.gadget, flags.max_ratio)
    elif flags.parameters:
        raise error_at(
            main, None, "there is no such file; name the model with -main, -data or -model"
        )
    else:
        model = named_model(None, BUNDLED_TABLE, folder, console.warn)
        model.description = BUNDLED
        console.warn(f"no model is named and there is no main file, so this is {BUNDLED}")
    if flags.max_ratio is not None and not 1e-10 <= flags.max_ratio <= 1:
        console.warn(f"-maxratio: {flags.max_ratio:g} is not in (0, 1], so Gadget uses 0.95")
    if not isinstance(model, OwnOutput):
        unused = {
            "-forceprint": flags.force_print,
            "-printinitial": flags.print_initial,
            "-printfinal": flags.print_final,
            "-maxratio": flags.max_ratio,
        }
        for flag in filter(unused.__getitem__, unused):
            console.warn(f"{flag}: ignored, because it is for real Gadget models")
    return model


def outputs_of(flags: Flags) -> Mapping[str, Path]:
    named = {
        "-p": flags.final,
        "-o": flags.trace,
        "-json": flags.json,
        "-csv": flags.csv,
        "-report": flags.report,
        "-log": flags.log,
        "-printinitial": flags.print_initial,
        "-printfinal": flags.print_final,
    }
    return {flag: path for flag, path in named.items() if path is not None}


def check_outputs(flags: Flags) -> None:
    taken: dict[str, str] = {}
    for flag, path in outputs_of(flags).items():
        check_writable(path)
        if is_stream(path):
            continue
        for suffix in ("", ".partial", ".journal", ".tmp"):
            other = taken.setdefault(os.path.realpath(path) + suffix, flag)
            if other != flag:
                raise error_at(path, None, f"{other} and {flag} would write one file; name two")


def _check_inputs_are_safe(flags: Flags, model: Model) -> None:
    folder = data_folder()
    read = [
        *model.files,
        *(folder / p for p in (flags.optinfo, flags.main or "main", *flags.more) if p),
    ]
    for flag, path in outputs_of(flags).items():
        start = [folder / flags.parameters] if flags.parameters and flag != "-p" else []
        if not is_stream(path) and os.path.realpath(path) in map(os.path.realpath, read + start):
            raise error_at(path, None, f"{flag} would overwrite this input; name another file")


def refuse_unfinished(journal: JournalFile, flags: Flags) -> None:
    if journal.header is not None and not flags.resume:
        remedy = "continue it with -resume, or write to another file, or delete this one"
        raise GadgetpyError(f"{journal.path}: this is an unfinished run's journal; {remedy}")


def introduction(job: Job, task: str) -> list[str]:
    """What the console says first."""
    model = job.model
    return [banner(), f"Model: {model.description}", *model.facts(), f"{task}; seed {job.seed}"]


def header_comments(job: Job) -> list[str]:
    """What heads the trace and the final point. Only the first line differs between reruns."""
    example = [comment(f"the model is {BUNDLED}")] if job.model.description == BUNDLED else []
    return [comment(banner()), *example, comment(f"seed {job.seed}")]
