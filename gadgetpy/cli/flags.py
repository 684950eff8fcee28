"""The flags, in Gadget's single-dash style, and the files of further flags that `-m` names."""

import math
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import click

from gadgetpy.engine.request import Request
from gadgetpy.errors import GadgetpyError, Warn, error_at, place, quoted, suggestion
from gadgetpy.formats.text import read_text, to_number, word_lines
from gadgetpy.keywords import NOT_NEGATIVE, Keyword, Range, keywords_of

_WHOLE = {
    "-seed": (-math.inf, math.inf),
    "-print": (0, math.inf),
    "-print1": (0, math.inf),
    "-precision": (0, 99),
    "-loglevel": (0, math.inf),
}
"""Gadget takes any number after these. We take its whole part, within these limits."""
_WITHDRAWN = ("-printlikesummary", "-printlikelihood", "-printonelikelihood")
"""Gadget ignores these in a file of flags."""
_NUMBERS = -1  # the arity of a flag that takes one number or more
_WORDS = -2  # and of one that takes one word or more
_NUMERIC = re.compile(r"[-+]?[\d.,]")


class Number(click.ParamType):  # type: ignore[type-arg]
    """Unlike click's own, it reads 1e3 as a whole number, and never NaN."""

    def __init__(self, whole: bool, allowed: Range) -> None:
        self.name = "N" if whole else "X"
        self._whole, self._low, self._high = whole, allowed.low, allowed.high

    def convert(self, value: Any, param: Any, ctx: Any) -> float:
        if str(value).lower() == "auto" and param.name == "workers":
            from gadgetpy.run.parallel.pool import available_cores

            return available_cores()
        number = to_number(str(value))
        if number is None or (self._whole and not number.is_integer()):
            cause = f"{quoted(str(value))} is not a {'whole ' * self._whole}number"
            if "," in str(value) and getattr(param, "multiple", False):
                cause += "; put spaces between values, and no commas in them"
            self.fail(cause, param, ctx)
        if number < self._low:
            self.fail(f"{value} is below the least, {self._low:g}", param, ctx)
        if number > self._high:
            self.fail(f"{value} is above the most, {self._high:,.10g}", param, ctx)
        if not self._whole:
            return number
        return int(value) if str(value).isdigit() else int(number)


def _switch(flag: str, name: str, meaning: str) -> click.Option:
    return click.Option([*flag.split(), name], is_flag=True, help=meaning)


def common_options() -> list[click.Option]:
    """Those of a `Request`, and those that choose what to do with it and what to show."""
    check = "Validate and show all input. It may run the model once, but writes nothing."
    levels = Keyword(
        "loglevel", None, "1: errors; 2: progress; 3: warnings.", "whole", NOT_NEGATIVE
    )
    return [
        _switch("-l", "optimise", "Optimise."),
        _switch("-s", "simulate", "Evaluate once, or once for each row of -i."),
        _switch("-check", "check", check),
        *options_for(Request),
        _option("log_level", levels),
        _switch("-nowarnings", "no_warnings", "Show no warnings."),
        _switch("-quiet", "quiet", "Show warnings and errors only."),
        _switch("-v --version", "version", "Show the version."),
    ]


def options_for(settings: type, prefix: str = "") -> list[click.Option]:
    return [_option(prefix + name, declared) for name, declared in keywords_of(settings).items()]


def _option(attribute: str, declared: Keyword) -> click.Option:
    flags = [f"-{name}" for name in (declared.name, *declared.aliases)]
    if declared.kind == "switch":
        return _switch(" ".join(flags), attribute, declared.meaning)
    more: dict[str, Any] = {"nargs": declared.count, "multiple": declared.repeats}
    if declared.choices:
        more["type"] = click.Choice(declared.choices, case_sensitive=False)
    elif declared.kind in ("whole", "number"):
        more["type"] = Number(declared.kind == "whole", declared.range)
    elif declared.kind == "path":
        more |= {"type": click.Path(path_type=Path, readable=False), "metavar": "FILE"}
    if declared.default not in (None, (), ""):
        more |= {"default": declared.default, "show_default": True}
    if declared.metavar:
        more["metavar"] = declared.metavar
    return click.Option([*flags, attribute], help=declared.meaning, **more)


