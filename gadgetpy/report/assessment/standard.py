"""The standard graphs of a species: catch, recruitment, F and SSB, with bands or other fits."""

from collections.abc import Mapping, Sequence

import numpy as np

from gadgetpy.evaluation import Array
from gadgetpy.report.assessment.words import in_units
from gadgetpy.report.drawing import (
    BLUE,
    GREEN,
    ORANGE,
    RED,
    Axes,
    Json,
    Picture,
    blank,
    column,
    finished,
    label,
    set_ticks,
)

Rows = Sequence[Json]
"""A summary table, perhaps with the ends of a band, as in `ssb_lower`."""
WORDS = {
    "catch": "Catch",
    "recruitment": "Recruitment",
    "F": "F (per year)",
    "ssb": "SSB",
    "biomass": "Total biomass",
    "b_bmsy": "B / Bmsy",
    "f_fmsy": "F / Fmsy",
}
_HEADROOM = 2.0  # times the highest estimate: a band above that is cut, so the line keeps its shape
_MOST_NAMED = 12
_POINTS = {
    "ssb": (("blim", "Blim", RED), ("bpa", "Bpa", ORANGE)),
    "F": (("flim", "Flim", RED), ("fmsy", "Fmsy", GREEN)),
}


def stock_key(rows: Rows) -> str:
    """SSB, or where there is none, biomass."""
    return "ssb" if any(row.get("ssb") is not None for row in rows) else "biomass"


def scale_of(key: str, values: Array) -> tuple[str, float]:
    """An axis label, and the divisor for it."""
    has_units = key in ("catch", "recruitment", "ssb", "biomass")
    return in_units(WORDS[key], values, key != "recruitment") if has_units else (WORDS[key], 1)


def four_graphs(title: str, caption: str, rows: Rows, points: Json, data: Sequence[int]) -> Picture:
    """`points` are the reference points, and `data` the years with data."""
    figure, years, is_cut = blank(4.6, wide=True), column(rows, "year"), False
    keys = ("catch", "recruitment", "F", stock_key(rows))
    first, last = (data[0], data[-1]) if data else (years[0], years[-1])
    for axes, key in zip(figure.subplots(2, 2).flat, keys, strict=True):
        values = column(rows, key)
        words, size = scale_of(key, values)
        axes.set_title(words, fontsize=10, loc="left")
        if not np.nan_to_num(values).any():
            axes.text(0.5, 0.5, "none", ha="center", color="#666666", transform=axes.transAxes)
            axes.set_axis_off()
            continue
        lower, upper = (column(rows, f"{key}_{end}") / size for end in ("lower", "upper"))
        if key in ("catch", "recruitment"):
            axes.bar(years, values / size, 0.8, color=BLUE, alpha=0.8)
            axes.vlines(years, lower, upper, "#222222", linewidth=0.8 * (key != "catch"))
        else:
            axes.fill_between(years, lower, upper, color=BLUE, alpha=0.22, linewidth=0)
            axes.plot(years, values / size, color=BLUE, marker="o" * (len(years) < 3))
        highest = float(np.nanmax(values)) / size
        marks = _reference_lines(axes, key, points, size)
        top = min(np.nanmax([highest, *upper, *marks]), _HEADROOM * highest)
        is_cut |= bool((upper > 1.05 * top).any())
        for start, end in ((years[0], first), (last + 1, years[-1] + 1)):
            axes.axvspan(start - 0.5, end - 0.5, color="#eeeeee", linewidth=0, zorder=0)
        axes.set(xlabel="Year", xlim=(years[0] - 0.7, years[-1] + 0.7), ylim=(0, 1.05 * top))
        set_ticks(axes)
        axes.set_xlabel("")
    if is_cut:
        caption += " Some intervals reach above their graph; the table has them."
    if years[0] < first or last < years[-1]:
        caption += f" The shaded years lie outside the data, which run from {first} to {last}."
    return finished(title, caption, figure)


def _reference_lines(axes: Axes, key: str, points: Json, size: float) -> list[float]:
    marks = []
    for name, words, colour in _POINTS.get(key, ()):
        if points.get(name):
            marks.append(points[name] / size)
            axes.axhline(marks[-1], color=colour, linestyle="--", linewidth=1, label=words)
    if marks:
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0)
    return marks


def shared_keys(fits: Sequence[Rows]) -> list[str]:
    """The series to compare: SSB, F and recruitment, or what all the fits have in their place."""
    keys = ("ssb", "biomass", "F", "recruitment", "b_bmsy", "f_fmsy")
    shared = [k for k in keys if all(any(row.get(k) is not None for row in rows) for rows in fits)]
    return [key for key in shared if key != "biomass" or "ssb" not in shared] or ["biomass"]


def overlay(title: str, caption: str, fits: Mapping[str, Rows], is_in_kg: bool = True) -> Picture:
    """SSB, F and recruitment of several fits. The first is black."""
    figure, every = blank(3.1, wide=True), [row for rows in fits.values() for row in rows]
    keys = shared_keys([*fits.values()])
    for axes, key in zip(figure.subplots(1, len(keys), squeeze=False)[0], keys, strict=True):
        words, size = scale_of(key, column(every, key)) if is_in_kg else (WORDS[key], 1)
        lines = []
        for index, rows in enumerate(fits.values()):
            values = column(rows, key) / size
            (line,) = axes.plot(column(rows, "year"), values, color="black", marker="o", zorder=3)
            line.set_markevery(np.flatnonzero(np.isfinite(values))[-1:].tolist())
            if index:
                style = ("-", "--", ":")[(index - 1) // 6 % 3]
                line.set(color=f"C{(index - 1) % 6}", linestyle=style, linewidth=1, zorder=2)
            lines.append(line)
        axes.set_title(words, fontsize=10, loc="left")
        axes.set(xlabel="Year", ylim=(0, None))
        set_ticks(axes)
        axes.locator_params("x", nbins=5)
    if len(fits) <= _MOST_NAMED:
        figure.legend(
            lines, [label(name[-27:]) for name in fits], loc="outside lower center", ncols=4
        )
    return finished(title, caption, figure)


def last_value(rows: Rows, key: str, until: int | None = None) -> Json | None:
    """The last row that has this series."""
    known = (row for row in rows[::-1] if until is None or row["year"] <= until)
    return next((row for row in known if row.get(key) is not None), None)
