"""Gadget's likelihood components, recorded on the tape of a simulation.

Each type has a function that samples the course as the data were sampled, and scores the sample
against them. `sampling` does the first part for all of them.
"""

from collections.abc import Callable

from gadgetpy.formats.gadget.description import Component
from gadgetpy.models.gadget.simulator.course import Course, Terms
from gadgetpy.models.gadget.simulator.likelihoods import (
    distributions,
    indices,
    landings,
    means,
    penalties,
    stomachs,
)
from gadgetpy.models.gadget.simulator.likelihoods.cells import Scored
from gadgetpy.models.gadget.simulator.refusal import refusal
from gadgetpy.models.gadget.simulator.tape import Vector

_PENALTIES: dict[str, Callable[[Course, Component], Terms | None]] = {
    "penalty": penalties.bounds,
    "understocking": penalties.understocking,
    "migrationpenalty": penalties.migration,
}
_WITH_DATA: dict[str, Callable[[Course, Component], Scored | None]] = {
    "catchdistribution": distributions.catch_distribution,
    "stockdistribution": distributions.stock_distribution,
    "surveydistribution": distributions.survey_distribution,
    "migrationproportion": distributions.migration_proportion,
    "catchstatistics": means.catch_statistics,
    "surveyindices": indices.survey_indices,
    "catchinkilos": landings.catch_in_kilos,
    "stomachcontent": stomachs.stomach_content,
}


def terms(course: Course, component: Component) -> Terms | None:
    """The unweighted score, by time step. None if it is always 0."""
    if component.type in _PENALTIES:
        return _PENALTIES[component.type](course, component)
    scored = _scored(course, component)
    return scored.terms if scored else None


def modelled(course: Course, component: Component) -> Vector | None:
    """The model's value for each cell of the data, as `Scored` has it. None if there is none."""
    scored = None if component.type in _PENALTIES else _scored(course, component)
    return scored.modelled if scored else None


def _scored(course: Course, component: Component) -> Scored | None:
    if component.type not in _WITH_DATA:
        raise refusal(component.place, f"type {component.type}")
    assert component.data is not None
    if not (component.data.times < len(course.steps)).any():
        return None
    return _WITH_DATA[component.type](course, component)