def data_folder() -> Path:
    """Where input is read."""
    return Path(os.environ.get("GADGET_DATA_DIR") or "")


def normalised(
    arguments: Sequence[str], options: Sequence[click.Parameter], warn: Warn
) -> list[str]:
    """The arguments as click can take them: flags known and in lower case, and `-m` expanded.

    Left alone, click would read an unknown `-lop` as `-l -o p`.
    """
    arity = {"-h": 0, "--help": 0}
    for option in options:
        if isinstance(option, click.Option):
            arity |= dict.fromkeys(option.opts, 0 if option.is_flag else option.nargs)
            if option.multiple and isinstance(option.type, Number):
                arity |= dict.fromkeys(option.opts, _NUMBERS)
            elif option.multiple and (option.metavar or "").endswith(" ..."):
                arity |= dict.fromkeys(option.opts, _WORDS)
    return list(_normalise([(word, "") for word in arguments], arity, (), warn))


def _normalise(
    words: list[tuple[str, str]], arity: dict[str, int], within: tuple[Path, ...], warn: Warn
) -> Iterator[str]:
    pending = words[::-1]
    while pending:
        word, where = pending.pop()
        flag = word.lower()
        flag = flag[1:] if flag.startswith("--") and flag[1:] in arity else flag
        if flag == "-parallel":  # of Gadget's OpenMP branch
            if pending and pending[-1][0].lower() in ("spe", "rep"):
                pending.pop()
            yield from ("-workers", "auto")
        elif flag == "-n":
            raise GadgetpyError(f"{where}-n: there is no paramin network mode; use -workers N")
        elif flag in _WITHDRAWN and within:
            warn(f"{where}{flag} is ignored, as in Gadget; use a printer in the model's print file")
        elif not flag.startswith("-"):
            yield word
        elif flag not in arity:
            hint = suggestion(flag, arity).replace("expected one of", "see -h, or use one of")
            raise GadgetpyError(f"{where}{quoted(word)} is no flag; {hint}")
        else:
            count = 1 if arity[flag] < 0 else arity[flag]
            values = [pending.pop()[0] for _ in range(min(count, len(pending)))]
            if len(values) < count or any(value.lower() in arity for value in values):
                raise GadgetpyError(f"{where}{flag}: its value is missing")
            if flag in _WHOLE:
                values = [_whole(values[0], *_WHOLE[flag], f"{where}{flag}", warn)]
            if flag == "-m":
                yield from _from_file(_flag_file(values[0]), arity, within, warn)
            else:
                yield from (flag, *values)
            while arity[flag] == _NUMBERS and pending and _NUMERIC.match(pending[-1][0]):
                yield from (flag, pending.pop()[0])
            while arity[flag] == _WORDS and pending and not pending[-1][0].startswith("-"):
                yield from (flag, pending.pop()[0])


def _whole(word: str, low: float, high: float, flag: str, warn: Warn) -> str:
    number = to_number(word)
    if number is None or (taken := int(min(max(number, low), high))) == number:
        return word
    warn(f"{flag}: using {taken} for {word}")
    return str(taken)


def _flag_file(name: str) -> Path:
    """Gadget reads it in the working folder. Failing that, it is looked for with the data."""
    beside_data = data_folder() / name
    return beside_data if beside_data.exists() and not os.path.exists(name) else Path(name)


def _from_file(
    path: Path, arity: dict[str, int], within: tuple[Path, ...], warn: Warn
) -> Iterator[str]:
    if path.resolve() in within:
        raise error_at(path, None, "it includes itself through -m")
    lines = word_lines(read_text(path, 1_000_000))
    words = [(word, f"{place(path, number)}: ") for number, line in lines for word in line]
    yield from ("-m", str(path.absolute()))
    yield from _normalise(words, arity, (*within, path.resolve()), warn)
