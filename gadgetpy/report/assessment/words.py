"""Gadget's codes and units in an assessor's words."""

import numpy as np

from gadgetpy.errors import listed
from gadgetpy.evaluation import Array
from gadgetpy.report.drawing import Json

_NOTABLE_SHARE = 0.01  # of the score; many good fits keep a trace of understocking
_WEIGHTS = ((1e9, "million tonnes"), (1e6, "thousand tonnes"), (1e3, "tonnes"), (1, "kg"))
_COUNTS = ((1e12, "trillions"), (1e9, "billions"), (1e6, "millions"), (1e3, "thousands"), (1, ""))
_TYPES = {
    "surveyindices": "Survey index",
    "catchdistribution": "Catch distribution",
    "surveydistribution": "Survey distribution",
    "stockdistribution": "Shares of the stocks",
    "catchstatistics": "Mean size",
    "catchinkilos": "Catch in weight",
    "stomachcontent": "Stomach content",
    "recaptures": "Tag recaptures",
    "recstatistics": "Size of recaptured fish",
    "migrationproportion": "Shares of the areas",
    "migrationpenalty": "Penalty on migration",
    "understocking": "Penalty on catches above the stock",
    "penalty": "Penalty outside the bounds",
}
AXES = {
    "length": "Length (cm)",
    "age": "Age (years)",
    "predator length": "Predator's length (cm)",
    "predator age": "Predator's age (years)",
}


def in_units(name: str, values: Array, is_weight: bool) -> tuple[str, float]:
    """An axis label for kilograms or fish, and the divisor that suits it."""
    units = _WEIGHTS if is_weight else _COUNTS
    largest = np.abs(values[np.isfinite(values)]).max(initial=0)
    size, unit = next((unit for unit in units if largest >= 2 * unit[0]), units[-1])
    return f"{name} ({unit})" if unit else name, size


def understocking_share(result: Json) -> float:
    """Of the score; 0 for a mere trace."""
    share = sum(
        (result["components"].get(name) or 0) * result["weights"].get(name, 0)
        for name, component in result["assessment"]["components"].items()
        if component["type"] == "understocking"
    ) / (result["score"] or np.inf)
    return float(share) if share >= _NOTABLE_SHARE else 0.0


def last_data_year(assessment: Json) -> int | None:
    return max(data_years(assessment), default=None)


def data_years(assessment: Json) -> list[int]:
    components = assessment["components"].values()
    scored = (year for each in components if "residual" in each for year in each["score_by_year"])
    return sorted(set(map(int, scored)))


def kind_of(component: Json) -> str:
    """Such as "Age and length distribution"."""
    profiles = component.get("profiles")
    if profiles and profiles[0]["quantity"] == "share":
        axes = dict.fromkeys(profile["axis"] for profile in profiles)
        return f"{' and '.join(axes)} distribution".capitalize()
    if profiles and component["type"] == "catchstatistics":
        return f"{profiles[0]['quantity']} at {profiles[0]['axis']}".capitalize()
    return _TYPES.get(component["type"], str(component["type"]))


def subject_of(profile: Json) -> str:
    quantity, axis, subject = profile["quantity"], profile["axis"], profile["subject"]
    if quantity == "share":
        return f"{axis.capitalize()} distribution"
    if quantity == "prey share":
        return f"Share of {subject} in the diet, by {axis}"
    if quantity == "stock share":
        return f"Share of {subject} at {axis}"
    return f"{quantity} at {axis}".capitalize()


def measure_of(profile: Json) -> str:
    units = {"mean length": "Mean length (cm)", "mean weight": "Mean weight (kg)"}
    return units.get(profile["quantity"], "Share of the sample")


def titled(what: str, name: str, component: Json, *details: str) -> str:
    fleets = f"fleet {listed(component['fleets'], 3)}" if component["fleets"] else ""
    return f"{', '.join(filter(None, [what, *details, fleets]))} ({name})"


def area_of(entry: Json) -> str:
    area = str(entry["area"])
    return area if not area or area.lower().startswith("area") else f"area {area}"


def as_years(times: list[list[int | None]], months: list[float]) -> Array:
    """Each step is placed at its start, but data from one step of each year sit on the year."""
    years = np.array([year for year, _ in times], float)
    if len({step for _, step in times}) == 1:
        return years
    starts = np.cumsum([0, *months]) / sum(months)
    return np.asarray(years + starts[[(step or 1) - 1 for _, step in times]])
