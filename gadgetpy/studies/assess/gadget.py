"""The assessment of a Gadget model: its steps, and the findings that put it in doubt."""

from collections.abc import Iterator

from gadgetpy.models.base import Model
from gadgetpy.models.capabilities import OwnOutput
from gadgetpy.report.drawing import Json
from gadgetpy.studies.assess.plan import Plan, Step
from gadgetpy.studies.bootstrap import Bootstrap
from gadgetpy.studies.leaveout import LeaveOut
from gadgetpy.studies.multistart import Multistart
from gadgetpy.studies.retro import Retro
from gadgetpy.studies.reweight import Reweight


class GadgetPlan(Plan):
    name = "gadget"
    suited_to = "a Gadget model"
    steps = (
        Step(Reweight, makes_the_fit=True),
        Step(Multistart, {"starts": 10, "jitter": 0.1}),
        Step(Retro),
        Step(LeaveOut),
        Step(Bootstrap, {"replicates": 100}),
    )

    def suits(self, model: Model) -> bool:
        return isinstance(model, OwnOutput)

    def doubts(self, result: Json) -> Iterator[str]:
        if not result.get("convergence", {}).get("converged"):
            yield "The fit is not confirmed as a minimum."
