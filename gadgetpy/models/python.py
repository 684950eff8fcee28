"""A Python function as the likelihood."""

import importlib
import importlib.util
import numbers
import sys
import traceback
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from gadgetpy.errors import GadgetpyError, Warn, error_at, listed, one_line, quoted
from gadgetpy.evaluation import Array, Evaluation, Objective, failed, scored
from gadgetpy.formats.parameters import table_from_mapping
from gadgetpy.keywords import AT_LEAST_ONE, NOT_NEGATIVE, SettingError, keyword
from gadgetpy.models.base import ForeignModel, Isolation, Model, digest
from gadgetpy.parameters import Parameters


@dataclass(frozen=True)
class Settings:
    function: str = keyword("function", "", "file.py:name or package.module:name")
    stochastic: bool = keyword("stochastic", False, "1: it also takes a NumPy Generator")
    replicates: int = keyword("replicates", 1, "calls averaged in a stochastic score", AT_LEAST_ONE)
    seed: int = keyword("seed", 1, "seed of those replicates", NOT_NEGATIVE)
    timeout: float = keyword("timeout", 0.0, "seconds for one evaluation; 0: none", NOT_NEGATIVE)
    gradient: str = keyword(
        "gradient", "", "a function beside it that gives its slopes", added=True
    )
    likelihood: bool = keyword("likelihood", False, "1: a negative log-likelihood", added=True)


class FunctionModel(ForeignModel):
    """A function of a mapping from name to value, with its options.

    It returns a score, a mapping of named components, or a 1-D array of residuals. A stochastic
    function also takes a NumPy `Generator`; its score is then the mean of `replicates` calls
    whose generators come from `seed`. `parameters` gives default starting values, as for
    `optimise`. With a `timeout` in seconds, it runs in a child process.

    `gradient` takes the same mapping, and returns the score's slope in each parameter by name.
    `likelihood` declares that the score is a negative log-likelihood, so it has standard errors.
    """

    kind = "python"

    def __init__(
        self,
        function: Callable[..., Any],
        parameters: Mapping[str, Any] | None = None,
        *,
        stochastic: bool = False,
        replicates: int = 1,
        seed: int = 1,
        timeout: float | None = None,
        gradient: Callable[..., Mapping[str, float]] | None = None,
        likelihood: bool = False,
    ) -> None:
        name = _name_of(function)
        if not callable(function):
            raise GadgetpyError(f"model: it is a {name}; expected a function")
        if replicates < 1 or seed < 0:
            raise GadgetpyError("model: replicates must be at least 1, and seed at least 0")
        if gradient is not None and (stochastic or not callable(gradient)):
            raise GadgetpyError("model: gradient must be a function, of a model with no noise")
        self.function, self.gradient, self.has_gradient = function, gradient, gradient is not None
        self.objective = Objective.LIKELIHOOD if likelihood else Objective.COMPONENTS
        self._reported: dict[str, str] = {}
        self._defaults = None if parameters is None else table_from_mapping(parameters).parameters
        self._options: Mapping[str, str] = {}
        self.settings = Settings(
            name, stochastic, replicates, seed, 0.0, _name_of(gradient), likelihood
        )
        self.description = f"the Python function {name}"
        self.stochastic, self.replicates = stochastic, replicates
        self.timeout = timeout or None
        self.isolation = Isolation.CHILD if timeout else Isolation.NONE

    def adopt(self, kind: str, options: Mapping[str, str], folder: Path) -> None:
        """Stand for a type that another package provides."""
        self.kind, self.description, self._options = kind, f"the {kind} model", options
        self.files = [folder / text for text in options.values() if _is_file(folder / text)]
        self.isolation = Isolation.CHILD

    def fingerprint(self) -> str:
        return digest([super().fingerprint().encode(), repr(self._options).encode()])

    def defaults(self, given: Mapping[str, float]) -> Parameters | None:
        return self._defaults

    def learn(self, start: Evaluation) -> None:
        """A function declares a sum of squares by returning residuals."""
        if start.residuals is not None and not self.settings.likelihood:
            self.objective = Objective.SQUARES

    def dependencies(self) -> dict[str, str]:
        """A digest of each of the user's own modules that the function uses, by name.

        Ask after the first evaluation: a function that a model file names is imported only in a
        child process, which reports them with its answers. A module whose name the function
        computes is added when it is first imported.
        """
        from gadgetpy.models import sources

        if not isinstance(self.function, _Import):
            own = filter(None, (self.function, self.gradient))
            return {k: v for function in own for k, v in sources.of_function(function).items()}
        return dict(self._reported)

    def newly_imported(self) -> dict[str, str] | None:
        """In the child process: what it has not yet reported."""
        return self.function.unreported() if isinstance(self.function, _Import) else None

    def note_imported(self, found: dict[str, str]) -> None:
        """Keep a child's report, and refuse one that loaded other code than an earlier child."""
        if changed := [n for n in found if self._reported.setdefault(n, found[n]) != found[n]]:
            cause = f"the module {listed(changed)} has changed since the run began"
            raise GadgetpyError(f"model: {cause}; put it back as it was on every node, and resume")

    def open(self) -> None:
        if isinstance(self.function, _Import):
            self.function.load()
        if isinstance(self.gradient, _Sibling):
            self.gradient.load()

    def evaluate(self, points: Array) -> list[Evaluation]:
        if not self.stochastic:
            return list(map(self._call, points.tolist()))
        seeds = [(self.settings.seed, i) for i in range(self.settings.replicates)]
        return [
            _mean([self._call(point, np.random.default_rng(seed)) for seed in seeds])
            for point in points.tolist()
        ]

    def differentiate(self, points: Array, weights: Array) -> list[Evaluation]:
        results = self.evaluate(points)
        if (weights != 1).any():  # its gradient is of its own sum
            return results
        return list(map(self._with_gradient, results, points.tolist()))

    def _with_gradient(self, result: Evaluation, point: list[float]) -> Evaluation:
        if result.failure is not None or self.gradient is None:
            return result
        try:
            slopes = self.gradient(dict(zip(self.names, point, strict=True)))
        except (Exception, SystemExit) as error:
            return failed(f"the gradient: {_cause(error)}")
        try:
            return result._replace(gradient=np.array([float(slopes[n]) for n in self.names]))
        except (LookupError, TypeError, ValueError):
            expected = f"a mapping with a number for each of {listed(self.names)}"
            found = quoted(" ".join(str(slopes).split()))
            raise GadgetpyError(f"model: the gradient returned {found}, not {expected}") from None

    def simulate(self, points: Array, streams: Sequence[int]) -> list[Evaluation]:
        return [
            self._call(point, np.random.default_rng(stream))
            for point, stream in zip(points.tolist(), streams, strict=True)
        ]

    def _call(self, point: list[float], *generator: np.random.Generator) -> Evaluation:
        try:
            result = self.function(dict(zip(self.names, point, strict=True)), *generator)
        except (Exception, SystemExit) as error:
            return failed(_cause(error))
        if type(result) is float:
            return scored(result, {"score": result})
        return _interpret(result)


