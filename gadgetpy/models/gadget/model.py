"""The model: Gadget's parameters, components and scores, as gadgetpy's."""

import contextlib
import copy
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from gadgetpy.errors import GadgetpyError, error_at, listed
from gadgetpy.evaluation import Array, Component, Evaluation
from gadgetpy.formats.gadget import LikelihoodComponent, ModelFiles, TimeFile, as_bytes
from gadgetpy.formats.output import check_writable, writing
from gadgetpy.models.base import ForeignModel, Isolation, digest
from gadgetpy.models.capabilities import DataComponent, Printing, Reviewed, Yearly
from gadgetpy.models.gadget import files, weighted
from gadgetpy.models.gadget.agegroups import gaps_in_ages
from gadgetpy.models.gadget.copies import Changes, plain_scratch, redirected
from gadgetpy.models.gadget.executable import Executable, GadgetFailed, find_executable
from gadgetpy.models.gadget.messages import kind_of
from gadgetpy.models.gadget.scorer import Scorer
from gadgetpy.models.gadget.session import has_pipes
from gadgetpy.models.gadget.survey import ASSUMED_BOUND, last_row, survey
from gadgetpy.parameters import Parameter, Parameters

_MOST_WARNINGS = 20  # of Gadget's own; more would hide gadgetpy's


