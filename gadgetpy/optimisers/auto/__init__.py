"""`[auto]`: a descent that suits the model, then polishing and exploring side by side.

1. If the starting score is mostly understocking, a few `coarse` descents compete.
2. A full descent runs until it slows. `local` takes Levenberg-Marquardt's steps where there are
   residuals, and otherwise those of `descent`, which minimises a `quadratic` model of the score's
   `parts` under its `constraints`.
3. Polishing and exploring (`explore`, `hop`, `scan`, `evolution`) run side by side, in the shares
   that `schedule` gives them.

`campaign` directs this, in the coordinates of `space`. The stage counts as converged only while its
best point is a polished local minimum. The `ablation` benchmark shows what each part is worth.

For a model with exact gradients, `exact` takes the place of all this.
"""

from dataclasses import dataclass, replace

from gadgetpy.keywords import NOT_NEGATIVE, keyword
from gadgetpy.optimisers.auto.campaign import Campaign
from gadgetpy.optimisers.auto.exact import Openings
from gadgetpy.optimisers.search import Optimiser, Problem, Search

_RUNS_EACH = 500  # for each parameter: some five times what a search that ends itself needs


class _Unstated(int):
    """A budget that the user has not given."""


@dataclass(frozen=True)
class Auto(Optimiser):
    block = "auto"
    title = "Automatic search"
    uses_residuals = uses_terms = uses_stretches = True

    budget: int = keyword(
        "autoiter", _Unstated(10000), "model runs to spend", NOT_NEGATIVE, kind="whole"
    )
    tolerance: float = keyword(
        "autoeps",
        0.0,
        "stop once further search gains less than this share of the score; 0 spends every run",
        NOT_NEGATIVE,
        added=True,
    )

    def suited(self, has_gradient: bool, size: int) -> Optimiser:
        if has_gradient and isinstance(self.budget, _Unstated):
            return replace(self, budget=_Unstated(max(self.budget, _RUNS_EACH * size)))
        return self

    def search(self, problem: Problem) -> Search:
        if problem.exact_columns is not None and not problem.objective.has_residuals:
            ends_itself = bool(self.tolerance) or isinstance(self.budget, _Unstated)
            return Openings(problem, self.tolerance, ends_itself).run()
        return Campaign(problem, self.tolerance).run()
