"""A Gadget model at one point: its stocks' histories, and its fit to each set of data."""

import contextlib
import math
from dataclasses import dataclass, field

from gadgetpy.errors import GadgetpyError, place
from gadgetpy.evaluation import Array
from gadgetpy.formats.gadget import PENALTIES, ModelFiles, Observations
from gadgetpy.models.gadget import smallcatches
from gadgetpy.models.gadget.fits import Fit, fit_of, why_left_out
from gadgetpy.models.gadget.history import StockHistory, histories
from gadgetpy.models.gadget.printout import Printable, print_out
from gadgetpy.models.gadget.totals import totals

_AGREEMENT = 1e-5  # a rebuilt score that is further from Gadget's own gets a warning
_ROUNDING = 1e-7  # of the modelled values, which Gadget prints to 8 digits


@dataclass
class Review:
    files: ModelFiles
    scores: dict[str, float] = field(default_factory=dict)
    """Gadget's own, unweighted."""
    yearly_scores: dict[str, dict[int, float]] = field(default_factory=dict)
    observations: dict[str, Observations] = field(default_factory=dict)
    stocks: list[StockHistory] = field(default_factory=list)
    totals: list[StockHistory] = field(default_factory=list)
    fits: dict[str, Fit] = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict)
    """The components with data that have no fit, each with the reason."""
    warnings: list[str] = field(default_factory=list)

    def leave_out(self, name: str, error: GadgetpyError) -> None:
        self.left_out[name] = str(error)
        self.warnings.append(f"{error}; the fit to {name} is left out")

    def agrees(self, name: str, tolerance: float) -> bool:
        """Whether the cells' scores add up to Gadget's, as far as its 8 digits allow."""
        cells, score = self.fits[name].comparison.score, self.scores[name]
        rounding = _ROUNDING * math.sqrt(abs(score) * cells.size) + _ROUNDING**2
        return bool(abs(cells.sum() - score) <= tolerance * abs(score) + rounding)


def review(model: Printable, point: Array) -> Review:
    """A fault in one component's files, or in a file of recruits, costs only that part."""
    found = Review(model.source)
    _read_data(found)
    labels = {name: 2 + len(rows.groups) for name, rows in found.observations.items()}
    printout = print_out(model, point, labels)
    found.scores = dict(printout.scores)
    try:
        found.stocks = histories(model, point, printout)
        found.totals = totals(found.files, found.stocks)
        found.warnings += dict.fromkeys(doubt for stock in found.stocks for doubt in stock.doubts)
    except GadgetpyError as error:
        found.warnings.append(f"{error}; the stocks' histories are left out")
    _compare(found, dict(printout.modelled))
    doubtful = [
        (fit.component, found.observations[name])
        for name, fit in found.fits.items()
        if fit.component.type in smallcatches.TYPES and not found.agrees(name, _ROUNDING)
    ]
    with contextlib.suppress(GadgetpyError):  # a disagreement that remains is reported below
        _compare(found, smallcatches.with_small_catches(model, point, doubtful, printout.modelled))
    split = {**printout.split_scores, **{n: fit.split_score() for n, fit in found.fits.items()}}
    for name, parts in split.items():
        years = found.yearly_scores[name] = {}
        for year, score in sorted(parts):
            years[year] = years.get(year, 0.0) + score
    found.warnings += [
        f"{place(fit.component.path, fit.component.line)}: the table of {name} adds up to a score"
        f" of {fit.comparison.score.sum():.8g}, but Gadget gives {found.scores[name]:.8g};"
        " do not rely on its residuals"
        for name, fit in found.fits.items()
        if not found.agrees(name, _AGREEMENT)
    ]
    return found


def _read_data(found: Review) -> None:
    for component in found.files.components:
        if component.type in PENALTIES:
            continue
        if reason := why_left_out(component):
            found.left_out[component.name] = reason
            continue
        try:
            rows = found.files.observations(component)
        except GadgetpyError as error:
            found.leave_out(component.name, error)
            continue
        if rows.times:
            found.observations[component.name] = rows
        else:
            found.left_out[component.name] = "no row of its data has the model's years and labels"


def _compare(found: Review, printed: dict[str, Array]) -> None:
    for component in found.files.components:
        if (name := component.name) in printed:
            try:
                rows = found.observations[name]
                found.fits[name] = fit_of(component, found.files, rows, printed[name])
            except GadgetpyError as error:
                found.leave_out(name, error)
