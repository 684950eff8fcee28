"""Distributions by length or age: a panel for each time, and the residuals as bubbles.

All panels of a picture share one Matplotlib axes, since hundreds of axes take minutes to draw.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba_array
from matplotlib.ticker import MaxNLocator

from gadgetpy.evaluation import Array
from gadgetpy.report.assessment import words
from gadgetpy.report.drawing import BLUE, RED, Json, Picture, blank, finished, set_ticks

_MOST_BY_STEP = 48  # panels; beyond this, each year's steps are averaged
_NEGLIGIBLE = 2e-3  # groups at either end that never reach this share of the peak are cut off
_ROW_HEIGHT = 0.78  # inches
_FILL = 0.88, 0.74  # of its cell's width and height, what a panel takes; its heading is above
_MOST_VECTORS = 400  # bubbles; more are drawn as a bitmap, to keep the page small
_SMALLEST_BUBBLE = 0.05  # square points; a smaller one cannot be seen
_GREY = "#c4c4c4"


class _Grid(NamedTuple):
    positions: Array
    observed: Array
    fitted: Array
    residual: Array


def profile_pictures(
    name: str, component: Json, profile: Json, months: list[float]
) -> Iterator[Picture]:
    title = words.titled(words.subject_of(profile), name, component, words.area_of(profile))
    grid = _trimmed(profile)
    yield _panels(title, profile, grid)
    residual = component["residual"]
    if "share" in profile["quantity"]:
        residual = "observed share minus fitted share"
    yield _bubbles(f"Residuals: {title[0].lower()}{title[1:]}", residual, profile, grid, months)


def _trimmed(profile: Json) -> _Grid:
    arrays = [np.array(profile[key], float) for key in ("observed", "fitted", "residual")]
    sizes = np.nan_to_num(np.fmax(arrays[0], arrays[1])).max(axis=0)
    if profile["quantity"] != "share":
        sizes = np.isfinite(arrays[0]).any(axis=0)
    shown = np.flatnonzero(sizes >= _NEGLIGIBLE * sizes.max())
    kept = slice(shown[0], shown[-1] + 1)
    return _Grid(np.array(profile["positions"], float)[kept], *(a[:, kept] for a in arrays))


def _edges(positions: Array) -> Array:
    if len(positions) < 2 or not np.ptp(positions):
        return np.linspace(-0.5, 0.5, len(positions) + 1) + float(positions[0])
    middles = (positions[1:] + positions[:-1]) / 2
    return np.array([2 * positions[0] - middles[0], *middles, 2 * positions[-1] - middles[-1]])


def _by_panel(profile: Json, grid: _Grid) -> tuple[list[str], Array, Array, str]:
    """Each panel's heading, observed and fitted values, and a remark on them."""
    times = profile["times"]
    if len({step for _, step in times}) == 1:
        return [str(year) for year, _ in times], grid.observed, grid.fitted, ""
    if len(times) <= _MOST_BY_STEP:
        return [f"{year}, step {step}" for year, step in times], grid.observed, grid.fitted, ""
    years = np.array([year for year, _ in times])
    observed, fitted = (
        np.array([np.nanmean(values[years == year], axis=0) for year in np.unique(years)])
        for values in (grid.observed, grid.fitted)
    )
    return list(map(str, np.unique(years))), observed, fitted, " Each year's steps are averaged."


