"""Next year's catch by ICES's rule for a surplus-production model, and under other options.

The target F is Fmsy, less in proportion below a trigger biomass, and zero below a limit. The advice
is a low percentile of the catch that this F would take, so it falls as uncertainty grows.
"""

from dataclasses import dataclass
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np

from gadgetpy.errors import GadgetpyError
from gadgetpy.evaluation import Evaluation
from gadgetpy.fisheries.result import ends_of
from gadgetpy.fisheries.rules import hockey_stick
from gadgetpy.formats.display import Listing, shown
from gadgetpy.keywords import Range, keyword
from gadgetpy.report.drawing import Json
from gadgetpy.run.job import Job
from gadgetpy.studies.base import Context, Findings, Study

if TYPE_CHECKING:
    from gadgetpy.models.statespace.outlook import Outlook

_AMOUNT = Range(0, 1e100)
_OTHER_UNITS = 100  # an interim catch this far from the largest on record is in other units


@dataclass(frozen=True)
class Advice(Study):
    name = "advice"
    summary = "Give next year's catch by the hockey-stick rule."

    percentile: float = keyword(
        "percentile", 35.0, "Of the predicted catch.", Range(1, 99), may_differ=True
    )
    trigger: float = keyword(
        "trigger", 0.5, "The B/Bmsy below which F is reduced.", Range(0, 10), may_differ=True
    )
    limit: float = keyword(
        "limit", 0.3, "The B/Bmsy below which F is zero.", Range(0, 10), may_differ=True
    )
    catches: tuple[float, ...] = keyword(
        "catch", (), "More options.", _AMOUNT, kind="number", metavar="X ...", may_differ=True
    )
    interim: tuple[float, ...] = keyword(
        "interim",
        (),
        "The catch of each year between the data and the advice.",
        _AMOUNT,
        kind="number",
        metavar="X ...",
        may_differ=True,
    )

    def check(self, job: Job, start: Evaluation) -> None:
        from gadgetpy.models.statespace.model import StateSpace

        assert isinstance(job.model, StateSpace)
        record = float(np.exp(job.model.density.data.catch_rates.max()))
        for catch in self.interim:
            if catch > record * _OTHER_UNITS or 0 < catch < record / _OTHER_UNITS**2:
                sizes = f"it is {catch:,.6g}, and the largest catch so far is {record:,.6g}"
                raise GadgetpyError(f"-interim: {sizes}; give it in the units of the data")

    def run(self, context: Context) -> Findings:
        from gadgetpy.models.statespace.laplace import NoModeError
        from gadgetpy.models.statespace.model import StateSpace
        from gadgetpy.models.statespace.outlook import Outlook

        result = context.fit()
        model, errors = result.model, result.uncertainty
        assert isinstance(model, StateSpace)
        if not (errors and errors.draw):
            raise GadgetpyError(
                "the rule needs standard errors, and the warnings say why it has none"
            )
        spread = model.spread(result.fit.parameters.values, errors.names, errors.covariance)
        known = model.fishery.catch[model.fishery.catch > 0]
        try:
            with np.errstate(all="ignore"):
                outlook = Outlook(spread, self.interim)
                found, rows = self._advise(outlook, float(known[-1]) if len(known) else None)
        except NoModeError:
            remedy = "try a smaller -interim" if self.interim else "give r or sdb a prior"
            raise GadgetpyError(f"the stock cannot be run into the advice year; {remedy}") from None
        for row in rows:
            if row["f_fmsy"] is None:
                context.warn(
                    f"the stock cannot give a catch of {row['catch']:,.6g} in {outlook.year}"
                )
        return Findings(result, found | {"options": rows}, rows, [], [self._basis(found)])

    def _advise(self, outlook: "Outlook", last: float | None) -> tuple[dict[str, Any], list[Any]]:
        z, ratio = NormalDist().inv_cdf(self.percentile / 100), outlook.b_bmsy
        target = float(hockey_stick(ratio.median, self.trigger)) * (ratio.median >= self.limit)
        predicted = outlook.under(target).catch
        cautious = float(hockey_stick(ratio.at(z), self.trigger))
        cautious *= outlook.f_fmsy.at(z) / outlook.f_fmsy.median
        catches = {
            "Advice": predicted.at(z),
            "The same percentile of B and F too": outlook.under(cautious).catch.at(z),
        }
        catches |= {"The last year's catch": last} if last else {}
        catches |= {f"Catch {catch:,.10g}": catch for catch in self.catches}
        rows = [self._option(outlook, name, outlook.f_for(x), x) for name, x in catches.items()]
        now = outlook.f_fmsy.median
        rates = {"Fmsy": 1.0, "F as now": now, "F 25% lower": 0.75 * now, "No fishing": 0.0}
        rows[2:2] = [self._option(outlook, name, f, None) for name, f in rates.items()]
        found = {"year": outlook.year, "catch": catches["Advice"], "last_catch": last}
        found |= {"b_bmsy": ratio.median, "target_f_fmsy": target}
        found |= {"median_catch": predicted.median, "sd_log_catch": predicted.sd}
        rule = {"percentile": self.percentile, "trigger": self.trigger, "limit": self.limit}
        return found | rule | {"interim": self.interim}, rows

    def _option(
        self, outlook: "Outlook", name: str, f_fmsy: float | None, catch: float | None
    ) -> dict[str, Any]:
        row: dict[str, Any] = {"option": name, "catch": catch, "f_fmsy": f_fmsy}
        if f_fmsy is None:
            return row
        taken, biomass = outlook.under(f_fmsy)
        lower, upper = ends_of(*biomass)
        return row | {
            "catch": taken.median if catch is None else catch,
            "end_b_bmsy": biomass.median,
            "end_b_bmsy_lower": lower,
            "end_b_bmsy_upper": upper,
            "p_below_trigger": biomass.chance_below(self.trigger),
            "p_below_limit": biomass.chance_below(self.limit),
        }

    def _basis(self, found: Json) -> str:
        status = f"At the start of {found['year']} B/Bmsy is {found['b_bmsy']:.2f}"
        if not found["target_f_fmsy"]:
            return (
                f"{status}, which is below the limit of {self.limit:g}, so the advice is no catch"
            )
        target = "Fmsy" if (share := found["target_f_fmsy"]) == 1 else f"{share:.2f} times Fmsy"
        taken = f"That would take {shown(found['median_catch'], 4)} at the median"
        advice = f"the advice, {shown(found['catch'], 4)}, is percentile {self.percentile:g} of it"
        return f"{status}, so the target is {target}. {taken}, and {advice}"

    @classmethod
    def tally_note(cls, result: Json) -> str:
        return "An option that sets F has its median catch. B/Bmsy is at the year's end"

    @staticmethod
    def options(found: Json) -> Listing:
        """The plan shows it at the head of the report."""
        risks = (f"P(B < {found[key]:g} Bmsy)" for key in ("trigger", "limit"))
        headers = [
            f"Option for {found['year']}",
            "Catch",
            "F/Fmsy",
            "B/Bmsy",
            "95% interval",
            *risks,
        ]
        return Listing("Catch options", headers, [*map(_cells, found["options"])])


def _cells(row: Json) -> list[str]:
    named = [row["option"], shown(row["catch"], 4)]
    if row["f_fmsy"] is None:
        return [*named, "beyond the stock", "", "", "", ""]
    ends = " to ".join(f"{row[f'end_b_bmsy_{end}']:,.2f}" for end in ("lower", "upper"))
    risks = (f"{row[f'p_below_{key}']:.0%}" for key in ("trigger", "limit"))
    return [*named, f"{row['f_fmsy']:.2f}", f"{row['end_b_bmsy']:.2f}", ends, *risks]
