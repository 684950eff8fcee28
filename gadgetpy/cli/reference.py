"""The subcommands that run no model: `example`, `keywords` and `compare`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from gadgetpy.engine.events import Events
from gadgetpy.engine.request import Request
from gadgetpy.errors import GadgetpyError, quoted, suggestion
from gadgetpy.examples import EXAMPLES, write_example
from gadgetpy.formats.text import format_number
from gadgetpy.keywords import ANY, keywords_of
from gadgetpy.models import TYPES, model_module
from gadgetpy.optimisers import BLOCKS, optimiser_class


def compare(words: Sequence[str], request: Request, events: Events) -> None:
    from gadgetpy.engine.compare import compare

    compare(words, request, events)


def example(words: Sequence[str], *_: object) -> None:
    if not words:
        for name, entry in EXAMPLES.items():
            click.echo(f"{name:<10}{entry.about}")
        click.echo("\nWrite one as a folder with: gadgetpy example NAME [FOLDER]")
        return
    if len(words) > 2:
        raise click.UsageError("example takes a name, and perhaps a folder")
    name = words[0].lower()
    if name not in EXAMPLES:
        raise GadgetpyError(f"there is no example {quoted(name)}; {suggestion(name, EXAMPLES)}")
    folder = Path(words[-1])
    write_example(name, folder)
    click.echo(f"Wrote {folder}. Run it with:\n  cd {folder}\n  {EXAMPLES[name].command}")


def keywords(words: Sequence[str], *_: object) -> None:
    for name in [word.lower().strip("[]") for word in words] or [*BLOCKS, *TYPES]:
        if name in BLOCKS:
            click.echo(f"[{name}]\n{describe(optimiser_class(name))}\n")
        elif name in TYPES:
            click.echo(f"[model]\ntype        {name}\n{describe(model_module(name).Settings)}\n")
        else:
            hint = suggestion(name, [*BLOCKS, *TYPES])
            raise GadgetpyError(f"there is no block or model type {quoted(name)}; {hint}")


def describe(settings: Any) -> str:
    """Each keyword with its default, as a file would have it. One without is commented out."""
    lines = []
    for declared in keywords_of(settings).values():
        default = declared.default
        text = (
            default
            if isinstance(default, str)
            else ""
            if default is None
            else format_number(default)
        )
        allowed = "|".join(declared.choices)
        if declared.range != ANY and declared.kind != "switch":
            allowed = str(declared.range)
        name = declared.name if text else f";{declared.name}"
        lines.append(f"{name:<12}{text:<13}; {declared.meaning}" + (allowed and f" ({allowed})"))
    return "\n".join(lines)
