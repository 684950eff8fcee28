"""The table of catch options: which it has, and each one's figures."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from gadgetpy.evaluation import Array
from gadgetpy.fisheries import options as catch_options
from gadgetpy.fisheries.options import Future, is_met
from gadgetpy.fisheries.population import Start
from gadgetpy.studies.forecast.options import Options

_YEARS = 3  # beyond these, the stock is mostly the recruits that were assumed


class Option(NamedTuple):
    rule: str
    """The flag that gives it, or `advice`."""
    value: float
    label: str
    kind: str
    """Of the target: `catch`, `f` or `ssb`."""
    target: float


def listed_options(
    options: Options, points: Mapping[str, Any], advice: float | None, last: tuple[int, float]
) -> Iterator[Option]:
    """The advised F, the user's own, and ICES's usual ones. `last` is a year and its F."""

    def times(x: float, name: str) -> str:
        return name if x == 1 else f"{x:g} x {name}"

    if advice is not None:
        yield Option("advice", advice, "Harvest rule", "f", advice)
    for x in dict.fromkeys([*options.catches, 0.0]):
        yield Option("catch", x, f"Catch {x:,.12g}", "catch", x)
    for x in dict.fromkeys([*options.of_fmsy, 1.0]) if points.get("fmsy") else ():
        yield Option("fmsy", x, times(x, "Fmsy"), "f", x * points["fmsy"])
    for x in dict.fromkeys([*options.multiples, 1.0]):
        yield Option("fmult", x, times(x, f"F of {last[0]}"), "f", x * last[1])
    rates = {f"F {x:g}": x for x in options.f_targets}
    rates |= {name: points[name.lower()] for name in ("Fpa", "Flim") if points.get(name.lower())}
    for label, x in rates.items():
        yield Option("ftarget", x, label, "f", x)
    sizes = {f"SSB {x:,.12g}": x for x in options.ssb_targets}
    sizes |= {"SSB at Blim": points["blim"], "SSB at Bpa": points["bpa"]}
    if points["btrigger"] not in (0, points["bpa"]):
        sizes["SSB at Btrigger"] = points["btrigger"]
    for label, x in sizes.items():
        yield Option("ssbtarget", x, label, "ssb", x)


class Table(NamedTuple):
    start: Start
    year: int
    options: Options
    points: Mapping[str, Any]

    def entry(self, option: Option) -> dict[str, Any]:
        """Its first year's figures, as ICES lists them, and then all its years'."""
        entry: dict[str, Any] = {"rule": option.rule, "value": option.value, "label": option.label}
        if (future := self._future(option)) is None:
            return entry | {"years": [], "note": "no catch leaves this SSB"}
        years = [self._row(future, index) for index in range(future.catch.shape[1])]
        first, last = years[0], self.options.last_advice
        reached = first["F" if option.kind == "f" else "catch"]
        is_short = option.kind != "ssb" and not is_met(reached, option.target)
        return entry | {
            **{key: first[key] for key in ("catch", "F", "ssb_next", "p_below_blim")},
            "ssb_change": first["ssb_next"] / first["ssb"] - 1 if first["ssb"] else None,
            "advice_change": first["catch"] / last - 1 if last else None,
            "note": "the fleets cannot take so much" if is_short else None,
            "years": years,
        }

    def _future(self, option: Option) -> Future | None:
        start, years = self.start, self.options.years or _YEARS
        if option.kind == "catch":
            return catch_options.under_catch(start, option.target, years)
        f: float | None = option.target
        if option.kind == "ssb":
            f = catch_options.f_that_leaves(start, option.target)
        return None if f is None else catch_options.under_f(start, f, years)

    def _row(self, future: Future, index: int) -> dict[str, Any]:
        """The fit's figures, and the draws' limits. A draw that has no SSB counts as below."""
        left = future.ssb[:, index + 1]
        columns = {"catch": future.catch, "F": future.f, "harvest_rate": future.harvest_rate}
        series = {key: v[:, index] for key, v in (columns | {"ssb": future.ssb}).items()}
        row: dict[str, Any] = {"year": self.year + index}
        for key, values in (series | {"ssb_next": left}).items():
            lower, upper = self._limits(values[1:])
            row |= {key: float(values[0]), f"{key}_lower": lower, f"{key}_upper": upper}
        for name in ("blim", "bpa"):
            below = ~(left[1:] >= self.points[name])
            row[f"p_below_{name}"] = float(below.mean()) if len(below) else None
        return row

    def _limits(self, drawn: Array) -> list[float | None]:
        drawn, tail = drawn[np.isfinite(drawn)], (1 - self.options.level) / 2
        return [*np.quantile(drawn, [tail, 1 - tail]).tolist()] if len(drawn) > 1 else [None, None]