def _panels(title: str, profile: Json, grid: _Grid) -> Picture:
    headings, observed, fitted, remark = _by_panel(profile, grid)
    columns = min(len(headings), 6 if len(headings) <= 18 else 8 if len(headings) <= 56 else 10)
    columns = max(columns, 4)
    rows = math.ceil(len(headings) / columns)
    figure = blank(0.55 + _ROW_HEIGHT * rows * (1.3 if columns < 8 else 1), wide=True)
    axes, edges = figure.add_subplot(), _edges(grid.positions)
    is_share = profile["quantity"] == "share"
    peaks = np.nan_to_num(np.fmax(observed, fitted)).max(axis=1, keepdims=True)
    tops = np.maximum(peaks if is_share else np.full_like(peaks, peaks.max()), 1e-300)
    index = np.arange(len(headings))[:, None]
    left, bottom = index % columns, -(index // columns)

    def across(values: Array) -> Array:
        return np.asarray(left + _FILL[0] * (values - edges[0]) / np.ptp(edges))

    x, y_observed = across(grid.positions), bottom + _FILL[1] * observed / tops
    if is_share:
        steps = np.hstack([bottom, y_observed.repeat(2, axis=1), bottom])
        outlines = np.stack([across(edges).repeat(2, axis=1), steps], axis=2)
        axes.add_collection(PolyCollection(list(outlines), facecolors=_GREY, linewidths=0))
    else:
        many = np.isfinite(observed).sum() > _MOST_VECTORS
        axes.plot(x.ravel(), y_observed.ravel(), "o", color="#333333", ms=2, rasterized=many)
    for row, values in zip(x, bottom + _FILL[1] * fitted / tops, strict=True):
        known = np.isfinite(values)
        axes.plot(row[known], values[known], color=RED, lw=1, marker="_" * bool(known.sum() < 2))
    _frame(axes, headings, columns, edges, None if is_share else float(tops[0, 0]))
    axes.set(xlabel=words.AXES[profile["axis"]], ylabel=words.measure_of(profile))
    marks = "Grey bars are observed" if is_share else "Dots are observed"
    scale = " Each panel has its own vertical scale." if is_share else ""
    return finished(title, f"{marks}, and red lines fitted.{scale}{remark}", figure)


def _frame(axes: Axes, headings: list[str], columns: int, edges: Array, top: float | None) -> None:
    """Headings, base lines and ticks. `top` is the vertical scale, if the panels share one."""
    rows = math.ceil(len(headings) / columns)
    corners = [(i % columns, -(i // columns)) for i in range(len(headings))]
    for (x, y), heading in zip(corners, headings, strict=True):
        axes.text(x, y + _FILL[1] + 0.03, heading, fontsize=7.5)
    marks = MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]).tick_values(edges[0], edges[-1])
    ticks = {
        m: _FILL[0] * (m - edges[0]) / np.ptp(edges) for m in marks if edges[0] <= m < edges[-1]
    }
    lines: list[list[tuple[float, float]]] = [[(x, y), (x + _FILL[0], y)] for x, y in corners]
    lines += [[(x + at, y), (x + at, y - 0.03)] for x, y in corners for at in ticks.values()]
    axes.add_collection(LineCollection(lines, colors="#555555", linewidths=0.6))
    for x, y in corners[-columns:]:
        for mark, at in ticks.items():
            axes.text(x + at, y - 0.06, f"{mark:g}", fontsize=7.5, ha="center", va="top")
    levels = [m for m in MaxNLocator(2).tick_values(0, top) if m <= top] if top else []
    axes.set_yticks(
        [_FILL[1] * m / (top or 1) - row for row in range(rows) for m in levels],
        [f"{m:g}" for _ in range(rows) for m in levels],
    )
    axes.tick_params(length=0, labelsize=7.5)
    axes.set(xlim=(-0.02, columns - 0.1), ylim=(0.78 - rows, 1), xticks=[])
    axes.spines[:].set_visible(False)


def _bubbles(title: str, meaning: str, profile: Json, grid: _Grid, months: list[float]) -> Picture:
    years, height = (
        words.as_years(profile["times"], months),
        3.0 if len(grid.positions) > 8 else 2.2,
    )
    figure = blank(height, wide=True)
    axes = figure.add_subplot()
    x, y = np.meshgrid(years, grid.positions, indexing="ij")
    residual = np.nan_to_num(grid.residual)
    largest = float(np.abs(residual).max()) or 1.0
    # The largest bubble spans about two rows or columns, whichever lie closer; in points.
    cell = min(600 / len(years), 60 * height / len(grid.positions))
    area = float(np.clip(2.2 * cell, 9, 22)) ** 2
    sizes = area * np.abs(residual) / largest
    seen = sizes > _SMALLEST_BUBBLE
    colours, amount = to_rgba_array([RED, BLUE], 0.55), float(f"{largest:.2g}")
    many = bool(seen.sum() > _MOST_VECTORS)
    above = (residual[seen] > 0).astype(int)
    axes.scatter(x[seen], y[seen], sizes[seen], colours[above], linewidths=0, rasterized=many)
    for colour, side in zip(colours[::-1], ("above", "below"), strict=True):
        axes.scatter([], [], area, [colour], linewidths=0, label=f"{amount:g} {side} the fit")
    edges = _edges(grid.positions)
    margin = 0.04 * np.ptp(edges)
    axes.set(xlabel="Year", ylabel=words.AXES[profile["axis"]])
    axes.set(
        xlim=(years.min() - 0.7, years.max() + 0.7), ylim=(edges[0] - margin, edges[-1] + margin)
    )
    set_ticks(axes)
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0, handleheight=2)
    return finished(title, f"A bubble's area is the residual: {meaning}.", figure)
