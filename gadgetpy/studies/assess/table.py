"""The assessment of a table of catches and indices, by the state-space production model."""

from collections.abc import Iterator

from gadgetpy.analysis.result import Result
from gadgetpy.formats.display import Listing, shown
from gadgetpy.models.base import Model
from gadgetpy.report.drawing import Json
from gadgetpy.studies.assess.advice import Advice
from gadgetpy.studies.assess.checklist import checklist
from gadgetpy.studies.assess.plan import Plan, Step
from gadgetpy.studies.base import Context
from gadgetpy.studies.multistart import Multistart
from gadgetpy.studies.retro import Retro

MODEL = "statespace"
_MARKS = {True: "pass", False: "FAIL", None: "not checked"}


class TablePlan(Plan):
    name = "table"
    suited_to = "a table of catches and indices"
    steps = (Step(Multistart, {"starts": 10, "jitter": 0.7}), Step(Retro), Step(Advice))

    def suits(self, model: Model) -> bool:
        return model.kind == MODEL

    def conclude(self, context: Context, result: Result) -> None:
        sections = result.sections
        found = sections["checklist"] = checklist(result.as_json((), region=False))
        if not found["passed"]:
            fails = any(point["passed"] is False for point in found["points"])
            doubt = f"the fit {'fails' if fails else 'has not passed'} ICES's checklist"
            sections["status_doubts"] = [*sections["status_doubts"], doubt]
            context.warn(f"{doubt}, so neither its status nor its advice can be relied on")
        if "advice" in sections:
            is_open = sections["status_doubts"] or result.assessment.details["provisional"]
            sections["advice"]["accepted"] = not is_open

    def doubts(self, result: Json) -> Iterator[str]:
        for point in result["checklist"]["points"]:
            if not point["passed"]:
                state = "was not checked" if point["passed"] is None else "fails ICES's checklist"
                yield f"{point['point']} {state}: {point['evidence']}."

    def listings(self, result: Json) -> Iterator[Listing]:
        if advice := result.get("advice"):
            last = advice["last_catch"]
            change = f"{advice['catch'] / last - 1:+.0%}" if last else ""
            standing = "accepted" if advice["accepted"] else "NOT ACCEPTED: do not rely on it"
            row = [str(advice["year"]), shown(advice["catch"], 4), shown(last, 4), change, standing]
            yield Listing("Advice", ["Year", "Advised catch", "Last catch", "Change", "Fit"], [row])
            yield Advice.options(advice)
        points = result["checklist"]["points"]
        rows = [[each["point"], _MARKS[each["passed"]], each["evidence"]] for each in points]
        yield Listing("ICES's checklist", ["Point", "Verdict", "Evidence"], rows)
