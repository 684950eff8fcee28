"""The entry point: pick the command, parse its flags, and turn every fault into one line."""

import contextlib
import io
import os
import shlex
import sys
from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

import click

from gadgetpy.cli.console import Console
from gadgetpy.cli.flags import common_options, data_folder, normalised, options_for
from gadgetpy.cli.signals import interruptible
from gadgetpy.engine import fit
from gadgetpy.engine.outputs import DEFAULT_FINAL
from gadgetpy.engine.request import Request
from gadgetpy.errors import GadgetpyError, Interrupted, Warn, error_at, quoted, suggestion
from gadgetpy.formats.output import banner
from gadgetpy.studies import STUDIES, study_class

_REFERENCE = {
    "example": ("[NAME [FOLDER]]", "List the examples, or write one as a runnable folder."),
    "keywords": ("[NAME]", "List the keywords of the optinfo blocks and the model types."),
    "compare": ("A.json B.json ...", "Overlay the stock's series in several results."),
}
_OWN = "study_"  # keeps a study's options apart from the common flags
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xlsm", ".xls", ".inp", ".a7inp")
_ABOUT = """Optimise a model as Gadget does: gadgetpy -l -opt optinfo.txt -seed 1

Flags ignore case. The model is -model or -data, else the -main file, else ./main."""


def run(arguments: Sequence[str]) -> int:
    """Returns the exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    console = Console()
    try:
        with interruptible():
            _dispatch(list(arguments), console)
    except click.exceptions.Exit as done:
        return done.exit_code
    except click.UsageError as error:
        console.error(f"gadgetpy: {_with_hint(error.format_message().rstrip('.'))}")
        return 2
    except GadgetpyError as error:
        console.error(str(error))
        return 1
    except OSError as error:
        console.error(f"{error.filename or 'gadgetpy'}: {error.strerror or error}")
        return 1
    except MemoryError:
        console.error("gadgetpy: out of memory; allow the job more, or free fewer parameters")
        return 1
    except Interrupted as stop:
        console.error(str(stop))
        return stop.status
    finally:
        console.close()
        _settle_output()
    return 0


def _settle_output() -> None:
    """If the reader of our output has gone, Python's own last flush must not complain."""
    try:
        sys.stdout.flush()
    except OSError:
        with contextlib.suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _with_hint(message: str) -> str:
    stray = message.partition("unexpected extra argument (")[2].removesuffix(")")
    if stray in (*_REFERENCE, *STUDIES):
        return f"{message}; a subcommand comes before the flags"
    if stray.lower().endswith(_TABLE_SUFFIXES):
        return f"{message}; a table needs its flag, as in -data {shlex.quote(stray)}"
    return f"{message}; see gadgetpy -h"


def _subcommand(arguments: list[str]) -> str | None:
    if not arguments or arguments[0].startswith("-"):
        return None
    word = arguments.pop(0)
    if word.lower() in (names := [*_REFERENCE, *STUDIES]):
        return word.lower()
    hint = suggestion(word, names)
    if word.lower().endswith(_TABLE_SUFFIXES):
        hint = f"to fit a table, use: gadgetpy -l -data {shlex.quote(word)}"
    elif os.path.isfile(word):
        hint = f"to fit a table or a model, use: gadgetpy -l -data (or -main) {shlex.quote(word)}"
    raise GadgetpyError(f"{quoted(word)} is no subcommand; {hint}")


def _dispatch(arguments: list[str], console: Console) -> None:
    name = _subcommand(arguments)
    _enter_working_folder()
    warnings: list[str] = []
    values = _parse(name, arguments, warnings.append)
    console.choose(values["quiet"], values["no_warnings"], values["log_level"])
    for warning in warnings:
        console.warn(warning)
    shared = {field.name: values[field.name] for field in fields(Request) if field.name in values}
    request = Request(folder=data_folder(), **shared)
    if os.environ.get("GADGETPY_RESUME", "").lower() in ("1", "true", "yes"):
        request = replace(request, resume=True)
    if values["version"]:
        click.echo(banner())
    elif name in _REFERENCE:
        from gadgetpy.cli import reference

        getattr(reference, name)(values["words"], request, console)
    elif name:
        _run_study(name, request, values, console)
    else:
        _run(replace(request, final=request.final or DEFAULT_FINAL), values, console)


def _summary(name: str) -> str:
    return _REFERENCE[name][1] if name in _REFERENCE else study_class(name).summary


class _Program(click.Command):
    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """Only `-h` needs every study imported."""
        with formatter.section("Subcommands, which take the same flags"):
            formatter.write_dl([(name, _summary(name)) for name in (*_REFERENCE, *STUDIES)])


def _own_options(name: str | None) -> list[click.Parameter]:
    if name is None:
        return []
    if name in _REFERENCE:
        return [click.Argument(["words"], nargs=-1, metavar=_REFERENCE[name][0])]
    return [*options_for(study_class(name), _OWN)]


def _parse(name: str | None, arguments: list[str], warn: Warn) -> dict[str, Any]:
    options = [*_own_options(name), *common_options()]
    command = (click.Command if name else _Program)(
        name or "gadgetpy",
        params=options,
        help=_summary(name) if name else _ABOUT,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    program = f"gadgetpy {name}" if name else "gadgetpy"
    return dict(command.make_context(program, normalised(arguments, options, warn)).params)


def _enter_working_folder() -> None:
    if working := os.environ.get("GADGET_WORKING_DIR"):
        try:
            os.chdir(working)
        except OSError as error:
            cause = f"cannot work in this GADGET_WORKING_DIR: {error.strerror}"
            raise error_at(working, None, cause) from None
    if not data_folder().is_dir():
        raise error_at(data_folder(), None, "this GADGET_DATA_DIR is not a folder")


def _run(request: Request, values: dict[str, Any], console: Console) -> None:
    if request.every and not request.trace:
        console.warn("-print: it has no effect without -o FILE")
    if values["check"]:
        from gadgetpy.engine.check import check

        check(request, console, optimising=not values["simulate"])
    elif values["optimise"] and not values["simulate"]:
        fit.optimise(request, console)
    else:
        if values["optimise"]:
            console.warn("-s wins over -l: evaluating once, without optimising")
        elif not values["simulate"]:
            unused = "; add -l to use -opt" if request.optinfo else ""
            console.warn(
                f"neither -l nor -s is given: writing the start to {request.final}{unused}"
            )
        fit.simulate(request, console)


def _run_study(name: str, request: Request, values: dict[str, Any], console: Console) -> None:
    from gadgetpy.engine.check import check
    from gadgetpy.engine.study import conduct

    own = {key.removeprefix(_OWN): value for key, value in values.items() if key.startswith(_OWN)}
    study = study_class(name)(**{key: value for key, value in own.items() if value is not None})
    if values["check"]:
        check(request, console, optimising=True, study=study)
    else:
        conduct(study, request, console)