def _name_of(function: Any) -> str:
    return "" if function is None else getattr(function, "__name__", type(function).__name__)


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # an option's text need not be a possible name
        return False


def _interpret(result: Any) -> Evaluation:
    try:
        if isinstance(result, numbers.Real) and not isinstance(result, bool):
            return scored(float(result), {"score": float(result)})
        if isinstance(result, Mapping) and result:
            components = {str(name): float(value) for name, value in result.items()}
            return scored(sum(components.values()), components)
        values = result.compressed() if np.ma.isMaskedArray(result) else np.array(result)
        if values.dtype.kind in "fiu" and values.ndim == 0:
            return _interpret(float(values))
        if values.dtype.kind in "fiu" and values.ndim == 1 and len(values):
            residuals = values.astype(float)
            with np.errstate(all="ignore"):
                score = float(np.square(residuals).sum())
            return scored(score, {"residuals": score}, residuals)
    except (TypeError, ValueError, OverflowError):
        pass
    expected = "a number, a mapping of numbers, or a 1-D array of residuals"
    return failed(f"the function returned {quoted(' '.join(str(result).split()))}, not {expected}")


def _mean(runs: list[Evaluation]) -> Evaluation:
    if len(runs) == 1:
        return runs[0]
    if failure := next((run for run in runs if run.failure is not None), None):
        return failure
    components = {
        name: sum(run.components.get(name, 0.0) for run in runs) / len(runs)
        for name in runs[0].components
    }
    return scored(sum(run.score for run in runs) / len(runs), components)


def _cause(error: BaseException) -> str:
    """The exception, with the line of the user's own code that led to it."""
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if frame.filename != __file__ and "importlib" not in frame.filename
        if not frame.filename.startswith("<frozen")
    ]
    own = [frame for frame in frames if frame.filename == frames[0].filename]
    where = f" ({Path(own[-1].filename).name}:{own[-1].lineno})" if own else ""
    return one_line(error) + where


