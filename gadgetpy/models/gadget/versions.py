"""A model's description under other weights, or with fewer years."""

from collections.abc import Mapping
from dataclasses import replace

from gadgetpy.errors import error_at
from gadgetpy.formats.gadget import readable
from gadgetpy.formats.gadget.description import Data, Description


def reweighted(model: Description, weights: Mapping[str, float]) -> Description:
    changed = (replace(c, weight=weights.get(readable(c.name), c.weight)) for c in model.components)
    return replace(model, components=tuple(changed))


def data_years(model: Description) -> list[int]:
    """The years in which a component with a weight has data."""
    steps = model.time.steps()
    used = (
        c.data.times[c.data.values.any(axis=1)] for c in model.components if c.data and c.weight
    )
    return sorted({steps[time][0] for times in used for time in set(times.tolist())})


def peeled(model: Description, last_year: int) -> Description:
    time = model.time
    # The step at which a forecast ends says nothing of when the assessment is made.
    is_forecast = max(data_years(model), default=time.last_year) < time.last_year
    last_step = len(time.months) if is_forecast else time.last_step
    time = replace(time, last_year=last_year, last_step=last_step)
    if not (count := len(time.steps())):
        raise error_at(model.path, None, "the model would end before it starts")
    components = (
        replace(c, data=_first(c.data, count), sample_sizes=_first(c.sample_sizes, count))
        for c in model.components
    )
    return replace(model, time=time, components=tuple(components))


def _first(data: Data | None, steps: int) -> Data | None:
    if data is None:
        return None
    kept = data.times < steps
    return replace(data, times=data.times[kept], cells=data.cells[kept], values=data.values[kept])
