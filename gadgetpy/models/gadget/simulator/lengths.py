"""Moving between one set of length groups and another."""

from functools import lru_cache

import numpy as np

from gadgetpy.evaluation import Indices
from gadgetpy.formats.gadget.description import Lengths


@lru_cache(maxsize=256)
def groups_holding(fine: Lengths, coarse: Lengths) -> Indices:
    """For each fine group, the coarse group that holds its midpoint, or -1."""
    groups = np.searchsorted(coarse.edges, fine.midpoints, side="right") - 1
    return np.where(groups < len(coarse), groups, -1)
