"""The stock that a point implies, and how uncertain it is.

A quantity x(u, p) has the variance x_u H^-1 x_u' + D V D', where V is the covariance of the
parameters p, and D is x's slope in them as the likeliest states u follow. All is in logs.
"""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from gadgetpy.evaluation import Array, Indices
from gadgetpy.fisheries.courses import Courses, Dynamics, Stream
from gadgetpy.models.statespace.density import Density
from gadgetpy.models.statespace.kernels import STEPS, H
from gadgetpy.models.statespace.laplace import Mode
from gadgetpy.models.statespace.observations import B, F, Observations, totals

_STEP = 1e-5  # in a parameter's log; the states are found to within rounding
_LARGEST_F = 8.0  # each Euler step then takes 40% of the stock
REFERENCE_POINTS = ("msy", "bmsy", "fmsy_rate")


def stochastic_factors(rate: Array, n: Array, sdb: Array) -> Array:
    """What process error multiplies MSY, Bmsy and Fmsy by (Bordet & Rivest 2014)."""
    noise = sdb * sdb / (rate * (2 - rate) ** 2)
    sizes = n / 2 * (2 - rate), 1 + rate * (n - 2) / 2, (n - 1) * (1 - rate)
    return np.array([1 - noise * size for size in sizes])


class Stock:
    """At one point. `is_stochastic` asks for those reference points, if they are positive."""

    def __init__(
        self,
        density: Density,
        years: Array,
        point: Array,
        is_stochastic: bool,
        data: Observations | None = None,
        shifts: Array | float = 0.0,
        start: Array | None = None,
    ) -> None:
        self.density, self.years, self.point, self._shifts = density, years, point, shifts
        self.data = data or density.data
        self.mode = Mode(self.data, density.at(point).terms, start, shifts)
        logs = density.quantities(np.log(point)[None])
        self.values = {name: np.exp(value[0]) for name, value in logs.items()}
        self.factors = stochastic_factors(*(self.values[k] for k in ("fmsy_rate", "n", "sdb")))
        self.is_stochastic = is_stochastic and bool((self.factors > 0).all())
        self.edges = self.data.node(np.append(years, years[-1] + 1))
        self.nodes = self.data.node(years[:, None] + H * np.arange(STEPS))

    def moved(self, point: Array) -> "Stock":
        same = self.is_stochastic, self.data, self._shifts
        return Stock(self.density, self.years, point, *same, self.mode.u)

    @cached_property
    def references(self) -> Array:
        plain = np.array([self.values[key] for key in ("m", "bmsy", "fmsy_rate")])
        return plain * self.factors if self.is_stochastic else plain

    @cached_property
    def logs(self) -> Array:
        """Of B and of F, with its seasonal term, at each node."""
        return self.mode.u + self.mode.forcing[:, :1] * (0, 1)

    @cached_property
    def relative(self) -> Array:
        """The same of B/Bmsy and F/Fmsy."""
        found: Array = self.logs - np.log(self.references[1:])
        return found

    @cached_property
    def unseasonal(self) -> Array:
        """The log of F at each node, with the year's mean in place of its seasonal term."""
        mean = self.values["fmsy_rate"] / self.values["fmsy_per_season"]
        found: Array = self.mode.u[:, F] + np.log(mean)
        return found

    def by_year(self, logs: Array) -> tuple[Array, Array, Array]:
        """The biomass at each year's start and at the end, and each year's mean F and catch."""
        within = np.exp(logs[self.nodes])
        return np.exp(logs[self.edges, B]), within[..., F].mean(1), within.prod(2).mean(1)

    @cached_property
    def series(self) -> dict[str, Array]:
        biomass, f, catch = self.by_year(self.logs)
        _, bmsy, fmsy = self.references
        found = {"biomass": biomass[:-1], "f": f, "fitted_catch": catch, "f_fmsy": f / fmsy}
        return found | {"b_bmsy": biomass[:-1] / bmsy, "end_b_bmsy": biomass[1:] / bmsy}

    @cached_property
    def derived(self) -> dict[str, float]:
        series, first = self.series, self.series["biomass"][0]
        found = dict(zip(REFERENCE_POINTS, self.references, strict=True))
        found |= {"b_bmsy": series["end_b_bmsy"][-1], "f_fmsy": series["f_fmsy"][-1]}
        return found | {
            "r": self.values["r"],
            "b0": first,
            "depletion": first / self.values["binf"],
        }

    @property
    def last_node(self) -> int:
        """The last that any datum uses, at which SPiCT gives the status."""
        data = self.data
        is_datum = data.series < len(self.density.observed)
        return int(np.maximum(data.firsts, data.ends - 1)[is_datum].max())

    def status_at(self, node: int) -> Array:
        """B/Bmsy and F/Fmsy."""
        found: Array = np.exp([self.logs[node, B], self.unseasonal[node]]) / self.references[1:]
        return found

    def state_variance(self, node: int | Indices, kind: int) -> Array:
        return np.asarray(self.mode.inverse[0][node, kind, kind])

    def sum_variance(self, year: int, with_biomass: bool) -> float:
        """Of the log of the catch in the year with this row, or else of its mean F."""
        nodes, has = self.nodes[year], np.array([with_biomass, 1.0])
        shares = np.exp(self.logs[nodes] @ has)
        slopes = np.outer(totals(nodes, shares / shares.sum(), self.data.size), has)
        return float(np.vdot(slopes, self.mode.covariance_with(slopes)))


