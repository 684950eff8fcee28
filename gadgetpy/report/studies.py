"""Figures for the subcommands."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from gadgetpy.report.drawing import BLUE, GREY, RED, Picture, Result, column, label, picture

_MOST = 24


def pictures(result: Result, rows: Sequence[Result]) -> Iterator[Picture]:
    """`rows` are those of the study's CSV."""
    name = result["study"]
    found = result[name]
    if name == "multistart":
        yield picture(
            "Scores of the starts",
            "A long level run is a minimum that many reach.",
            partial(_ranked, rows),
        )
    elif name == "profile":
        caption = (
            "The interval is where the score is below the dashed line."
            if found["threshold"]
            else ""
        )
        for parameter in list(found["profiles"])[: 10 * _MOST]:
            kind = "Slice" if found["slices"] else "Profile"
            yield picture(f"{kind} of {parameter}", caption, partial(_profile, result, parameter))
    elif name == "bootstrap":
        for key, interval in list(found["intervals"].items())[:_MOST]:
            marks = interval["estimate"], interval["lower"], interval["upper"]
            caption = "The estimate is red, and the ends of its interval are dashed."
            yield picture(f"Bootstrap of {key}", caption, partial(_spread, rows, key, marks), 2.2)
    elif name == "retro":
        for key, title in (
            ("biomass", "Biomass"),
            ("b_bmsy", "B / Bmsy"),
            ("f", "F"),
            ("f_fmsy", "F / Fmsy"),
        ):
            rho = found["mohns_rho"].get(key)
            caption = "The full fit is black." + (
                "" if rho is None else f" Mohn's rho is {rho:.3f}."
            )
            yield picture(f"Retrospective {title}", caption, partial(_peels, result, key, title))
    else:
        for level in found["levels"][:4]:
            sound = [
                row for row in rows if row["sigma"] == level["sigma"] and not row["degenerate"]
            ]
            for key in (key for key in ("m", "fmsy", "umsy", "n") if key in level["statistics"]):
                title = f"Estimates of {key} at sigma {level['sigma']:g}"
                truth = [found["truth"][key]]
                yield picture(title, "The truth is red.", partial(_spread, sound, key, truth), 2.2)


def _ranked(rows: Sequence[Result], axes: Axes) -> None:
    scores = np.sort(column([row for row in rows if row["score"] is not None], "score"))
    axes.plot(np.arange(1, len(scores) + 1), scores, "o")
    if scores[0] > 0 and scores[-1] > 20 * scores[0]:
        axes.set_yscale("log")
    axes.set(xlabel="Rank", ylabel="Score")


def _profile(result: Result, name: str, axes: Axes) -> None:
    curve, threshold = result["profile"]["profiles"][name], result["profile"]["threshold"]
    scores, least = np.array(curve["scores"], float), result["score"]
    axes.plot(curve["values"], scores, "o-")
    axes.plot(curve["estimate"], least, "o", color=RED)
    if threshold is not None:
        axes.axhline(threshold, color=GREY, linestyle="--", linewidth=0.8)
        if (scores > least + 6 * (threshold - least)).any() and not (scores < least).any():
            axes.set_ylim(least - 0.2 * (threshold - least), least + 6 * (threshold - least))
    if 0 < 30 * curve["values"][0] < curve["values"][-1]:
        axes.set_xscale("log")
    axes.set(xlabel=label(name), ylabel="Score")


def _spread(rows: Sequence[Result], name: str, marks: Sequence[float | None], axes: Axes) -> None:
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
    axes.set(xlabel=label(name), ylabel="Refits", xscale="log" if logged else "linear")


def _peels(result: Result, key: str, title: str, axes: Axes) -> None:
    for peel in result["retro"]["peels"]:
        if years := peel.get("years"):
            axes.plot(column(years, "year"), column(years, key), "-o", markevery=[-1], linewidth=1)
    axes.plot(column(result["years"], "year"), column(result["years"], key), color="black")
    axes.set(xlabel="Year", ylabel=title, ylim=(0, None))
