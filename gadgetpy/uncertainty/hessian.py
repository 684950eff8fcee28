"""Standard errors of a likelihood that has no residuals: from the inverse of its Hessian."""

import numpy as np

from gadgetpy.errors import listed
from gadgetpy.evaluation import Evaluation
from gadgetpy.models.base import Model
from gadgetpy.parameters import Parameters
from gadgetpy.uncertainty.covariance import Uncertainty
from gadgetpy.uncertainty.slopes import Evaluate, measure_slopes

_FLAT = 1e-6  # of an eigenvalue, with a unit diagonal: within the error of second differences
_SADDLE = -1e-3  # of the same: beyond that error
_MOST_WITHOUT_GRADIENT = 40  # parameters of a slow model, whose Hessian then takes 1,640 runs


def likelihood_table(model: Model, estimate: Parameters, best: Evaluation) -> dict[str, float]:
    free, total = int(estimate.free.sum()), model.log_likelihood(best)
    return {"parameters": free, "log_likelihood": total, "aic": 2 * (free - total)}


def from_hessian(
    model: Model, evaluate: Evaluate, estimate: Parameters, best: Evaluation
) -> Uncertainty:
    found, pinned = Uncertainty(likelihood_table(model, estimate, best)), estimate.on_bounds()
    names = [name for name in estimate.free_names if name not in pinned]
    if len(names) > _MOST_WITHOUT_GRADIENT and not (model.has_gradient or model.is_cheap):
        cause = f"the Hessian would take {len(names) * (len(names) + 1):,} more runs"
        return found.without_errors(f"{cause}; supply a gradient, or use 'gadgetpy profile'")
    if not names:
        return found
    columns = np.array([estimate.names.index(name) for name in names])
    with np.errstate(all="ignore"):
        slopes = measure_slopes(model, evaluate, estimate, columns, best)
    found.evaluations, hessian = slopes.runs, slopes.matrix
    if not (is_known := np.isfinite(hessian)).all():
        fails = ~np.diag(is_known) if not np.diag(is_known).all() else ~is_known.all(axis=0)
        beside = listed(np.array(names)[fails].tolist())
        return found.without_errors(
            f"the model fails next to the estimate of {beside}; set a bound there"
        )
    norms = np.sqrt(np.abs(np.diag(hessian)))
    norms[norms == 0] = 1
    values, vectors = np.linalg.eigh(hessian / np.outer(norms, norms))
    if values[0] < _SADDLE:
        found.is_short = True
        return found.without_errors("the fit is at no minimum; restart from it with [auto]")
    seen = values > _FLAT
    root = vectors[:, seen] / np.sqrt(values[seen]) / norms[:, None]
    found.record(names, slopes, root, vectors[:, ~seen].T, norms, "Hessian")
    return found
