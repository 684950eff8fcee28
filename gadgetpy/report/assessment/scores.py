"""Where the score comes from: by component, and by year."""

import numpy as np
from matplotlib.colors import PowerNorm

from gadgetpy.formats.display import Listing, shown
from gadgetpy.report.assessment.words import kind_of
from gadgetpy.report.drawing import Chapter, Json, Picture, blank, finished, label, set_ticks


def chapter(result: Json) -> Chapter:
    assessment = result["assessment"]
    left_out = "; ".join(f"{name} ({why})" for name, why in assessment["left_out"].items())
    by_year = {
        name: component["score_by_year"]
        for name, component in assessment["components"].items()
        if any(component["score_by_year"].values())
    }
    return Chapter(
        "Score by component and year",
        f"The fit is not shown for {left_out}." if left_out else "",
        [_table(result)],
        [_by_year(by_year)] if by_year else [],
    )


def _table(result: Json) -> Listing:
    rows = []
    for name, component in result["assessment"]["components"].items():
        score, weight = result["components"].get(name), result["weights"].get(name)
        weighted = None if score is None or weight is None else score * weight
        share = f"{weighted / result['score']:.1%}" if weighted and result["score"] else ""
        count = component.get("degrees_of_freedom")
        numbers = [shown(value, 4) for value in (score, weight, weighted)]
        rows.append([name, kind_of(component), f"{count:,}" if count else "", *numbers, share])
    headers = ["component", "data", "data points", "score", "weight", "weighted", "share of total"]
    return Listing("Components", headers, rows)


def _by_year(scores: Json) -> Picture:
    known = [int(year) for years in scores.values() for year in years]
    years = np.arange(min(known), max(known) + 1)
    table = np.abs(np.array([[row.get(str(y)) for y in years] for row in scores.values()], float))
    shares = 100 * table / np.nansum(table, axis=1, keepdims=True)
    figure = blank(max(1.9, 0.8 + 0.2 * len(scores)), wide=True)
    axes = figure.add_subplot()
    image = axes.imshow(
        shares,
        "YlOrRd",
        PowerNorm(0.5, vmin=0),
        aspect="auto",
        interpolation="none",
        extent=(years[0] - 0.5, years[-1] + 0.5, len(scores) - 0.5, -0.5),
    )
    axes.set_yticks(range(len(scores)), list(map(label, scores)))
    axes.set_xlabel("Year")
    set_ticks(axes)
    figure.colorbar(image, label="Share (%)", pad=0.015, aspect=4 * figure.get_figheight() + 6)
    caption = (
        "Each year's share of the component's score. Dark years fit worst; white have no data."
    )
    return finished("Score by year", caption, figure)
