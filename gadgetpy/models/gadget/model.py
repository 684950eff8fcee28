"""The model: Gadget's parameters, components and scores, as gadgetpy's."""

import copy
import math
import os
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path

from gadgetpy.easing import Easing
from gadgetpy.errors import error_at, listed
from gadgetpy.evaluation import Array, Component, Evaluation
from gadgetpy.fisheries.population import Basis, Population
from gadgetpy.fisheries.summary import Measures, Summary
from gadgetpy.formats.gadget import readable
from gadgetpy.formats.gadget.description import Description, read_description
from gadgetpy.formats.text import read_text, word_lines
from gadgetpy.models.base import Assessment, ForeignModel, Isolation, digest
from gadgetpy.models.capabilities import (
    DataComponent,
    Finished,
    GadgetFlags,
    Printing,
    Resampling,
    Reviewed,
    Yearly,
)
from gadgetpy.models.gadget import versions
from gadgetpy.models.gadget.assessment import weighted
from gadgetpy.models.gadget.assessment.agegroups import gaps_in_ages
from gadgetpy.models.gadget.assessment.species import check_measures
from gadgetpy.models.gadget.assessment.summary import summaries
from gadgetpy.models.gadget.choice import Choice, choose, difference
from gadgetpy.models.gadget.executable import printing as prints
from gadgetpy.models.gadget.executable.probe import ASSUMED_BOUND
from gadgetpy.models.gadget.executable.session import has_pipes
from gadgetpy.models.gadget.fingerprint import contents, fingerprint
from gadgetpy.models.gadget.runner import Runner
from gadgetpy.parameters import Parameter, Parameters

_MOST_WARNINGS = 20  # about the model's files; more would hide those about the fit