class _Import:
    """A function that is imported only in the process that calls it."""

    def __init__(self, module: str, name: str, folder: Path) -> None:
        self.module, self.name, self.folder = module, name, folder.absolute()
        self.path = self.folder / module if module.endswith(".py") else None
        self.__name__ = f"{Path(module).name}:{name}"
        self._function: Callable[..., Any] | None = None
        self._module: ModuleType | None = None
        self._earlier: set[str] = set()
        self._digests: dict[str, str] = {}
        self._module_count = self._reported_count = 0

    def __reduce__(self) -> tuple[Any, ...]:
        return _Import, (self.module, self.name, self.folder)

    def __call__(self, *arguments: Any) -> Any:
        return (self._function or self.load())(*arguments)

    def load(self) -> Callable[..., Any]:
        self._function = self._function or self.find(self.name)
        return self._function

    def find(self, name: str) -> Callable[..., Any]:
        if self._module is None:
            try:
                self._module = self._import()
            except (Exception, SystemExit) as error:
                raise error_at(self.module, None, f"cannot import it: {_cause(error)}") from None
            self._note_modules()  # now, since the files may be edited during a long evaluation
        function: Callable[..., Any] | None = getattr(self._module, name, None)
        if not callable(function):
            raise error_at(self.module, None, f"it has no function named {name}")
        return function

    def unreported(self) -> dict[str, str] | None:
        self._note_modules()
        fresh = list(self._digests.items())[self._reported_count :]
        self._reported_count = len(self._digests)
        return dict(fresh) or None

    def _note_modules(self) -> None:
        from gadgetpy.models import sources

        if len(sys.modules) != self._module_count:
            modules = [m for name, m in sys.modules.copy().items() if name not in self._earlier]
            for name, found in sources.of_modules(modules).items():
                self._digests.setdefault(name, found)
            self._module_count = len(sys.modules)

    def _import(self) -> ModuleType:
        from gadgetpy.models import sources

        if self.path is None:
            sys.path.insert(0, str(self.folder))
        else:
            # As for a script, a neighbour such as select.py hides the library's module of its name.
            for name in sources.neighbours(self.path.resolve()) & sys.stdlib_module_names:
                sys.modules.pop(name, None)
            sys.path.insert(0, str(self.path.resolve().parent))
        self._earlier = set(sys.modules) - {"__main__"}
        sys.argv = [str(self.path or self.module)]
        return _run_file(self.path) if self.path else importlib.import_module(self.module)


class _Sibling:
    """Another function of the same file, which is still run only once."""

    def __init__(self, first: _Import, name: str) -> None:
        self._first, self.__name__ = first, name

    def load(self) -> Callable[..., Any]:
        return self._first.find(self.__name__)

    def __call__(self, *arguments: Any) -> Any:
        return self.load()(*arguments)


def _run_file(path: Path) -> ModuleType:
    """As `python FILE` does, but under the file's name, so that its main block does not run.

    pickle and multiprocessing look for its classes and functions under that name, or under
    `__main__` in a pickle that the file wrote as a script. If the name is taken or cannot be
    imported, it gets the one that multiprocessing gives to a script in a new process.
    """
    name = path.stem
    spec = None if "." in name or name in sys.modules else importlib.util.find_spec(name)
    if spec is None or Path(spec.origin or "").resolve() != path.resolve():
        name = "__mp_main__"
    module = ModuleType(name)
    module.__file__ = str(path)
    sys.modules[name] = sys.modules["__main__"] = module
    # Not an import: cached bytecode would miss an edit made within the same second.
    exec(compile(path.read_bytes(), path, "exec", dont_inherit=True), vars(module))
    return module


def build(settings: Settings, folder: Path, warn: Warn) -> Model:
    module, _, name = settings.function.rpartition(":")
    if not module or not name.isidentifier():
        found = f"function is {quoted(settings.function)}" if settings.function else "no function"
        raise SettingError("function", f"{found}; expected file.py:name or package.module:name")
    function = _Import(module, name, folder)
    if function.path and not function.path.is_file():
        raise SettingError("function", f"{folder / module} does not exist")
    if settings.gradient and (settings.stochastic or not settings.gradient.isidentifier()):
        cause = f"gradient must name a function in {module}, and needs stochastic 0"
        raise SettingError("gradient", cause)
    model = FunctionModel(
        function,
        stochastic=settings.stochastic,
        replicates=settings.replicates,
        seed=settings.seed,
        timeout=settings.timeout,
        gradient=_Sibling(function, settings.gradient) if settings.gradient else None,
        likelihood=settings.likelihood,
    )
    model.files = [function.path] if function.path else []
    model.isolation = Isolation.CHILD
    return model
