"""The head of a Gadget report: each species' status and standard graphs."""

from collections.abc import Iterator

from gadgetpy.fisheries.summary import SSB_REMEDY
from gadgetpy.formats.display import Listing, listing, shown
from gadgetpy.report.assessment.standard import Rows, four_graphs, last_value, stock_key
from gadgetpy.report.assessment.words import data_years, last_data_year
from gadgetpy.report.drawing import Chapter, Json

_COLUMNS = {  # with the divisor of each
    "recruitment": ("recruits (thousands)", 1e3),
    "ssb": ("SSB (tonnes)", 1e3),
    "biomass": ("biomass (tonnes)", 1e3),
    "catch": ("catch (tonnes)", 1e3),
    "F": ("F", 1),
    "harvest_rate": ("harvest rate", 1),
}


def series_of(result: Json) -> dict[str, Rows]:
    """By species, the summary table, with any bands."""
    own = {name: one["years"] for name, one in result["assessment"].get("summary", {}).items()}
    return {**own, **result.get("bootstrap", {}).get("summary", {})}


def reference_points(result: Json, species: str) -> Json:
    found = result.get("project", {})
    is_its = found.get("species", species) == species
    return found.get("reference_points", {}) if is_its else {}


def chapters(result: Json) -> Iterator[Chapter]:
    assessment = result["assessment"]
    last, ages, least = (
        last_data_year(assessment),
        assessment["f_ages"],
        assessment.get("harvest_length"),
    )
    data = data_years(assessment)
    for name, rows in series_of(result).items():
        fitted = [row for row in rows if not data or row["year"] >= data[0]]
        points, ssb_is = reference_points(result, name), assessment["summary"][name]["ssb_is"]
        caption = [
            f"SSB is {ssb_is}." if ssb_is else f"There is no SSB: {SSB_REMEDY}.",
            "F is the mean over ages {} to {}.".format(*ages)
            if ages
            else "F is the highest of any age.",
            "Figures for only a part of a year are left out.",
        ]
        if any(f"{stock_key(rows)}_lower" in row for row in rows):
            bootstrap = result["bootstrap"]
            bands = f"The bands are {100 * bootstrap['level']:g}% bootstrap intervals"
            caption.append(f"{bands}, and leave out any error in the model itself.")
        graphs = four_graphs(
            "Catch, recruitment, F and stock", " ".join(caption), rows, points, data
        )
        basis = f"the biomass{f' from {least:g} cm up' if least else ''} at the start of the year"
        table = _table(f"Summary by year; the harvest rate is the catch over {basis}", rows)
        yield Chapter(
            f"Status of {name}",
            _status(fitted, points, last) + _advice(result, points),
            (),
            [graphs],
            [table],
        )


def _status(rows: Rows, points: Json, last: int | None) -> str:
    sentences, key = [], stock_key(rows)
    if stock := last_value(rows, key, last and last + 1):
        figure = _with_interval(stock, key, 1e3, " t")
        text = f"{'SSB' if key == 'ssb' else 'Biomass'} in {stock['year']} is {figure}"
        known = [row[key] for row in rows if row[key] is not None and row["year"] <= stock["year"]]
        if points.get("bpa"):
            marks = [_against(stock, key, points, name, 1e3, " t") for name in ("Bpa", "Blim")]
            text += f": {' and '.join(marks)}"
        elif max(known) > 0:
            share = stock[key] / max(known)
            text += f", which is {'under 1%' if share < 0.01 else f'{share:.0%}'} of its highest"
        sentences.append(text)
    if fishing := last_value(rows, "F", last):
        text = f"F in {fishing['year']} is {_with_interval(fishing, 'F', 1)}"
        passed = [
            name for name in ("Flim", "Fpa") if 0 < (points.get(name.lower()) or 0) < fishing["F"]
        ]
        if names := ["Fmsy"] * bool(points.get("fmsy")) + passed[:1]:
            text += f": {' and '.join(_against(fishing, 'F', points, name, 1) for name in names)}"
        sentences.append(text)
    return " ".join(f"{sentence}." for sentence in sentences)


def _advice(result: Json, points: Json) -> str:
    if not (points and (advice := result["project"]["advice"])) or advice["catch"] is None:
        return ""
    return (
        f" The harvest rule gives a catch of {_figure(advice['catch'], 1e3)} t in {advice['year']}."
    )


def _against(row: Json, key: str, points: Json, name: str, size: float, unit: str = "") -> str:
    point = points[name.lower()]
    side = (
        "at" if abs(row[key] - point) < 1e-9 * point else "above" if row[key] > point else "below"
    )
    return f"{side} {name} ({_figure(point, size)}{unit})"


def _with_interval(row: Json, key: str, size: float, unit: str = "") -> str:
    lower, upper = (_figure(row.get(f"{key}_{end}"), size) for end in ("lower", "upper"))
    return _figure(row[key], size) + unit + f" ({lower} to {upper})" * bool(lower and upper)


def _figure(value: float | None, size: float) -> str:
    if value is None:
        return ""
    return (
        f"{value / size:,.0f}"
        if value / size >= 1000
        else shown(float(value / size), 4 if size > 1 else 3)
    )


def _table(title: str, rows: Rows) -> Listing:
    cells = []
    for row in rows:
        own = {"year": row["year"]}
        for key, (words, size) in _COLUMNS.items():
            own[words] = _figure(row[key], size)
            if key in ("recruitment", "ssb", "F"):
                ends = [_figure(row.get(f"{key}_{end}"), size) for end in ("lower", "upper")]
                own[f"{words.split(' (')[0]}, interval"] = " to ".join(filter(None, ends))
        cells.append(own)
    return listing(title, cells)


def interval_listings(result: Json) -> Iterator[Listing]:
    """The bootstrap's intervals for the last year with data."""
    last = last_data_year(result["assessment"]) if "assessment" in result else None
    for name, rows in result["bootstrap"]["summary"].items():
        cells = []
        for key, (words, size) in _COLUMNS.items():
            if key != "catch" and (row := last_value(rows, f"{key}_log_sd", last)):
                ends = {
                    end: _figure(row[f"{key}_{end}"], size) for end in ("lower", "median", "upper")
                }
                own = {"series": words, "year": row["year"], "estimate": _figure(row[key], size)}
                cells.append(own | ends | {"sd of log": f"{row[f'{key}_log_sd']:.3f}"})
        yield listing(f"Intervals for {name}", cells)
