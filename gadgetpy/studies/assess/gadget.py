"""The assessment of a Gadget model: its steps, and the findings that put it in doubt."""

from collections.abc import Iterator
from itertools import islice

from gadgetpy.errors import listed
from gadgetpy.fisheries.summary import SSB_REMEDY
from gadgetpy.formats.display import Listing
from gadgetpy.models.base import Model
from gadgetpy.models.capabilities import OwnOutput
from gadgetpy.report import forecast
from gadgetpy.report.assessment.standard import last_value, stock_key
from gadgetpy.report.assessment.words import last_data_year, understocking_share
from gadgetpy.report.drawing import Json
from gadgetpy.studies import series
from gadgetpy.studies.agreement import disagreements
from gadgetpy.studies.assess.plan import Plan, Step
from gadgetpy.studies.bootstrap import Bootstrap
from gadgetpy.studies.leaveout import LeaveOut
from gadgetpy.studies.multistart import Multistart
from gadgetpy.studies.project import Project
from gadgetpy.studies.retro import Retro
from gadgetpy.studies.reweight import Reweight

_RHO = -0.15, 0.20  # the usual limits for a long-lived stock (Hurtado-Ferro et al. 2015)
_DECISIVE = 0.25  # a change in the last SSB that would change the advice
_WIDE = 0.3  # the sd of log SSB that ICES assumes for its least certain stocks
_DOMINANT = 0.5  # of the score
_FEW = 3  # components, among which one may well have that much
_TROUBLED = 0.1  # the share of a step's refits that may fail or stop short without a word


class GadgetPlan(Plan):
    name = "gadget"
    suited_to = "a Gadget model"
    steps = (
        Step(Reweight, makes_the_fit=True),
        Step(Multistart, {"starts": 10, "jitter": 0.1}),
        Step(Retro),
        Step(LeaveOut),
        Step(Bootstrap, {"replicates": 100}),
        Step(Project, {"replicates": 100}),  # it draws on the bootstrap's refits
    )

    def suits(self, model: Model) -> bool:
        return isinstance(model, OwnOutput)

    def listings(self, result: Json) -> Iterator[Listing]:
        if found := result.get("project"):
            for table in islice(forecast.listings(found), 1 + bool(found["advice"])):
                yield table._replace(title=f"{table.title}: {found['species']}, in kg")

    def doubts(self, result: Json) -> Iterator[str]:
        yield from _of_the_fit(result)
        for text in disagreements(result.get("multistart", {})):
            yield f"{text}."
        for judge in (_of_peels, _of_leaving_out, _of_bands):
            yield from judge(result)
        if (found := result.get("project")) and (left_out := found["left_out"]):
            yield f"{left_out[0].upper()}{left_out[1:]}."
        elif found and not found["advice"]:
            yield "No catch is advised; see the projections, and their warnings."
        points = found["reference_points"] if found else {}
        if 0 < (points.get("flim") or 0) < (points.get("fmsy") or 0):
            yield "Fmsy is above Flim, so it is no safe target."
        first = next((row for row in found["fitted"] if row["ssb"]), None) if found else None
        if first and first["ssb"] == points["blim"]:
            cause = f"Blim is the SSB of {first['year']}, which the initial conditions set"
            yield f"{cause}; choose the years with -ssbyears, or give -blim."
        for name in (step.study.name for step in self.steps if step.study.name in result):
            found = result[name]
            if (bad := found["failed"] + found["unconverged"]) > _TROUBLED * found["refits"]:
                yield f"In {name}, {bad} of {found['refits']} fits failed or did not converge."


def _of_the_fit(result: Json) -> Iterator[str]:
    if any("the built-in simulator differs" in warning for warning in result["warnings"]):
        yield "The built-in simulator and the Gadget executable disagree; see the warnings."
    if not result.get("convergence", {}).get("converged"):
        yield "The fit is not confirmed as a minimum."
    if pinned := result["on_bounds"]:
        yield f"A bound, and not the data, decides {listed(pinned, 6)}."
    scores = {n: (v or 0) * result["weights"][n] for n, v in result["components"].items()}
    name = max(scores, key=scores.__getitem__)
    if sum(map(bool, scores.values())) > _FEW and scores[name] > _DOMINANT * result["score"] > 0:
        yield f"{name} takes over the fit, with {scores[name] / result['score']:.0%} of the score."
    if "assessment" not in result:
        yield f"There are no tables of the stock: {result.get('assessment_failure')}."
        return
    if share := understocking_share(result):
        yield f"The stock cannot supply its catches: understocking is {share:.0%} of the score."
    tight = result.get("determinability", {}).get("understocking_years", ())
    if (last := last_data_year(result["assessment"])) in tight:
        cause = (
            f"The stock only just gives the catch of {last}, and of {len(tight) - 1} other years"
        )
        yield f"{cause}, so the catches set its size more than the fitted data do."
    for species, summary in result["assessment"]["summary"].items():
        if not summary["ssb_is"]:
            yield f"There is no SSB of {species}, and so no advice: {SSB_REMEDY}."


def _stocks(keys: Json) -> list[str]:
    """Of the series, those of SSB; or if there is none, those of biomass."""
    spawning = [key for key in keys if key.startswith("ssb")]
    return spawning or [key for key in keys if key.startswith("biomass")]


def _of_peels(result: Json) -> Iterator[str]:
    rhos = result.get("retro", {}).get("mohns_rho", {})
    for key in _stocks(rhos):
        if rhos[key] is not None and not _RHO[0] <= rhos[key] <= _RHO[1]:
            habit = "overestimated" if rhos[key] > 0 else "underestimated"
            yield (
                f"{series.name_of(result, key)} tends to be {habit} in the last year: Mohn's rho is"
                f" {rhos[key]:.2f}, outside {_RHO[0]:.2f} to {_RHO[1]:.2f}."
            )


def _of_leaving_out(result: Json) -> Iterator[str]:
    fits = result.get("leaveout", {}).get("fits", {})
    for key in _stocks({key: 0 for fit in fits.values() for key in fit["changes"]}):
        moves = [
            f"{change:+.0%} without {listed(fit['group'], 3)}"
            for fit in fits.values()
            if abs(change := fit["changes"].get(key) or 0) > _DECISIVE
        ]
        if moves:
            name = series.name_of(result, key)
            yield f"{name} in the last year rests on particular data: {'; '.join(moves)}."


def _of_bands(result: Json) -> Iterator[str]:
    found = result.get("bootstrap", {})
    if exact := found.get("fitted_exactly"):
        yield f"The bands are too narrow, as the model follows {listed(exact)} point by point."
    last = last_data_year(result["assessment"]) if "assessment" in result else None
    for species, rows in found.get("summary", {}).items():
        key = stock_key(rows)
        if not (row := last_value(rows, f"{key}_log_sd", last)):
            continue
        if abs(shift := row[f"{key}_median"] / row[key] - 1) > _DECISIVE:
            cause = f"The bootstrap's median stock of {species} in {row['year']} is {shift:+.0%}"
            yield f"{cause} from the fit's, so the estimate and the risks may be biased."
        if row[f"{key}_log_sd"] > _WIDE:
            low, high = (row[f"{key}_{end}"] or float("inf") for end in ("lower", "upper"))
            span = f"{low / row[key]:.2g} to {high / row[key]:.2g} times the estimate"
            yield f"The stock of {species} in {row['year']} is ill determined: it may be {span}."
