"""The Pella-Tomlinson surplus-production model, in Fletcher's form (Rivard & Bledsoe 1978)."""

from pathlib import Path

import numpy as np

from gadgetpy.errors import Warn, place
from gadgetpy.fisheries.reading import read_fishery
from gadgetpy.keywords import SettingError
from gadgetpy.models.pellatomlinson.model import PellaTomlinson
from gadgetpy.models.pellatomlinson.outside import with_fmsy_resolved
from gadgetpy.models.pellatomlinson.settings import Settings

__all__ = ["Settings", "build"]


def build(settings: Settings, folder: Path, warn: Warn) -> PellaTomlinson:
    if settings.datafile is None:
        raise SettingError("datafile", "this model needs a table: give -data FILE, or datafile")
    if settings.objective == "paper" and settings.least_sd != Settings.least_sd:
        needed = settings.line("objective", "likelihood")
        raise SettingError("minsd", f"minsd has no effect on the paper's criterion; add {needed}")
    fishery = with_fmsy_resolved(read_fishery(settings, warn, settings.condition), warn)
    for prior in fishery.priors:
        if prior.parameter == "n" and settings.fixed_shape is not None:
            remedy = f"remove it, or use {settings.line('n', 'free')}"
            warn(f"{prior.where}: n is fixed, so its prior changes no estimate; {remedy}")
    if settings.condition == "catch" or (not settings.condition and fishery.needs_catch):
        from gadgetpy.models.pellatomlinson.oncatch import ConditionedOnCatch

        for name, default in (("form", "five"), ("errors", "proportional")):
            if getattr(settings, name) != default:
                why = "" if settings.condition else f", because it {fishery.needs_catch}"
                raise SettingError(
                    name, f"{name} needs condition effort, but this is on catch{why}"
                )
        return ConditionedOnCatch(settings, fishery)
    for row in np.flatnonzero(np.isnan(fishery.catch))[:1]:
        missing = f"there is no catch for {fishery.years[row]:.0f}, so only its effort is used"
        warn(
            f"{place(settings.datafile, fishery.lines[row])}: {missing}; write 0 if none was taken"
        )
    from gadgetpy.models.pellatomlinson.oneffort import ConditionedOnEffort

    return ConditionedOnEffort(settings, fishery)
