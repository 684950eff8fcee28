"""From a fitted Gadget model to catch advice. It makes no refits, and reads no files.

The fitted series give Blim and Bpa. Long runs give the fishing reference points, and so the F of
the harvest rule. The stock is taken through the interim catches, and then under each catch option.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from gadgetpy.errors import GadgetpyError, Warn
from gadgetpy.evaluation import Array
from gadgetpy.fisheries import longruns
from gadgetpy.fisheries.options import is_met
from gadgetpy.fisheries.population import Basis, Population, Start
from gadgetpy.fisheries.rules import Limits, hockey_stick
from gadgetpy.models.capabilities import Forecasts
from gadgetpy.run.driver import random_stream
from gadgetpy.studies.forecast import reference
from gadgetpy.studies.forecast.options import Options
from gadgetpy.studies.forecast.reference import Past
from gadgetpy.studies.forecast.table import Table, listed_options

__all__ = ["Forecast", "Options", "check", "forecast"]

_STREAM = 4, 3  # of the random streams; `project` has the others that begin with 4
_NEEDS_SIMULATOR = "the forecast, the catch options, Fmsy, Flim and the risks"


class Forecast(NamedTuple):
    found: dict[str, Any]
    """For `-json`. `report.forecast` draws it."""
    rows: list[dict[str, Any]]
    """For `-csv`: the years of the fit and of each option, the points, rules and long runs."""
    notes: list[str]


def check(model: Forecasts, point: Array, options: Options) -> None:
    """Raise now what would stop `forecast` after the refits."""
    past = _past(model, [point], options)
    reference.biomass_points(past, options, lambda _: None)
    if options.of_fmsy and not options.trials:
        raise GadgetpyError("-fmsy: with -trials 0 there is no Fmsy; give the F, with -ftarget")
    if not model.why_no_forecast():
        _population(model, [point], past, options)
        reference.future_recruits(past, options, lambda _: None)


def forecast(
    model: Forecasts, point: Array, draws: Sequence[Array], options: Options, seed: int, warn: Warn
) -> Forecast:
    """`draws` are whole points, and there may be none."""
    past = _past(model, [point, *draws], options)
    fit, last = past.fit, past.last("ssb")
    points = reference.biomass_points(past, options, warn)
    for flag, values in (("-catch", options.catches), ("-interim", options.interim)):
        reference.check_units(flag, values, fit.catch, warn)
    reference.check_units("-lastadvice", [options.last_advice], fit.catch, warn)
    series = fit.ssb[: last + 1], fit.catch[: last + 1]
    found: dict[str, Any] = {
        "species": fit.species,
        "ssb_is": fit.ssb_is,
        "fitted": fit.rows(),
        "drawn": len(draws),
        "level": options.level,
        "last_ssb": {"year": fit.years[last], "ssb": float(fit.ssb[last])},
        "reference_points": points | dict.fromkeys(("fmsy", "flim", "fpa", "fp05")),
        "rules": reference.simple_rules(*series, options, points["blim"], options.recent),
        **{key: [] for key in ("interim", "scenarios", "long_runs")},
        **dict.fromkeys(("advice", "assumptions", "left_out")),
    }
    if reason := model.why_no_forecast():
        found["left_out"] = f"{_NEEDS_SIMULATOR} are left out, as {reason}"
        warn(found["left_out"])
    else:
        population = _population(model, [point, *draws], past, options)
        _add_forecast(found, population, past, options, seed, warn)
    return Forecast(found, _rows(found), _notes(found, past, options))


def _rows(found: Mapping[str, Any]) -> list[dict[str, Any]]:
    rows = [{"rule": "fitted", "value": None, "label": None} | row for row in found["fitted"]]
    rows += [{"rule": "interim"} | row for row in found["interim"]]
    for entry in found["scenarios"]:
        rows += [{k: entry[k] for k in ("rule", "value", "label")} | row for row in entry["years"]]
    points = found["reference_points"].items()
    rows += [{"rule": "point", "value": x, "label": name} for name, x in points if name != "basis"]
    rows += [{"rule": r["rule"], "label": r["basis"], "catch": r["catch"]} for r in found["rules"]]
    for run in found["long_runs"]:
        figures = {key: value for key, value in run.items() if key != "target"}
        rows.append({"rule": "long_run", "value": run["target"]} | figures)
    return rows


def _past(model: Forecasts, points: Sequence[Array], options: Options) -> Past:
    summaries = [model.summaries(point) for point in points]
    index = reference.chosen_species(summaries[0], options.species)
    return Past([species[index] for species in summaries], model.data_years())


def _population(
    model: Forecasts, points: Sequence[Array], past: Past, options: Options
) -> Population:
    if past.last("catch") >= 0 > past.last("F"):
        raise GadgetpyError(f"-fages: {past.fit.species} has no F at those ages")
    basis = Basis(past.fit.species, options.recent, options.given_shares())
    return model.population(np.array(points), basis)


def _add_forecast(
    found: dict[str, Any],
    population: Population,
    past: Past,
    options: Options,
    seed: int,
    warn: Warn,
) -> None:
    recruits, points = reference.future_recruits(past, options, warn), found["reference_points"]
    rows, is_part = np.arange(len(past.versions)), population.rest_f is not None
    start = Start(population, rows, population.state, recruits.constant, is_part)
    start, found["interim"], known_ssb = _through_interim(start, past, options, warn)
    year, last = population.year + len(found["interim"]), past.last("F")
    advised = None
    if options.trials:
        trials = np.resize(rows[1:] if len(rows) > 1 else rows, options.trials)
        errors = options.error_sd, options.error_correlation
        noise = longruns.draw_noise(
            list(recruits.series[trials]), *errors, random_stream(seed, *_STREAM)
        )
        limits = Limits(points["blim"], points["bpa"], "")
        fishing, runs = longruns.LongRuns(
            start.select(trials), known_ssb[trials], noise, limits, points["btrigger"]
        ).points()
        points |= fishing
        found["long_runs"] = [_long_run(run) for run in runs]
        if name := _lowest_point(fishing, runs, warn):
            advised = points[name] * float(hockey_stick(known_ssb[0], points["btrigger"]))
            found["advice"] = {"year": year, "F": advised, "basis": name.capitalize()}
            found["advice"]["ssb"] = float(known_ssb[0])
    if options.of_fmsy and not points["fmsy"]:
        warn("-fmsy: there is no Fmsy, so its multiples are left out; give the F, with -ftarget")
    chosen = listed_options(options, points, advised, (past.fit.years[last], past.fit.F[last]))
    found["scenarios"] = list(map(Table(start, year, options, points).entry, chosen))
    if advised is not None:
        found["advice"]["catch"] = found["scenarios"][0]["catch"]
        _warn_of_advice(found["scenarios"][0], points["blim"], warn)
    if population.ssb_is_at_start:
        fitted, found["last_ssb"] = found["last_ssb"], {"year": year, "ssb": float(known_ssb[0])}
        if known_ssb[0] < points["blim"] <= fitted["ssb"]:
            cause = f"the SSB is below Blim by {year}, but was not in {fitted['year']}"
            warn(f"{cause}, on which the rules that need no forecast rest; do not advise by them")
    found["assumptions"] = {
        "year": year,
        "recruitment": float(recruits.constant[0]),
        "recruitment_is": recruits.basis,
        "recent_years": list(population.recent_years),
        "shares": dict(population.shares),
    }


def _through_interim(
    start: Start, past: Past, options: Options, warn: Warn
) -> tuple[Start, list[dict[str, Any]], Array]:
    """The stock after those years, their figures, and the latest SSB that is known then."""
    population, rows = start.population, []
    ssb = past.table("ssb")[:, np.isfinite(past.fit.ssb)][:, -1]
    catches = list(options.interim)
    if population.rest_f is not None and not catches:
        catches = [float(start.select(start.rows[:1]).under_f(population.rest_f[0]).catch[0])]
    for year, catch in enumerate(catches, population.year):
        after = start.under_catch(catch)
        if not is_met(after.catch[0], catch):
            cause = f"in {year} the fleets can take only {after.catch[0]:,.6g} of {catch:,.6g}"
            warn(f"-interim: {cause}; give a smaller catch")
        basis = "as given" if options.interim else "the recent F, with no -interim"
        figures = {"catch": after.catch[0], "F": after.f[0], "ssb": after.ssb[0]}
        rows.append(
            {"year": year, "label": f"the rest of the year, {basis}" if start.rest else basis}
            | {key: float(x) if x == x else None for key, x in figures.items()}
        )
        start, ssb = start.after(after), np.where(np.isnan(after.ssb), ssb, after.ssb)
    return start, rows, population.ssb(start.state) if population.ssb_is_at_start else ssb


def _long_run(run: longruns.Outcome) -> dict[str, float]:
    row = {"target": run.target}
    spreads = {"catch": run.catch, "F": run.f, "ssb": run.ssb, "harvest_rate": run.harvest_rate}
    for key, (lower, median, upper) in spreads.items():
        row |= {key: median, f"{key}_lower": lower, f"{key}_upper": upper}
    return row | {"p_below_blim": run.p_below_blim, "p_below_bpa": run.p_below_bpa}


def _lowest_point(
    fishing: Mapping[str, float | None], runs: Sequence[longruns.Outcome], warn: Warn
) -> str | None:
    """Which of Fmsy, Fpa and Fp05 the rule takes."""
    if (risk := runs[0].p_below_blim) > longruns.MOST_RISK:
        cause = f"with no fishing the long runs are below Blim in {risk:.0%} of years"
        warn(f"{cause}, so no F is precautionary and none is advised; check Blim and -recyears")
        return None
    known = {name: f for name, f in fishing.items() if f and name != "flim"}
    if not fishing["flim"]:
        warn(f"no F up to {runs[-1].target:g} brings the stock to Blim, so there is no Flim or Fpa")
    if not known:
        warn("the long runs set no limit to F, so no catch is advised; choose one with -ftarget")
    return min(known, key=known.__getitem__, default=None)


def _warn_of_advice(entry: Mapping[str, Any], blim: float, warn: Warn) -> None:
    remedy = "take a lower catch from the options"
    if (risk := entry["p_below_blim"] or 0) > longruns.MOST_RISK:
        warn(f"the rule's catch leaves the SSB below Blim in {risk:.0%} of the draws; {remedy}")
    elif entry["ssb_next"] < blim:
        warn(f"the rule's catch leaves the SSB below Blim; {remedy}")


def _notes(found: dict[str, Any], past: Past, options: Options) -> list[str]:
    notes = [
        f"The advice is for {found['species']}, in the model's units. SSB is {found['ssb_is']}",
        found["reference_points"]["basis"],
        f"The rules that need no forecast rest on the SSB of {past.fit.years[past.last('ssb')]}",
    ]
    if not (assumed := found["assumptions"]):
        return notes
    notes += [
        f"Recruitment is {assumed['recruitment']:,.0f} fish a year, {assumed['recruitment_is']}",
        "Growth, natural mortality and selection are those of the model's last twelve months",
        f"Risks are shares of {found['drawn']:,} draws of the parameters. Future recruitment does"
        " not vary, and the model and Blim are taken to be right, so the risks are understated"
        if found["drawn"]
        else "There are no draws of the parameters, so the catch options have no risks",
    ]
    if past.data_years and past.data_years[-1] < past.fit.years[-1]:
        notes.append(
            f"The data end in {past.data_years[-1]}, and the forecast follows the model's own"
            f" catches and recruits up to {past.fit.years[-1]}"
        )
    if found["long_runs"]:
        notes.append(
            f"Each F has {options.trials} runs of {longruns.YEARS} years, of which the first"
            f" {longruns.DROPPED} are dropped. Recruits are drawn in blocks of {longruns.BLOCK}"
            " years, and fall in proportion below Blim. The assessment's error has shocks of sd"
            f" {options.error_sd:g}, and a correlation of {options.error_correlation:g}"
        )
    return notes
