"""A Gadget model at one point: its stocks' histories, and its fit to each set of data."""

import contextlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from gadgetpy.errors import GadgetpyError
from gadgetpy.evaluation import Array
from gadgetpy.formats.gadget.description import Component, Description
from gadgetpy.models.gadget.assessment.fits import Fit, fit_of, why_left_out
from gadgetpy.models.gadget.assessment.history import StockHistory
from gadgetpy.models.gadget.assessment.totals import totals
from gadgetpy.models.gadget.assessment.weighted import PENALTIES
from gadgetpy.models.gadget.runner import Runner

_AGREEMENT = 1e-5  # a rebuilt score that is further from Gadget's own gets a warning
_ROUNDING = 1e-7  # of the modelled values, which Gadget prints to 8 digits


@dataclass
class Review:
    model: Description
    scores: dict[str, float] = field(default_factory=dict)
    """The simulator's own, unweighted."""
    yearly_scores: dict[str, dict[int, float]] = field(default_factory=dict)
    stocks: list[StockHistory] = field(default_factory=list)
    totals: list[StockHistory] = field(default_factory=list)
    fits: dict[str, Fit] = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict)
    """The components with data that have no fit, each with the reason."""
    warnings: list[str] = field(default_factory=list)

    def leave_out(self, name: str, error: object) -> None:
        self.left_out[name] = str(error)
        self.warnings.append(f"{error}; the fit to {name} is left out")

    def agrees(self, name: str, tolerance: float) -> bool:
        """Whether the cells' scores add up to Gadget's, as far as its 8 digits allow."""
        cells, score = self.fits[name].comparison.score, self.scores[name]
        rounding = _ROUNDING * math.sqrt(abs(score) * cells.size) + _ROUNDING**2
        return bool(abs(cells.sum() - score) <= tolerance * abs(score) + rounding)


def review(runner: Runner, point: Array) -> Review:
    """A fault in one component's files costs only that component."""
    found = Review(runner.model)
    records = runner.record(point, _with_tables(found))
    found.scores, found.stocks = dict(records.scores), records.stocks
    found.totals = totals(found.model, found.stocks)
    found.warnings += dict.fromkeys(doubt for stock in found.stocks for doubt in stock.doubts)
    _compare(found, records.modelled)
    if records.refine:
        doubtful = [f.component for n, f in found.fits.items() if not found.agrees(n, _ROUNDING)]
        with contextlib.suppress(GadgetpyError):  # a disagreement that remains is reported below
            _compare(found, records.refine(doubtful))
    split = {**records.split_scores, **{n: fit.split_score() for n, fit in found.fits.items()}}
    for name, parts in split.items():
        years = found.yearly_scores[name] = {}
        for year, score in sorted(parts):
            years[year] = years.get(year, 0.0) + score
    found.warnings += [
        f"{fit.component.place}: the table of {name} adds up to a score"
        f" of {fit.comparison.score.sum():.8g}, but the model gives {found.scores[name]:.8g};"
        " do not rely on its residuals"
        for name, fit in found.fits.items()
        if not found.agrees(name, _AGREEMENT)
    ]
    return found


def _with_tables(found: Review) -> list[Component]:
    """The components that get a table. The others with data are noted as left out."""
    wanted = []
    for component in (c for c in found.model.components if c.type not in PENALTIES):
        if reason := why_left_out(component):
            found.left_out[component.name] = reason
        elif component.data is None:
            found.leave_out(component.name, found.model.errors[0])
        else:
            wanted.append(component)
    return wanted


def _compare(found: Review, modelled: Mapping[str, Array]) -> None:
    for component in found.model.components:
        if (name := component.name) in modelled:
            try:
                found.fits[name] = fit_of(component, found.model.time, modelled[name])
            except GadgetpyError as error:
                found.leave_out(name, error)