class GadgetModel(ForeignModel):
    kind = "gadget"
    isolation = Isolation.OWN
    f_ages: range | None = None

    def __init__(
        self,
        main: Path,
        folder: Path,
        executable: str | None,
        max_ratio: float | None,
        seed: int = 1,
    ) -> None:
        data = files.data_folder(main, folder).absolute()
        flags = () if max_ratio is None else ("-maxratio", repr(max_ratio))
        self.description = f"the Gadget model in {main}"
        self._label, self._main = main, main.absolute()
        self._gadget = Executable(find_executable(executable, main), Path.cwd(), data, flags, seed)
        self._changes = Changes()
        self._bound: Scorer | None = None
        self.source = ModelFiles(self._main, data)

    @property
    def _scorer(self) -> Scorer:
        assert self._bound is not None, "bind comes first"
        return self._bound

    @property
    def switches(self) -> tuple[str, ...]:
        """The parameters that Gadget finds. A copy with fewer years may have fewer than `names`."""
        return tuple(self._found.uses)

    def fingerprint(self) -> str:
        named = files.named_files(self._main, self.source.folder, self._opened)
        parts = [digest([self.kind.encode(), b"[]", *(path.read_bytes() for path in named)])]
        parts += [repr(self._gadget.flags), *self._changes.texts().values()]
        parts += [f"seed {self._gadget.seed}"] * self._is_random
        return digest(map(as_bytes, parts))

    def defaults(self, given: Mapping[str, float]) -> Parameters:
        """Ask Gadget, on the user's own files, so that its messages name those."""
        folder = self.source.folder
        with self._in_gadgets_words():
            self._found = survey(self._gadget, self._main, given)
        self._opened = [folder / name for name in self._found.opened]
        read = self._opened or files.named_files(self._main, folder)
        self.files = [*read, *files.printers_inputs(self._main, folder)]
        self._is_random = files.uses_rand(read)
        return Parameters.of(
            Parameter(name, value, min(value, -ASSUMED_BOUND), max(value, ASSUMED_BOUND), False)
            for name, value in self._found.values.items()
        )

    def bind(self, start: Parameters) -> None:
        super().bind(start)
        self.close()
        self._start = start
        self._bound = Scorer(self._gadget, self._main, self._changes, self._found, start)

    def changed(
        self, components: Iterable[LikelihoodComponent] | None = None, time: TimeFile | None = None
    ) -> "GadgetModel":
        """A copy with these components or years. It is bound, and takes the same points."""
        other = copy.copy(self)
        other._bound = None
        other._changes = changes = Changes(
            time or self._changes.time,
            self._changes.components if components is None else tuple(components),
        )
        other.source = ModelFiles(self._main, self.source.folder)
        # They are cached properties, so these stand in for what the files say.
        if changes.time is not None:
            vars(other.source)["time"] = changes.time
        if changes.components is not None:
            vars(other.source)["components"] = list(changes.components)
        given = {name.lower(): value for name, value in self._start.named().items()}
        with self._in_gadgets_words(), changes.applied(self._main, self.source.folder) as main:
            other._found = survey(self._gadget, main, given)
        other.bind(self._start)
        return other

    def peeled(self, last_year: int) -> "GadgetModel":
        time = self.source.time
        # The step at which a forecast ends says nothing of when the assessment is made.
        is_forecast = max(weighted.data_years(self.source), default=time.last_year) < time.last_year
        last_step = len(time.months) if is_forecast else time.last_step
        time = replace(time, last_year=last_year, last_step=last_step)
        if not time.steps():
            raise error_at(self._label, None, "the model would end before it starts")
        return self.changed(time=time)

    def uninformed(self) -> list[str]:
        """Those that Gadget does not find, and those that only later times would use."""
        named = files.named_files(self._main, self.source.folder, self._opened)
        late = files.late_switches(named, self.source.time)
        return [name for name in self.names if name not in self.switches or name.lower() in late]

    def yearly(self, point: Array) -> Yearly:
        from gadgetpy.models.gadget.yearly import yearly

        return yearly(self, point, self.f_ages)

    def data_components(self) -> list[DataComponent]:
        return weighted.data_components(self.source)

    def home(self) -> Path:
        return self.source.folder

    def with_weights(self, weights: Mapping[str, float]) -> "GadgetModel":
        return self.changed(weighted.with_weights(self.source, weights))

    def weighted_files(
        self, weights: Mapping[str, float], main: Path, likelihood: Path
    ) -> tuple[dict[Path, bytes], list[str]]:
        return weighted.weighted_files(self.source, weights, main, likelihood)

    def facts(self) -> list[str]:
        drawn = f"Gadget draws the model's rand values with seed {self._gadget.seed}"
        return [drawn] * self._is_random

    def input_warnings(self) -> list[str]:
        """What Gadget says of the model at the start, and what it does without a word."""
        found = [
            f"{path}: {loss}, because no line end follows that last word; add one"
            for path, loss in files.unread_last_words(self._main, self.source.folder)
        ]
        found += [
            f"{self._label}: {name} has the default {value:g}, which is used here; Gadget would"
            f" clamp or refuse it, as beyond {ASSUMED_BOUND:g}, so give it bounds with -i"
            for name, value in self._found.beyond.items()
        ]
        with contextlib.suppress(GadgetpyError):  # Gadget is the judge of its own files
            found += gaps_in_ages(self.source)
        return found + self._shown(self._found.warnings)

    def _shown(self, warnings: Sequence[str]) -> list[str]:
        shown = [f"{self._label}: Gadget says: {text}" for text in warnings[:_MOST_WARNINGS]]
        if len(warnings) > _MOST_WARNINGS:
            shown.append(f"{self._label}: Gadget has more warnings; gadget -s shows them all")
        return shown

    def itemise(self) -> None:
        """Give `Evaluation.terms` until the next `bind`, if Gadget can print them."""
        self._scorer.itemise(self.timeout)

    def component(self, name: str) -> Component:
        return self._scorer.components[name]

    def uses(self, name: str) -> Sequence[str]:
        return self._found.uses.get(name, ())

    def takes_batches(self) -> bool:
        return not has_pipes()

    def evaluate(self, points: Array) -> list[Evaluation]:
        return self._scorer.evaluate(points, self.timeout)

    def check_printing(self) -> None:
        """Gadget runs once with the print files, whose output goes to a temporary folder."""
        folder = self.source.folder
        for target in files.printed_files(self._main, folder):
            check_writable(target)
        if not (names := files.MainWords.read(self._main).printfiles):
            return
        with plain_scratch() as scratch:
            places: dict[str, Path] = {}

            def place_of(name: str) -> Path:
                return places.setdefault(name, scratch / f"{len(places)}.txt")

            for name in names:
                with writing(scratch):
                    place_of(name).write_bytes(redirected(folder / name, place_of))
            try:
                self._run_printing(self._start.values, tuple(map(place_of, names)))
            except GadgetFailed as failure:
                said = str(failure)
                for name, place in places.items():
                    said = said.replace(place.as_posix(), name)
                raise error_at(listed(names), None, said) from None

    def print_at(self, point: Array, printers: str) -> Evaluation:
        """Run once with this text as the only print file. It should name a `plain_scratch`."""
        with plain_scratch() as scratch, self._in_gadgets_words():
            with writing(scratch):
                (scratch / "printers").write_bytes(as_bytes(printers + "\n"))
            return self._run_printing(point, (scratch / "printers",) * bool(printers))

    def _run_printing(self, point: Array, print_files: tuple[Path, ...]) -> Evaluation:
        with replace(self._changes, print_files=print_files).applied(
            self._main, self.source.folder
        ) as main:
            trace = self._gadget.run(main, self._scorer.table_at(point), ())
        return self._scorer.parse(last_row(trace))

    def review(self, point: Array) -> Reviewed:
        from gadgetpy.models.gadget.outline import reviewed

        return reviewed(self, point, self.f_ages)

    def finish(
        self, start: Parameters, points: Array, score: float, printing: Printing
    ) -> list[str]:
        """One fresh process, on the user's own files, both prints and confirms the score."""
        scorer, changes = self._scorer, self._changes
        flags = [] if printing.print_files else ["-noprint"]
        if printing.final:
            flags += ["-printfinal", str(printing.final.absolute())]
        with self._in_gadgets_words(), changes.applied(self._main, self.source.folder) as main:
            if printing.initial:
                initial = ["-noprint", "-printinitial", str(printing.initial.absolute())]
                self._gadget.run(main, scorer.table_at(start.values), initial)
            prints_rows = len(points) > 1 and printing.print_files
            if rows := scorer.rows_as_given(points) if prints_rows else None:
                with scorer.changes_for_rows().applied(self._main, self.source.folder) as for_rows:
                    output = self._gadget.observe(for_rows, rows, flags)
            else:
                output = self._gadget.observe(main, scorer.table_at(points[-1]), flags)
        known = set(map(kind_of, self._found.warnings))
        warnings = self._shown([text for text in output.warnings if kind_of(text) not in known])
        if prints_rows and not rows:
            cause = "these rows are too long for Gadget to read as lines"
            warnings.append(f"{self._label}: the print files hold the last row only, as {cause}")
        fresh = float(last_row(output.trace).split()[-1])
        last_failed = len(points) > 1 and not math.isfinite(fresh)  # `score` is an earlier row's
        if math.isfinite(score) and not (last_failed or math.isclose(fresh, score, rel_tol=1e-9)):
            warnings.append(
                f"{self._label}: a fresh Gadget process scores this point {fresh!r}, not {score!r};"
                " the model's score depends on the points before it, so do not rely on this fit"
            )
        return warnings

    @contextlib.contextmanager
    def _in_gadgets_words(self) -> Iterator[None]:
        try:
            yield
        except GadgetFailed as failure:
            raise error_at(self._label, None, str(failure)) from None

    def interrupt(self) -> None:
        if self._bound:
            self._bound.interrupt()

    def close(self) -> None:
        if self._bound:
            self._bound.close()
