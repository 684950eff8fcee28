"""What `retro` and `leaveout` share: a model's series in each refit, beside the full fit's."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gadgetpy.analysis.result import Result
from gadgetpy.errors import Warn
from gadgetpy.models.capabilities import Peelable, Yearly
from gadgetpy.report.drawing import Axes, Json, column, label

_SHORT_LABELS = {"biomass": "Biomass", "f": "F", "b_bmsy": "B / Bmsy", "f_fmsy": "F / Fmsy"}
_MOST_IN_LEGEND = 18  # six colours in three styles of line


def full_series(result: Result, warn: Warn) -> Yearly:
    """The fit's own. Their labels go into the result, from which figures are drawn."""
    model = result.model
    if not isinstance(model, Peelable):
        return Yearly({}, [])
    found = model.yearly(result.fit.parameters.values)
    result.assessment.details.setdefault("labels", {}).setdefault("years", found.labels)
    for warning in found.warnings:
        warn(warning)
    return found


def fitted_years(found: Yearly) -> list[int]:
    """The model's years up to the last with data. Any later ones are a forecast."""
    years = [row["year"] for row in found.rows]
    return years[: years.index(found.data_years[-1]) + 1] if found.data_years else years


def until(years: Sequence[Json], last: int | None) -> list[Json]:
    return [row for row in years if last is None or row["year"] <= last]


def keys_of(years: Sequence[Json]) -> list[str]:
    """The series that are not zero throughout, with SSB first."""
    keys = [key for key in years[0] if key not in ("year", "peel")] if years else []
    keys.sort(key=lambda key: not key.startswith("ssb"))
    return [key for key in keys if any(row[key] for row in years)]


def label_of(result: Json, key: str) -> str:
    """With its unit, if it has one."""
    return str(result.get("labels", {}).get("years", {}).get(key) or _SHORT_LABELS[key])


def name_of(result: Json, key: str) -> str:
    return _SHORT_LABELS.get(key) or label_of(result, key).rsplit(" (", 1)[0]


def last_changes(years: Sequence[Json], full: Sequence[Json]) -> dict[str, float]:
    """Each series' change from the full fit, as a share of it, in the last year that it has."""
    by_year, changes = {row["year"]: row for row in full}, {}
    for key in keys_of(full):
        last = next((row for row in years[:-3:-1] if row.get(key) is not None), None)
        if last and (then := by_year[last["year"]][key]):
            changes[key] = last[key] / then - 1
    return changes


def draw(
    result: Json, key: str, full: Sequence[Json], refits: Mapping[str, Sequence[Json]], axes: Axes
) -> None:
    """A line for each refit, which ends in a dot, and the full fit in black."""
    from gadgetpy.report.assessment.words import in_units

    title, size = label_of(result, key), 1.0
    if title.endswith(("(kg)", "(fish)")):
        title, size = in_units(title.split()[0], column(full, key), title.endswith("(kg)"))
    elif title.endswith("(per year)"):
        title = "F (per year)"
    lines = []
    for index, years in enumerate(refits.values()):
        values = column(years, key) / size
        last = np.flatnonzero(np.isfinite(values))[-1:].tolist()
        style: dict[str, Any] = {
            "color": f"C{index % 6}",
            "linestyle": ("-", "--", ":")[index // 6 % 3],
        }
        lines += axes.plot(
            column(years, "year"), values, marker="o", markevery=last, linewidth=1, **style
        )
    axes.plot(column(full, "year"), column(full, key) / size, color="black")
    axes.set(xlabel="Year", ylabel=title, ylim=(0, 1.05 * axes.dataLim.ymax))
    if 0 < len(refits) <= _MOST_IN_LEGEND:
        names = list(map(label, refits))
        columns = 5 if max(map(len, names)) < 6 else 2
        axes.figure.legend(lines, names, loc="outside lower center", ncols=columns, fontsize=8)
