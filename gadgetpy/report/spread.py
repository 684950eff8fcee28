"""A histogram of a quantity over a study's refits."""

from collections.abc import Sequence

import numpy as np

from gadgetpy.report.drawing import BLUE, GREY, RED, Axes, Json, column, label


def histogram(
    rows: Sequence[Json], name: str, words: str, marks: Sequence[float | None], axes: Axes
) -> None:
    """The first mark is red, and any others are dashed."""
    key = f"parameter.{name}" if any(f"parameter.{name}" in row for row in rows) else name
    values = column([row for row in rows if not row["failure"]], key)
    low, high = np.nanquantile(values, [0.005, 0.995])
    pad = 1e-9 * abs(high) if high > low else abs(high) / 10 or 1
    logged = 0 < 50 * low < high
    axes.hist(
        values,
        (np.geomspace if logged else np.linspace)(
            low - pad * (not logged), high + pad, 36
        ).tolist(),
        color=BLUE,
    )
    for index, mark in enumerate(marks):
        if mark is not None:
            axes.axvline(
                mark, color=GREY if index else RED, linestyle="--" if index else "-", linewidth=1
            )
    axes.set(xlabel=label(words), ylabel="Refits", xscale="log" if logged else "linear")
