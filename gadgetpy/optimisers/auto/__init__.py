"""`[auto]`: a descent that suits the model, then polishing and exploring side by side.

1. If the starting score is mostly understocking, a few `coarse` descents compete.
2. A full descent runs until it slows. `local` takes Levenberg-Marquardt's steps where there are
   residuals, and otherwise those of `descent`, which minimises a `quadratic` model of the score's
   `parts` under its `constraints`.
3. Polishing and exploring (`explore`, `hop`, `scan`, `evolution`) run side by side, in the shares
   that `schedule` gives them.

`campaign` directs this, in the coordinates of `space`. The stage counts as converged only while its
best point is a polished local minimum. The `ablation` benchmark shows what each part is worth.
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
