"""Harvest policies for Atlantic menhaden (Ruppert, Reish, Deriso & Carroll).

The score is minus the mean total utility over a fixed set of replicates. Those come from the
model's own seed, so the score is an ordinary function that every optimiser can work on.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gadgetpy.errors import Warn
from gadgetpy.evaluation import Array, Evaluation, failed, scored
from gadgetpy.keywords import NOT_NEGATIVE, Range, SettingError, keyword
from gadgetpy.models.base import Assessment, Model
from gadgetpy.models.menhaden.biology import DEFAULT_FILE, Biology, read_biology
from gadgetpy.models.menhaden.simulation import Simulator
from gadgetpy.parameters import Parameter, Parameters

_CHUNK = 2000  # runs at a time: enough to hide NumPy's overhead, few enough to stay in the cache
_FITTING, _CHECKING = 0, 1
_QUANTILES = (5, 25, 50, 75, 95)


@dataclass(frozen=True)
class Settings:
    policy: str = keyword(
        "policy",
        "adaptive",
        "harvest rule",
        choices=("adaptive", "constantf", "constantcatch", "phasein"),
    )
    theta: float = keyword("theta", 1.0, "the adaptive policy's power", Range(0, 2))
    first_share: float = keyword(
        "firstshare", 0.7, "of the catch, in a phase-in's year 1", Range(0, 1)
    )
    utility: str = keyword("utility", "linear", "of a year's catch", choices=("linear", "log"))
    mortality: float = keyword("mortality", 0.502, "natural, a year", Range(0.001, 10))
    years: int = keyword("years", 25, "the horizon", Range(1, 1000))
    replicates: int = keyword("replicates", 200, "in the score", Range(1, 10**7))
    fresh: int = keyword("fresh", 10000, "new replicates for the results", Range(2, 10**6))
    seed: int = keyword("seed", 1, "of the replicates", NOT_NEGATIVE)
    biologyfile: Path | None = keyword("biologyfile", None, "another stock's biology", kind="path")


class Menhaden(Model):
    kind = "menhaden"
    stochastic = True
    settings: Settings

    def __init__(self, settings: Settings, biology: Biology) -> None:
        self.settings, self.files = settings, [settings.biologyfile or DEFAULT_FILE]
        self.description = (
            f"the menhaden model ({settings.policy} policy, {settings.utility} utility)"
        )
        self.simulator = Simulator(
            biology, settings.mortality, settings.policy, settings.theta, settings.first_share
        )
        self.replicates = settings.replicates
        if settings.replicates > _CHUNK:
            self.is_cheap = False

    def defaults(self, given: Mapping[str, float]) -> Parameters:
        """From the best equilibrium of the deterministic model, as in the paper."""
        most_f, theta = self.simulator.biology.maxf, self.settings.theta
        rates = np.linspace(0, most_f, 1001)[1:]
        catches, eggs = self.simulator.equilibrium(rates)
        best = int(np.argmax(catches))
        catch, potential = float(catches[best]), float(eggs[best])
        if self.settings.policy == "constantf":
            return Parameters.of([Parameter("f", float(rates[best]), 0, most_f)])
        if self.settings.policy != "adaptive":
            return Parameters.of([Parameter("catch", catch / 2, 0, 5 * catch)])
        a, reach = catch / (0.6 * potential) ** theta, self.simulator.unfished_eggs
        return Parameters.of(
            [Parameter("a", a, a / 20, a * 20), Parameter("b", 0.4 * potential, -reach, reach)]
        )

    def _shocks(self, purpose: int, count: int) -> Iterator[Array]:
        """A replicate's random numbers depend on its index, and not on how many there are."""
        rng = np.random.default_rng([self.settings.seed, purpose])
        for start in range(0, count, _CHUNK):
            yield rng.standard_normal((min(_CHUNK, count - start), self.settings.years)).T.copy()

    def _utility(self, catches: Array) -> Array:
        yearly = np.log1p(catches) if self.settings.utility == "log" else catches
        total: Array = np.cumsum(yearly, axis=0)[-1]  # the same rounding for any batch size
        return total

    def _totals(self, points: Array, shocks: Array) -> Array:
        with np.errstate(all="ignore"):
            return self._utility(self.simulator.run(points.T.copy(), shocks).catches)

    def evaluate(self, points: Array) -> list[Evaluation]:
        sums = np.zeros(len(points))
        for shocks in self._shocks(_FITTING, self.settings.replicates):
            count = shocks.shape[1]
            for start in range(0, len(points), _CHUNK // count):
                group = points[start : start + _CHUNK // count]
                totals = self._totals(group.repeat(count, axis=0), np.tile(shocks, len(group)))
                sums[start : start + len(group)] += totals.reshape(-1, count).sum(axis=1)
        return _evaluations(points, sums / self.settings.replicates)

    def simulate(self, points: Array, streams: Sequence[int]) -> list[Evaluation]:
        years = self.settings.years
        shocks = {s: np.random.default_rng(s).standard_normal(years) for s in set(streams)}
        return _evaluations(
            points, self._totals(points, np.array([shocks[s] for s in streams]).T.copy())
        )

    def assess(self, estimate: Parameters) -> Assessment:
        """On fresh replicates, since those that the policy was fitted to overstate its utility."""
        measures, sample = [], None
        for shocks in self._shocks(_CHECKING, self.settings.fresh):
            controls = estimate.values[:, None].repeat(shocks.shape[1], axis=1)
            with np.errstate(all="ignore"):
                catches, extinct = self.simulator.run(controls, shocks)
            measures.append(
                [catches.mean(axis=0), catches.std(axis=0), extinct, self._utility(catches)]
            )
            sample = catches if sample is None else sample
        mean, spread, extinct, utility = np.hstack(measures)
        cv = float(spread.mean() / mean.mean()) if mean.any() else 0.0
        # The ratio's error, by the delta method.
        ratios = cv + (spread - cv * mean) / (mean.mean() or 1)
        series = {
            "mean_catch": mean,
            "catch_sd": spread,
            "catch_cv": ratios,
            "extinction_probability": extinct,
            "expected_utility": utility,
        }
        assert sample is not None
        levels = np.percentile(sample, _QUANTILES, axis=1).T.tolist()
        years = [
            {"year": year, "mean_catch": float(row.mean())}
            | {f"catch_q{q:02d}": value for q, value in zip(_QUANTILES, level, strict=True)}
            for year, (row, level) in enumerate(zip(sample, levels, strict=True), 1)
        ]
        return Assessment(
            derived={name: float(values.mean()) for name, values in series.items()},
            standard_errors={n: float(v.std(ddof=1)) / len(v) ** 0.5 for n, v in series.items()},
            details={"years": years},
        )


def _evaluations(points: Array, utilities: Array) -> list[Evaluation]:
    return [
        scored(0.0 - utility, {"utility": 0.0 - utility})
        if point[0] >= 0
        else failed("a policy cannot put fish back: a, f and catch must not be negative")
        for point, utility in zip(points, utilities.tolist(), strict=True)
    ]


def build(settings: Settings, folder: Path, warn: Warn) -> Model:
    model = Menhaden(settings, read_biology(settings.biologyfile or DEFAULT_FILE))
    if (
        not model.simulator.equilibrium(np.array([model.simulator.biology.maxf / 1000])).catch[0]
        > 0
    ):
        cause = f"with mortality {settings.mortality:g} this stock dies out even without fishing"
        blamed = "biologyfile" if settings.mortality == Settings.mortality else "mortality"
        raise SettingError(blamed, f"{cause}; lower the mortality, or the biology's beta")
    return model
