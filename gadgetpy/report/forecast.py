"""Catch options, reference points and long runs, drawn from what `studies.forecast` found."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from gadgetpy.formats.display import Listing, listing, shown
from gadgetpy.report.drawing import BLUE, GREY, RED, Axes, Json, Picture, column, label, picture

_RULES = {"one_over_two": "One over two", "constant_rate": "Constant harvest rate"}
_FISHING = {
    "fmsy": "the highest median catch",
    "fp05": "below Blim in 5% of years",
    "fpa": "Flim / 1.4",
    "flim": "as a constant F, it leaves the median SSB at Blim",
}
_MOST_RUNS = 12  # in the table; `-json` and the pictures have them all
_MOST_LINES = 12  # six colours in two styles


def _share(value: float | None, sign: str = "") -> str | None:
    return None if value is None else f"{value:{sign}.1%}"


def listings(found: Json) -> Iterator[Listing]:
    if advice := found["advice"]:
        row = {"year": advice["year"], "catch by the harvest rule": advice["catch"]}
        is_cut = advice["ssb"] < found["reference_points"]["btrigger"]
        note = advice["basis"] + f" x an SSB of {shown(advice['ssb'])} / Btrigger" * is_cut
        row["F"] = shown(advice["F"], 3)
        yield listing("Catch under the harvest rule", [row | {"note": note}])
    if found["scenarios"]:
        yield _options(found)
    yield _points(found)
    if found["interim"]:
        rows = [
            {"year": row["year"], "interim catch": row["catch"], "F": shown(row["F"], 3)}
            | {"SSB": row["ssb"], "note": row["label"]}
            for row in found["interim"]
        ]
        yield listing("Interim catches", rows)
    if assumed := found["assumptions"]:
        rows = [{"fleet": name, "share": _share(x)} for name, x in assumed["shares"].items()]
        yield listing("Shares of the catch", rows)
    yield from rule_listings(found)
    if runs := found["long_runs"]:
        even = np.linspace(0, runs[-1]["target"], _MOST_RUNS)
        nearest = np.abs(column(runs, "target") - even[:, None]).argmin(axis=1)
        yield listing("Long runs: medians", [_long_run(runs[i]) for i in np.unique(nearest)])


def rule_listings(found: Json) -> Iterator[Listing]:
    if rules := found.get("rules"):
        rows = [{"rule": _RULES[r["rule"]], "catch": r["catch"], "note": r["basis"]} for r in rules]
        yield listing("Rules that need no forecast", rows)


def _options(found: Json) -> Listing:
    year = found["assumptions"]["year"]
    rows = [
        {
            "basis": entry["label"],
            f"catch {year}": entry.get("catch"),
            "F": shown(entry.get("F"), 3),
            f"SSB {year + 1}": entry.get("ssb_next"),
            "SSB change": _share(entry.get("ssb_change"), "+"),
            "advice change": _share(entry.get("advice_change"), "+"),
            "P(SSB < Blim)": _share(entry.get("p_below_blim")),
            "note": entry["note"],
        }
        for entry in found["scenarios"]
    ]
    return listing(f"Catch options for {year}", rows)


def _points(found: Json) -> Listing:
    points, last = found["reference_points"], found["last_ssb"]
    below = [name for name in ("Blim", "Bpa") if last["ssb"] < points[name.lower()]]
    state = f"below {below[0]}" if below else "not below Bpa"
    rows = [{"point": f"SSB {last['year']}", "value": last["ssb"], "note": state}]
    rows += [{"point": k.capitalize(), "value": points[k]} for k in ("blim", "bpa", "btrigger")]
    rows += [
        {"point": key.capitalize(), "value": shown(points[key], 3)} | {"note": words}
        for key, words in _FISHING.items()
        if points[key]
    ]
    return listing("Reference points", rows)


def _long_run(run: Json) -> Json:
    return {
        "the rule's F": shown(run["target"], 3),
        "median F": shown(run["F"], 3),
        "harvest rate": shown(run["harvest_rate"], 3),
        "catch": run["catch"],
        "SSB": run["ssb"],
        "P(SSB < Blim)": _share(run["p_below_blim"]),
        "P(SSB < Bpa)": _share(run["p_below_bpa"]),
    }


def pictures(found: Json) -> Iterator[Picture]:
    caption = "The fit is black."
    if found["scenarios"]:
        caption += " Each other line is a catch option."
    if found["scenarios"] and found["drawn"] > 1:
        caption += f" The band holds {found['level']:.0%} of the draws under the first."
    height = 3.8 if found["scenarios"] else 3.0
    yield picture("SSB and its reference points", caption, partial(_futures, found), height)
    if len(found["long_runs"]) > 1:
        caption = "The median, and 5% to 95% of the years."
        yield picture("Catch in the long run", caption, partial(_by_rate, found, "catch", "Catch"))
        yield picture("SSB in the long run", caption, partial(_by_rate, found, "ssb", "SSB"))
        caption = "A rule is precautionary up to the line at 5%."
        yield picture("Risk in the long run", caption, partial(_risks, found))


def _units(name: str, rows: Sequence[Json], key: str) -> tuple[str, float]:
    from gadgetpy.report.assessment.words import in_units

    return in_units(name, column(rows, key), True)


def _limits(found: Json, size: float, axes: Axes) -> None:
    for key, style in (("blim", "--"), ("bpa", ":")):
        level = found["reference_points"][key] / size
        axes.axhline(level, color=RED, linestyle=style, linewidth=1)
        place = axes.get_yaxis_transform()
        axes.text(1.01, level, key.capitalize(), transform=place, va="center", color=RED, size=8)


def _futures(found: Json, axes: Axes) -> None:
    past = [row for row in (*found["fitted"], *found["interim"]) if row["ssb"] is not None]
    title, size = _units("SSB", past, "ssb")
    axes.plot(column(past, "year"), column(past, "ssb") / size, color="black")
    entries = [entry for entry in found["scenarios"] if entry["years"]][:_MOST_LINES]
    for index, entry in enumerate(entries):
        rows = entry["years"]
        years = [past[-1]["year"], rows[0]["year"], *(column(rows, "year") + 1)]
        middle, lower, upper = (
            np.array(
                [past[-1]["ssb"], rows[0][f"ssb{end}"], *column(rows, f"ssb_next{end}")], float
            )
            / size
            for end in ("", "_lower", "_upper")
        )
        style = "--" if index // 6 else "-"
        axes.plot(years, middle, style, color=f"C{index % 6}", lw=1, label=label(entry["label"]))
        if not index:
            band = years[1:], lower[1:], upper[1:]
    _limits(found, size, axes)
    axes.set(xlabel="Year", ylabel=title, ylim=(0, 1.08 * axes.dataLim.ymax))
    if entries:
        axes.fill_between(*band, color="C0", alpha=0.2, linewidth=0)
        axes.figure.legend(loc="outside lower center", ncols=3, fontsize=8)


def _marks(found: Json, axes: Axes) -> None:
    rates = found["reference_points"]
    marked = sorted((rates[key], key.capitalize()) for key in _FISHING if rates[key])
    for index, (rate, name) in enumerate(marked):
        place, top = axes.get_xaxis_transform(), 0.98 - 0.07 * index
        axes.axvline(rate, ymax=top, color=GREY, linewidth=0.8)
        axes.text(rate, top, f" {name}", transform=place, va="top", size=8)
    axes.set(xlabel="The rule's F, above Btrigger", xlim=(0, found["long_runs"][-1]["target"]))


def _by_rate(found: Json, key: str, name: str, axes: Axes) -> None:
    runs = found["long_runs"]
    title, size = _units(name, runs, key)
    middle, lower, upper = (column(runs, key + end) / size for end in ("", "_lower", "_upper"))
    axes.fill_between(column(runs, "target"), lower, upper, color=BLUE, alpha=0.2, linewidth=0)
    axes.plot(column(runs, "target"), middle, color=BLUE)
    if key == "ssb":
        _limits(found, size, axes)
    axes.set(ylabel=title, ylim=(0, min(1.05 * axes.dataLim.ymax, 2 * middle.max()) or 1))
    _marks(found, axes)


def _risks(found: Json, axes: Axes) -> None:
    runs = found["long_runs"]
    for key, colour in (("blim", RED), ("bpa", BLUE)):
        risks = 100 * column(runs, f"p_below_{key}")
        axes.plot(column(runs, "target"), risks, color=colour, label=f"below {key.capitalize()}")
    axes.axhline(5, color=GREY, linestyle="--", linewidth=0.8)
    axes.set(ylabel="Share of years (%)", ylim=(0, 100))
    axes.legend(loc="center left")
    _marks(found, axes)
