"""The Pella-Tomlinson model with process error in biomass and F (Pedersen & Berg 2017).

`observations` puts the data on a grid, `density` says how parameters and priors enter, and
`laplace` integrates the states out. `states`, `residuals` and `outlook` follow from a fit.
"""

from pathlib import Path

import numpy as np

from gadgetpy.errors import Warn, listed
from gadgetpy.fisheries.fishery import Fishery
from gadgetpy.fisheries.reading import read_fishery
from gadgetpy.fisheries.reading.assembly import STATES
from gadgetpy.keywords import SettingError, keywords_of
from gadgetpy.models.pellatomlinson.outside import with_fmsy_resolved
from gadgetpy.models.statespace.model import StateSpace
from gadgetpy.models.statespace.settings import Settings

__all__ = ["Settings", "build"]


def build(settings: Settings, folder: Path, warn: Warn) -> StateSpace:
    if settings.datafile is None:
        raise SettingError("datafile", "this model needs a table: give -data FILE, or datafile")
    declared = keywords_of(settings)
    for name in ("form", "errors"):
        if getattr(settings, name) != declared[name].default:
            warn(f"{name} has no effect on a state-space model, which has its own; remove it")
    model = StateSpace(settings, with_fmsy_resolved(read_fishery(settings, warn, STATES), warn))
    _warn_of_gaps(model.fishery, warn)
    return model


def _warn_of_gaps(fishery: Fishery, warn: Warn) -> None:
    periods = fishery.periods()
    caught = periods.times[periods.catch > 0]
    inside = (periods.times > caught[0]) & (periods.times < caught[-1])
    for gaps, what in (
        (periods.catch == 0, "is 0"),
        (np.isnan(periods.catch) & inside, "is missing"),
    ):
        if gaps.any():
            when = listed(f"{time:.10g}" for time in periods.times[gaps])
            effect = "so the model estimates one from the fishing before and after"
            remedy = "if there was no fishing, write a small catch"
            warn(f"{fishery.path}: the catch {what} for {when}, {effect}; {remedy}")