class Spread(NamedTuple):
    """A stock and, for each uncertain parameter, the stocks either side of it."""

    stock: Stock
    sides: Sequence[tuple[Stock, Stock]]
    covariance: Array
    """Of those parameters' logs."""

    @classmethod
    def about(cls, stock: Stock, columns: Sequence[int], covariance: Array) -> "Spread":
        factors = np.exp(_STEP * np.eye(len(stock.point))[columns])
        sides = [(stock.moved(stock.point * f), stock.moved(stock.point / f)) for f in factors]
        return cls(stock, sides, covariance / np.outer(*[stock.point[columns]] * 2))

    def of(self, stock: Stock) -> "Spread":
        """The same uncertainty about a stock with other data or another future."""
        sides = [(stock.moved(up.point), stock.moved(down.point)) for up, down in self.sides]
        return Spread(stock, sides, self.covariance)

    def slopes(self, logs: Callable[[Stock], Array]) -> Array:
        """With the parameters along the last axis."""
        return np.stack([logs(up) - logs(down) for up, down in self.sides], -1) / (2 * _STEP)

    def sd(self, values: Callable[[Stock], Array], own: Array | float = 0.0) -> Array:
        """Of the logs of these values. `own` is their variance if the parameters were known."""
        slopes = self.slopes(lambda stock: np.log(values(stock)))
        found: Array = np.sqrt(own + (slopes @ self.covariance * slopes).sum(-1))
        return found

    def series_sds(self) -> dict[str, Array]:
        stock, rows = self.stock, range(len(self.stock.years))
        of_b = stock.state_variance(stock.edges, B)
        of_f, of_catch = (np.array([stock.sum_variance(i, c) for i in rows]) for c in (False, True))
        own = {"biomass": of_b[:-1], "b_bmsy": of_b[:-1], "end_b_bmsy": of_b[1:]}
        own |= {"f": of_f, "f_fmsy": of_f, "fitted_catch": of_catch}
        return {key: self.sd(partial(_series, key), own[key]) for key in own}

    def derived_sds(self) -> dict[str, float]:
        stock = self.stock
        first, last = stock.state_variance(stock.edges[[0, -1]], B)
        own = {"b0": first, "depletion": first, "b_bmsy": last}
        own["f_fmsy"] = stock.sum_variance(-1, False)
        variances = np.array([own.get(key, 0.0) for key in stock.derived])
        sds = self.sd(lambda each: np.array([*each.derived.values()]), variances)
        return dict(zip(stock.derived, sds.tolist(), strict=True))

    def status_sds(self, node: int) -> Array:
        own = np.array([self.stock.state_variance(node, kind) for kind in (B, F)])
        return self.sd(lambda each: each.status_at(node), own)

    def courses(self, columns: Sequence[int], points: Array, rng: np.random.Generator) -> Courses:
        """The fit's, then one for each point, with states drawn from their normal distribution.

        It is that of B/Bmsy and F/Fmsy, so that the draws have the intervals that the fit reports.
        """
        stock = self.stock
        points = np.vstack([stock.point, points])
        moves = np.log(points / stock.point)[:, columns]
        values = {k: np.exp(v) for k, v in stock.density.quantities(np.log(points)).items()}
        references = np.column_stack([values[key] for key in ("m", "bmsy", "fmsy_rate")])
        if stock.is_stochastic:
            slopes = self.slopes(lambda each: np.log(each.factors))
            references *= stock.factors * np.exp(moves @ slopes.T)
        slopes, versions = self.slopes(lambda each: each.relative), []
        for row, (move, own) in enumerate(zip(moves, np.log(references[:, 1:]), strict=True)):
            noise = stock.mode.deviation(rng) if row else 0
            versions.append(stock.by_year(stock.relative + slopes @ move + own + noise))
        return courses_of(stock.years, values, references, versions)


def _series(key: str, stock: Stock) -> Array:
    return stock.series[key]


def courses_of(
    years: Array,
    values: dict[str, Array],
    references: Array,
    versions: Sequence[tuple[Array, Array, Array]],
) -> Courses:
    """Each version is as `Stock.by_year` gives it, and has a row of reference points."""
    biomass, f, catch = map(np.array, zip(*versions, strict=True))
    msy, bmsy, fmsy = references.T[..., None]
    return Courses(years[0], biomass, catch / f, f, msy, bmsy, _dynamics(values), fmsy_rate=fmsy)


def _dynamics(values: dict[str, Array], rng: Stream = None) -> Dynamics:
    """With a stream, one year in which every version but the first has process error."""
    log_k, rate, power, sdb = np.log(values["binf"]), values["r"], values["n"] - 1, values["sdb"]
    noise = np.zeros((STEPS, len(sdb)))
    if rng:
        noise[:, 1:] = rng.standard_normal(noise[:, 1:].shape)
    noise = sdb * (noise * H**0.5 - H * sdb / 2)

    def year(rows: Indices, biomass: Array, f: Array) -> tuple[Array, Array]:
        x, total = np.log(biomass) - log_k[rows], np.zeros(len(rows))
        own, speed = power[rows], H * rate[rows] / power[rows]
        for chance in noise[:, rows] - H * f:
            total += np.exp(x)
            # A step that would cross K stops there, so that an extreme draw cannot oscillate.
            growth = -speed * np.expm1(own * x)
            x += np.where(np.abs(growth) < np.abs(x), growth, -x) + chance
        return np.exp(x + log_k[rows]), H * total * np.exp(log_k[rows])

    return Dynamics(year, np.full(len(sdb), _LARGEST_F), sdb, partial(_dynamics, values))
