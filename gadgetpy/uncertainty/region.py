"""The joint confidence region of Rivard & Bledsoe's equation 13."""

from typing import Any

import numpy as np

from gadgetpy.uncertainty.covariance import Uncertainty

LEVEL = 0.95


def confidence_region(found: Uncertainty) -> dict[str, Any]:
    """The points x with (x - estimate)' matrix (x - estimate) <= bound.

    The matrix is J'J. It is recovered from the covariance, so that it holds with priors too.
    """
    from scipy.special import fdtri

    count, variance = len(found.names), found.table["mean_square"]
    spare = found.table["observations"] - found.table["parameters"]
    quantile = float(fdtri(count, spare, LEVEL))
    errors = np.sqrt(np.diag(found.covariance))
    scale = np.outer(errors, errors)
    return {
        "level": LEVEL,
        "names": found.names,
        "matrix": variance * np.linalg.pinv(found.covariance / scale, 1e-18, True) / scale,
        "bound": count * variance * quantile,
        "f_quantile": quantile,
        "half_widths": dict(zip(found.names, errors * (count * quantile) ** 0.5, strict=True)),
    }
