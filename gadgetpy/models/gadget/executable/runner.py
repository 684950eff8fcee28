"""Gadget's executable as a way of running a model."""

import contextlib
import copy
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from gadgetpy.errors import GadgetpyError, error_at
from gadgetpy.evaluation import Array, Evaluation
from gadgetpy.formats.gadget.description import Component, Description
from gadgetpy.formats.output import writing
from gadgetpy.models.capabilities import GadgetFlags
from gadgetpy.models.gadget.executable.copies import Version, plain_scratch
from gadgetpy.models.gadget.executable.printout import print_out
from gadgetpy.models.gadget.executable.probe import ASSUMED_BOUND, last_row, probe
from gadgetpy.models.gadget.executable.program import Executable, GadgetFailed
from gadgetpy.models.gadget.executable.scorer import Scorer
from gadgetpy.models.gadget.executable.smallcatches import with_small_catches
from gadgetpy.models.gadget.runner import Records, Runner, listing
from gadgetpy.parameters import Parameters


class External(Runner):
    """Gadget is the judge of the model's files, so it runs even what gadgetpy cannot read."""

    name = "gadget"

    def __init__(
        self, path: str, model: Description, flags: GadgetFlags, given: Mapping[str, float]
    ) -> None:
        """It runs Gadget once, on the user's own files, so that its messages name those."""
        home = model.folder.absolute()
        self.model, self.version = model, Version(model.path.absolute(), home, model.main)
        self.gadget = Executable(path, Path.cwd(), home, flags.passed_on, flags.seed)
        self._scorer: Scorer | None = None
        try:
            with self.in_gadgets_words():
                self.probe = probe(self.gadget, self.version, model.components, given)
        except GadgetpyError as error:  # our own words for the fault have its file and line
            raise GadgetpyError("; ".join(map(str, [*model.errors[:1], error]))) from None
        self.components = self._listed = self.probe.components

    @property
    def scorer(self) -> Scorer:
        assert self._scorer is not None, "bind comes first"
        return self._scorer

    def warnings(self) -> list[str]:
        label = self.model.path
        return [
            f"{label}: {name} has the default {value:g}, which is used here; Gadget would clamp"
            f" or refuse it, as beyond {ASSUMED_BOUND:g}, so give it bounds with -i"
            for name, value in self.probe.beyond.items()
        ] + [f"{label}: Gadget says: {text}" for text in self.probe.warnings]

    def bind(self, start: Parameters) -> None:
        self.close()
        self.start, self.components = start, self._listed
        self._scorer = Scorer(self.gadget, self.model, self.version, self._listed, start)

    def changed(self, model: Description) -> "External":
        self._require_whole()
        other = copy.copy(self)
        other.model, other._scorer = model, None
        if model.time != self.model.time:
            other.version = replace(other.version, time=model.time)
        if listing(model.components) != listing(self.model.components):
            other.version = replace(other.version, components=model.components)
            other._listed = listing(model.components)
        other.bind(self.start)
        return other

    def _require_whole(self) -> None:
        """A fault that Gadget overlooks may have cost the description a part."""
        model = self.model
        has_stocks = model.areas.numbers and len(model.stocks) == len(model.main.stock_files)
        if not has_stocks or len(model.components) != len(self._listed):
            model.check()

    def evaluate(self, points: Array, timeout: float | None) -> list[Evaluation]:
        return self.scorer.evaluate(points, timeout)

    def itemise(self, timeout: float | None) -> None:
        self.scorer.itemise(timeout)
        self.components = self.scorer.components

    def record(self, point: Array, wanted: Sequence[Component] = ()) -> Records:
        self._require_whole()
        named = dict(zip(map(str.lower, self.start.names), point.tolist(), strict=True))
        values = [named.get(p.name.lower(), p.default) for p in self.model.parameters]
        run = partial(self.print_at, point)
        found = print_out(self.model, run, values, wanted)
        return found._replace(refine=partial(with_small_catches, self.model, run, found.modelled))

    def print_at(
        self, point: Array, printers: str, components: Sequence[Component] | None = None
    ) -> Evaluation:
        """Run once with this text as the only print file. It should name a `plain_scratch`."""
        if components is not None:
            other = self.changed(replace(self.model, components=tuple(components)))
            return other.print_at(point, printers)
        with plain_scratch() as scratch, self.in_gadgets_words():
            with writing(scratch):
                (scratch / "printers").write_bytes(os.fsencode(printers + "\n"))
            return self.run_printing(point, (scratch / "printers",))

    def run_printing(self, point: Array, print_files: tuple[Path, ...]) -> Evaluation:
        with replace(self.version, print_files=print_files).written() as main:
            trace = self.gadget.run(main, self.scorer.table_at(point), ())
        return self.scorer.parse(last_row(trace))

    @contextlib.contextmanager
    def in_gadgets_words(self) -> Iterator[None]:
        try:
            yield
        except GadgetFailed as failure:
            raise error_at(self.model.path, None, str(failure)) from None

    def interrupt(self) -> None:
        if self._scorer:
            self._scorer.interrupt()

    def close(self) -> None:
        if self._scorer:
            self._scorer.close()
