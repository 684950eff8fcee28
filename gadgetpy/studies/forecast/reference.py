"""What the fitted series alone give: Blim, Bpa, future recruits, and the rules with no forecast."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gadgetpy.errors import GadgetpyError, Warn, listed, quoted, suggestion
from gadgetpy.evaluation import Array, Mask
from gadgetpy.fisheries import rules
from gadgetpy.fisheries.summary import SSB_REMEDY, Summary
from gadgetpy.studies.forecast.options import Options, Scenarios

_POORLY_KNOWN = 2  # last years, whose recruits few data have seen
_LEAST_DRAWS = 10  # for a standard deviation
_OTHER_UNITS = 100  # a figure this far from all on record is more likely kg for tonnes than a plan


class Past(NamedTuple):
    versions: Sequence[Summary]
    """The fit's, and then the draws'."""
    data_years: Sequence[int]

    @property
    def fit(self) -> Summary:
        return self.versions[0]

    def table(self, column: str) -> Array:
        """By version and year."""
        return np.array([getattr(version, column) for version in self.versions])

    def last(self, column: str) -> int:
        """The place of the last year, up to the end of the data, with a figure above 0; or -1."""
        known = getattr(self.fit, column) > 0
        return int(np.flatnonzero(known & self._within(None, 0)).max(initial=-1))

    def _within(self, span: tuple[int, int] | None, dropped: int) -> Mask:
        fitted, years = self.data_years or self.fit.years, np.array(self.fit.years)
        first, last = span or (fitted[0], max(fitted[0], fitted[-1] - dropped))
        return (first <= years) & (years <= last)

    def counted(self, column: str, span: tuple[int, int] | None, dropped: int, flag: str) -> Mask:
        """The years of `span`, or else those with data but the last few, that have a figure."""
        chosen: Mask = self._within(span, dropped) & (getattr(self.fit, column) > 0)
        if not chosen.any():
            known = f"the model runs from {self.fit.years[0]} to {self.fit.years[-1]}"
            raise GadgetpyError(f"{flag}: {self.fit.species} has no {column} then; {known}")
        return chosen

    def span(self, chosen: Mask) -> str:
        years = np.array(self.fit.years)[chosen]
        return " to ".join(dict.fromkeys(map(str, (years[0], years[-1]))))


def chosen_species(summaries: Sequence[Summary], name: str) -> int:
    names = [summary.species for summary in summaries]
    if name and name.lower() not in map(str.lower, names):
        raise GadgetpyError(f"-species: there is no {quoted(name)}; {suggestion(name, names)}")
    for index, summary in enumerate(summaries):
        if (summary.ssb > 0).any() and name.lower() in ("", summary.species.lower()):
            return index
    raise GadgetpyError(f"advice rests on SSB, and {name or listed(names)} has none; {SSB_REMEDY}")


def biomass_points(past: Past, options: Options, warn: Warn) -> dict[str, Any]:
    """The draws' spread is taken only if it is above the usual, as they leave out much."""
    years = past.counted("ssb", options.ssb_years, 1, "-ssbyears")
    last, sd = past.last("ssb"), options.ssb_sd
    if sd is None:
        drawn = past.table("ssb")[1:, last]
        logs = np.log(drawn[drawn > 0])
        sd = max(rules.USUAL_SD, float(logs.std(ddof=1)) if len(logs) >= _LEAST_DRAWS else 0)
    given = options.blim, options.bpa
    blim, bpa, basis = rules.limits(past.fit.ssb[years], sd, *given, options.lightly_fished)
    if bpa < blim:
        raise GadgetpyError(f"-bpa: {bpa:,.6g} is below Blim, {blim:,.6g}")
    if not any(given):
        basis = basis.replace("the series", past.span(years))
    sizes = {"-blim": [options.blim], "-bpa": [options.bpa], "-btrigger": [options.trigger]}
    for flag, values in (sizes | {"-ssbtarget": [*options.ssb_targets]}).items():
        check_units(flag, values, past.fit.ssb, warn)
    trigger = bpa if options.trigger is None else options.trigger
    return {"blim": blim, "bpa": bpa, "btrigger": trigger, "ssb_sd": sd, "basis": basis}


def check_units(flag: str, values: Sequence[float | None], past: Array, warn: Warn) -> None:
    record, top = float(np.nanmax(past, initial=0)), max(filter(None, values), default=0)
    if top and not record / _OTHER_UNITS < top < record * _OTHER_UNITS:
        sizes = f"its largest is {top:,.6g}, and the largest in the past is {record:,.6g}"
        things = "catches" if flag in ("-catch", "-interim") else "it"
        warn(f"{flag}: {sizes}; give {things} in the units of the data")


class Recruits(NamedTuple):
    constant: Array
    """For each version."""
    series: Array
    """By version and year, for the long runs to draw from."""
    basis: str


def future_recruits(past: Past, options: Options, warn: Warn) -> Recruits:
    years = past.counted("recruitment", options.recruit_years, _POORLY_KNOWN, "-recyears")
    series = past.table("recruitment")[:, years]
    if (given := options.given_recruits()) is not None:
        check_units("-recruitment", [given], series[0], warn)
        return Recruits(np.full(len(series), given), series, "as given")
    if options.recruitment.lower() == "recent":
        years[np.flatnonzero(years)[: -options.recent]] = False
        mean = series[:, -options.recent :].mean(axis=1)
        return Recruits(mean, series, f"the mean of {past.span(years)}")
    with np.errstate(divide="ignore"):
        mean = np.exp(np.log(series).mean(axis=1))
    return Recruits(mean, series, f"the geometric mean of {past.span(years)}")


def simple_rules(
    biomass: Array, catches: Array, options: Scenarios, blim: float, recent: int = 3
) -> list[dict[str, Any]]:
    """Both series are by year, and end with the biomass that the advice rests on."""
    found, known = [], np.flatnonzero((catches > 0) & (biomass > 0))
    last = options.last_advice or (catches[known[-1]] if len(known) else 0)
    if last and len(biomass) >= 3 and (biomass[-3:] > 0).all():
        source = "the last advice" if options.last_advice else "the last catch, with no -lastadvice"
        catch = rules.one_over_two(biomass, last, blim)
        basis = f"{catch / last:.4g} x {source}"
        found.append({"rule": "one_over_two", "catch": catch, "basis": basis})
    if options.rate is not None or len(known):
        rate, source = options.rate, ""
        if rate is None:
            rate = float(np.mean(catches[known[-recent:]] / biomass[known[-recent:]]))
            source = "; the recent rate, with no -rate"
        basis = f"{rate:.4g} x the last biomass{source}"
        found.append(
            {"rule": "constant_rate", "catch": rules.constant_rate(biomass, rate), "basis": basis}
        )
    return found
