"""Indices and catches against their fits, over time."""

import numpy as np

from gadgetpy.report.assessment.words import area_of, as_years, in_units, titled
from gadgetpy.report.drawing import BLUE, GREY, RED, Json, Picture, blank, finished, set_ticks


def series_picture(name: str, component: Json, series: Json, months: list[float]) -> Picture:
    years = as_years(series["times"], months)
    observed, fitted, residual = (
        np.array(series[k], float) for k in ("observed", "fitted", "residual")
    )
    is_index, is_weight = component["type"] == "surveyindices", component["type"] == "catchinkilos"
    what = "Survey index" if is_index else "Catch" if is_weight else "Total number"
    measure, size = in_units("Index" if is_index else what, np.append(observed, fitted), is_weight)
    figure = blank(3.1)
    above, below = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    above.plot(years, fitted / size, color=RED, label="fitted", marker="_" * (len(years) < 2))
    above.plot(years, observed / size, "o", color="#333333", label="observed", markersize=3.5)
    above.set(ylabel=measure, ylim=(min(0, np.nanmin([*fitted / size, 0])), None))
    above.set_ylim(top=1.06 * above.get_ylim()[1])  # room for the legend
    above.legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=2, borderaxespad=0)
    below.axhline(0, color=GREY, linewidth=0.8)
    below.vlines(years, 0, residual, np.where(residual > 0, BLUE, RED).tolist(), linewidth=1.8)
    below.set(xlabel="Year", ylabel="Residual")
    set_ticks(above)
    set_ticks(below)
    below.locator_params("y", nbins=3)
    caption = f"Residual: {component['residual']}."
    if series.get("slope") is not None and series.get("intercept") is not None:
        scale = "log index on log stock" if "log" in component["function"] else "index on stock"
        caption += (
            f" Line of {scale}: slope {series['slope']:.3g}, intercept {series['intercept']:.3g}."
        )
    if is_index and "log" in component["function"] and (gaps := int((observed == 0).sum())):
        caption += f" Gadget scores {gaps} zero or missing value{'s' * (gaps > 1)} as exp(-20)."
    return finished(
        titled(what, name, component, series["group"], area_of(series)), caption, figure
    )
