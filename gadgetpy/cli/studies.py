"""The flags of the subcommands that refit a model many times."""

from typing import Any

import click

from gadgetpy.cli.flags import Number, switch, valued


def _count(flag: str, default: int, meaning: str, least: int = 1) -> click.Option:
    return valued(
        flag, flag[1:], Number(True, least, 10**6), meaning, default=default, show_default=True
    )


def _number(
    flag: str, default: Any, meaning: str, low: float, high: float, **more: Any
) -> click.Option:
    return valued(
        flag,
        flag[1:],
        Number(False, low, high),
        meaning,
        default=default,
        show_default=True,
        **more,
    )


def _level() -> click.Option:
    return _number("-level", 0.95, "Of the intervals.", 0.01, 0.9999)


STUDIES = {
    "multistart": [
        _count("-starts", 20, "Starting points, the given one among them."),
        _number("-jitter", 0.3, "The standard deviation of a start's log.", 0, 10),
        switch("-random", "random", "Draw starts from the whole of the bounds instead."),
        _number("-agree", 1e-3, "Scores within this share of the best agree with it.", 0, 1),
    ],
    "profile": [
        valued(
            "-parameter",
            "parameter",
            str,
            "Which; it may repeat. Default: all free.",
            metavar="NAME",
            multiple=True,
        ),
        _count("-points", 15, "Values of each parameter.", least=2),
        valued("-range", "span", Number(False), "The first and last value.", nargs=2),
        switch("-slice", "slices", "Hold the other parameters, instead of refitting them."),
        switch("-likelihood", "likelihood", "The score is a negative log-likelihood."),
        _level(),
    ],
    "bootstrap": [_count("-replicates", 1000, "Refits.", least=2), _level()],
    "retro": [_count("-peels", 5, "Years to take away, one by one.")],
    "montecarlo": [
        _count("-replicates", 1000, "Simulated data sets at each sigma.", least=2),
        _number(
            "-sigma", (0.2,), "The catches' relative error; it may repeat.", 0, 10, multiple=True
        ),
    ],
}