class GadgetModel(ForeignModel):
    """Its `flags` are set before `defaults`, which reads the model and chooses the simulator."""

    kind = "gadget"
    flags = GadgetFlags()
    measures = Measures()
    simulator = ""

    def __init__(self, main: Path, folder: Path) -> None:
        self.description = f"the Gadget model in {main}"
        self.source = read_description(main, _data_folder(main, folder))
        self._home = self.source.folder.absolute()
        self._contents = contents(self.source.files)
        self._new_weights: dict[str, float] = {}
        self._copies: tuple[str, ...] = ()

    @property
    def runner(self) -> Runner:
        runner = self._choice.builtin or self._choice.external
        assert runner is not None
        return runner

    def defaults(self, given: Mapping[str, float]) -> Parameters:
        if not self.simulator:
            self._choice = choose(self.source, self.flags, given)
            self.flags = self.flags._replace(say=None)  # it cannot go to a worker
            self._settle()
        values = {p.name: given.get(p.name.lower(), p.default) for p in self.source.parameters}
        if external := self._choice.external:
            values = external.probe.values
        return Parameters.of(
            Parameter(name, value, min(value, -ASSUMED_BOUND), max(value, ASSUMED_BOUND), False)
            for name, value in values.items()
        )

    def _settle(self) -> None:
        builtin, external = self._choice.builtin, self._choice.external
        self.simulator = self.runner.name
        self.has_gradient = self.can_ease = builtin is not None
        self.is_cheap = builtin is not None and builtin.is_cheap
        self.isolation = Isolation.NONE if builtin else Isolation.OWN
        opened = [self._home / name for name in external.probe.opened] if external else []
        self.files = [*dict.fromkeys([*map(Path.absolute, self.source.files), *opened])]

    def fingerprint(self) -> str:
        return fingerprint(self.source, self.files, self.flags) + "".join(self._copies)

    def bind(self, start: Parameters) -> None:
        super().bind(start)
        for runner in filter(None, (self._choice.builtin, self._choice.external)):
            runner.bind(start)

    def facts(self) -> list[str]:
        is_random = any(refusal.keyword == "rand" for refusal in self.source.refusals)
        drawn = f"Gadget draws the model's rand values with seed {self.flags.seed}"
        return [self._choice.line(), *[drawn] * is_random]

    def assess(self, estimate: Parameters) -> Assessment:
        reason = self._choice.reason or None
        return Assessment(details={"simulator": self.simulator, "simulator_reason": reason})

    def input_warnings(self) -> list[str]:
        """Gadget's own where it is at hand, and what it does without a word."""
        found = list(map(str, self.source.warnings))
        if external := self._choice.external:
            found = [text for text in found if "no line end follows" in text]
            found += external.warnings()
        if len(found) > _MOST_WARNINGS:
            more = f"{self.source.path}: {len(found) - _MOST_WARNINGS} more warnings are not shown"
            found = [*found[:_MOST_WARNINGS], more]
        return [*self._choice.warnings, *gaps_in_ages(self.source), *found]

    def component(self, name: str) -> Component:
        return self.runner.components[name]

    def uses(self, name: str) -> Sequence[str]:
        if external := self._choice.external:
            return external.probe.uses.get(name, ())
        uses = (use for p in self.source.parameters if p.name == name for use in p.uses)
        return ["".join(readable(use.owner + use.keyword).split()) for use in uses]

    def itemise(self) -> None:
        self.runner.itemise(self.timeout)

    def takes_batches(self) -> bool:
        return self.is_cheap or (self._choice.builtin is None and not has_pipes())

    def evaluate(self, points: Array) -> list[Evaluation]:
        return self.runner.evaluate(points, self.timeout)

    def differentiate(self, points: Array, weights: Array) -> list[Evaluation]:
        builtin = self._choice.builtin
        return builtin.differentiate(points, weights) if builtin else self.evaluate(points)

    def ease(self, point: Array, weights: Array, easing: Easing) -> Evaluation:
        assert self._choice.builtin is not None
        return self._choice.builtin.ease(point, weights, easing)

    def harvest_years(self) -> Sequence[int]:
        return self._choice.builtin.eased.years if self._choice.builtin else ()

    def _version(self, source: Description) -> "GadgetModel":
        """A copy that is bound, and takes the same points."""
        other, builtin, external = copy.copy(self), self._choice.builtin, self._choice.external
        other.source = source
        other._choice = self._choice._replace(
            builtin=builtin and builtin.changed(source),
            external=external and external.changed(source),
        )
        return other

    def peeled(self, last_year: int) -> "GadgetModel":
        return self._version(versions.peeled(self.source, last_year))

    def uninformed(self) -> list[str]:
        """Those that only later times would use."""
        end, parameters = len(self.source.time.steps()), self.source.parameters
        late = {p.name.lower() for p in parameters if all(use.time >= end for use in p.uses)}
        return [name for name in self.names if name.lower() in late]

    def yearly(self, point: Array) -> Yearly:
        from gadgetpy.models.gadget.assessment.yearly import yearly

        return yearly(self.source, self.runner.record(point).stocks, self.measures)

    def define(self, measures: Measures) -> None:
        check_measures(self.source, measures)
        self.measures = measures

    def summaries(self, point: Array) -> list[Summary]:
        return summaries(self.source, self.runner.record(point).stocks, self.measures)

    def data_years(self) -> list[int]:
        return versions.data_years(self.source)

    def why_no_forecast(self) -> str:
        cause = "they need the built-in simulator, and the executable runs this model"
        return "" if self._choice.builtin else f"{cause}, because {self._choice.reason}"

    def population(self, points: Array, basis: Basis) -> Population:
        from gadgetpy.models.gadget.forecast.population import GadgetPopulation

        builtin, fitted = self._choice.builtin, self.summaries(points[0])
        assert builtin is not None
        own = points[:, builtin.order]
        return GadgetPopulation(self.source, builtin.simulator, self.measures, fitted, own, basis)

    def data_components(self) -> list[DataComponent]:
        return weighted.data_components(self.source)

    def home(self) -> Path:
        return self._home

    def with_weights(self, weights: Mapping[str, float]) -> "GadgetModel":
        other = self._version(versions.reweighted(self.source, weights))
        other._new_weights = {**self._new_weights, **weights}
        return other

    def can_resample(self) -> bool:
        return self._choice.builtin is not None

    def resampling(self, estimate: Parameters) -> Resampling:
        from gadgetpy.models.gadget.assessment.resampling import Resampler

        found = Resampler(self.runner, estimate)
        return Resampling(
            partial(self._resampled, found.draw), found.leverages, found.exact, found.kept
        )

    def _resampled(self, draw: Callable[[int], Description], seed: int) -> "GadgetModel":
        assert self._choice.builtin is not None
        other = copy.copy(self)
        other.source = draw(seed)
        other._choice = Choice(self._choice.builtin.with_data(other.source), None)
        return other

    def check_copy(self, main: Path) -> None:
        source = read_description(main, _copys_folder(main, self.source.folder))
        source.check()
        ours, theirs = ({p.name.lower() for p in one.parameters} for one in (self.source, source))
        if odd := sorted(ours ^ theirs):
            cause = f"only one of this and {self.source.path} has {listed(odd)}"
            raise error_at(main, None, f"{cause}; a copy must have the same parameters")
        self.files = [*dict.fromkeys([*self.files, *map(Path.absolute, source.files)])]
        self._copies = (*self._copies, digest(path.read_bytes() for path in source.files))

    def copy_from(self, main: Path, start: Parameters) -> "GadgetModel":
        other = GadgetModel(main, _copys_folder(main, self.source.folder))
        other.flags, other.timeout = self.flags._replace(simulator=self.simulator), self.timeout
        other.defaults({name.lower(): value for name, value in start.named().items()})
        other.bind(start)
        other.define(self.measures)
        return other.with_weights(self._new_weights) if self._new_weights else other

    def weighted_files(
        self, weights: Mapping[str, float], main: Path, likelihood: Path
    ) -> tuple[dict[Path, bytes], list[str]]:
        model = versions.reweighted(self.source, weights)
        return weighted.weighted_files(model, self._home, main, likelihood)

    def review(self, point: Array) -> Reviewed:
        from gadgetpy.models.gadget.assessment.outline import reviewed

        return reviewed(self.runner, point, self.measures)

    def check_printing(self, printing: Printing) -> list[str]:
        if external := self._choice.external:
            if printing.print_files:
                prints.rehearse(external)
            return []
        names = list(self.source.main.print_files) if printing.print_files else []
        names += [str(path) for path in (printing.initial, printing.final) if path]
        cause = "only the Gadget executable prints, and none runs this model, so nothing is printed"
        return [f"{listed(names)}: {cause}; name one with -gadget or $GADGET"] if names else []

    def finish(self, points: Array, evaluation: Evaluation, printing: Printing) -> Finished:
        """One fresh process, on the user's own files, both prints and confirms the score."""
        builtin, external = self._choice.builtin, self._choice.external
        if external is None:
            return Finished([*self._unchecked(points[-1]), *self.check_printing(printing)])
        now = contents(self._contents)
        if edited := [os.path.relpath(p) for p in now if builtin and now[p] != self._contents[p]]:
            cause = "changed during the run, so Gadget neither checks the result nor prints"
            return Finished(
                [f"{listed(edited)}: {cause}; the result is for the files as they were"]
            )
        fresh, warnings = prints.print_and_score(external, points, printing)
        if len(points) > 1 and self.evaluate(points[-1:])[0].failure:
            return Finished(warnings)  # the evaluation is that of an earlier row
        label, score = self.source.path, evaluation.score
        if builtin is None:
            if math.isfinite(score) and not math.isclose(fresh.score, score, rel_tol=1e-9):
                warnings.append(
                    f"{label}: a fresh Gadget process scores this point {fresh.score!r}, not"
                    f" {score!r}; the model's score depends on the points before it, so do not rely"
                    " on this fit"
                )
        elif found := difference(evaluation.components, fresh.components, external.components):
            self._choice = self._choice._replace(builtin=None)  # so that the tables are Gadget's
            self.has_gradient = self.can_ease = False
            warning = (
                f"{label}: at the final point {found}; the score that is reported is Gadget's,"
                " and the point may not be its minimum, so go on from it with -simulator gadget"
            )
            return Finished(warnings, (warning, fresh))
        return Finished(warnings)

    def _unchecked(self, point: Array) -> list[str]:
        state = self._choice.builtin.extreme_state(point) if self._choice.builtin else ""
        risk = "where the built-in simulator may differ from Gadget and its gradient is approximate"
        remedy = "check the parameters, or name an executable with -gadget or $GADGET"
        return [f"{self.source.path}: at the final point {state}, {risk}; {remedy}"] * bool(state)

    def interrupt(self) -> None:
        if self.simulator and self._choice.external:
            self._choice.external.interrupt()

    def close(self) -> None:
        if self.simulator and self._choice.external:
            self._choice.external.close()


def _copys_folder(main: Path, shared: Path) -> Path:
    """A whole copy of the model's folder has the original's paths, but must read its own files."""
    return _data_folder(main, main.parent if (main.parent / _first_path(main)).exists() else shared)


def _first_path(main: Path) -> str:
    words = [word for _, line in word_lines(read_text(main, 1_000_000)) for word in line]
    return "".join(words[1:2])


def _data_folder(main: Path, folder: Path) -> Path:
    """Where the model's paths start: Gadget's data folder, or else beside the main file.

    Or else above it, as for `WGTS/main.final`.
    """
    first = _first_path(main)
    places = (folder, main.parent, Path(os.path.normpath(main.parent / os.pardir)))
    return next((place for place in places if os.path.exists(place / first)), folder)
