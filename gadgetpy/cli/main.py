"""The entry point: pick the command, parse its flags, and turn every fault into one line."""

import contextlib
import io
import os
import sys
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import click

from gadgetpy.cli import fit, inputs
from gadgetpy.cli.console import Console
from gadgetpy.cli.flags import Flags, common_options, data_folder, normalised
from gadgetpy.cli.signals import Interrupted, interruptible
from gadgetpy.errors import GadgetpyError, error_at, quoted, suggestion
from gadgetpy.formats.output import banner

SUBCOMMANDS = {
    "example": "List the examples, or write one as a runnable folder.",
    "keywords": "List the keywords of the optinfo blocks and the model types.",
    "multistart": "Fit from many starting points, and count how many agree.",
    "profile": "Profile or slice the score along parameters.",
    "bootstrap": "Intervals from refits to resampled residuals.",
    "retro": "Refit without the last years, and give Mohn's rho.",
    "montecarlo": "Simulate catches and refit them: bias, CV and coverage.",
}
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
        late = any(f"({name})" in error.format_message() for name in SUBCOMMANDS)
        hint = "a subcommand comes before the flags" if late else "see gadgetpy -h"
        console.error(f"gadgetpy: {error.format_message().rstrip('.')}; {hint}")
        return 2
    except GadgetpyError as error:
        console.error(str(error))
        return 1
    except OSError as error:
        console.error(f"{error.filename or 'gadgetpy'}: {error.strerror or error}")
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


def _dispatch(arguments: list[str], console: Console) -> None:
    name = arguments.pop(0).lower() if arguments and not arguments[0].startswith("-") else None
    if name is not None and name not in SUBCOMMANDS:
        raise GadgetpyError(f"{quoted(name)} is no subcommand; {suggestion(name, SUBCOMMANDS)}")
    _enter_working_folder()
    options: list[click.Parameter] = []
    if name in ("example", "keywords"):
        options.append(
            click.Argument(
                ["words"], nargs=-1, metavar="[NAME [FOLDER]]" if name == "example" else "[NAME]"
            )
        )
    elif name:
        from gadgetpy.cli.studies import STUDIES

        options += STUDIES[name]
    values = _parse(name, [*options, *common_options()], arguments)
    flags = Flags.take(values)
    console.choose(flags.quiet, flags.no_warnings, flags.log_level)
    if flags.version:
        click.echo(banner())
    elif name in ("example", "keywords"):
        from gadgetpy.cli import reference

        getattr(reference, name)(values["words"])
    elif name:
        from gadgetpy.cli.study import run_study

        run_study(name, flags, values, console)
    else:
        _run(flags, console)


def _parse(
    name: str | None, options: list[click.Parameter], arguments: list[str]
) -> dict[str, Any]:
    listed = "\n".join(f"  {command:<12}{meaning}" for command, meaning in SUBCOMMANDS.items())
    command = click.Command(
        name or "gadgetpy",
        params=options,
        help=SUBCOMMANDS[name] if name else _ABOUT,
        epilog=None if name else f"\b\nSubcommands, which take the same flags:\n{listed}",
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    program = f"gadgetpy {name}" if name else "gadgetpy"
    return dict(command.make_context(program, normalised(arguments, options)).params)


def _enter_working_folder() -> None:
    if working := os.environ.get("GADGET_WORKING_DIR"):
        try:
            os.chdir(working)
        except OSError as error:
            cause = f"cannot work in this GADGET_WORKING_DIR: {error.strerror}"
            raise error_at(working, None, cause) from None
    if not data_folder().is_dir():
        raise error_at(data_folder(), None, "this GADGET_DATA_DIR is not a folder")


def _run(flags: Flags, console: Console) -> None:
    flags = replace(flags, final=flags.final or inputs.DEFAULT_FINAL)
    inputs.check_outputs(flags)
    if flags.every and not flags.trace:
        console.warn("-print: it has no effect without -o FILE")
    if flags.check:
        fit.check(flags, console)
    elif flags.optimise and not flags.simulate:
        fit.optimise(flags, console)
    else:
        if flags.optimise:
            console.warn("-s wins over -l: evaluating once, without optimising")
        elif not flags.simulate:
            unused = "; add -l to use -opt" if flags.optinfo else ""
            console.warn(f"neither -l nor -s is given: writing the start to {flags.final}{unused}")
        fit.simulate(replace(flags, optimise=False), console)
