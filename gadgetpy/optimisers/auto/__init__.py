"""`[auto]`: a descent that suits the model, then polishing and exploring side by side.

`campaign` directs the search; docs/auto.md describes the other modules. The stage counts as
converged only while its best point is a polished local minimum.
"""

from dataclasses import dataclass

from gadgetpy.keywords import NOT_NEGATIVE, keyword
from gadgetpy.optimisers.auto.campaign import Campaign
from gadgetpy.optimisers.search import Optimiser, Problem, Search


@dataclass(frozen=True)
class Auto(Optimiser):
    block = "auto"
    title = "Automatic search"
    uses_residuals = uses_terms = True

    budget: int = keyword("autoiter", 10000, "model runs to spend", NOT_NEGATIVE)
    tolerance: float = keyword(
        "autoeps",
        0.0,
        "stop once further search gains less than this share of the score; 0 spends every run",
        NOT_NEGATIVE,
        added=True,
    )

    def search(self, problem: Problem) -> Search:
        return Campaign(problem, self.tolerance).run()
