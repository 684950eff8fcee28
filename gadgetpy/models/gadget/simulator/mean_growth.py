"""The growth functions: the mean gain in length and weight of each length group in a step.

Each works on the stock's `growthandeatlengths`. Parameters are named as in Gadget's user guide.
"""

from collections.abc import Callable
from typing import NamedTuple

from gadgetpy.formats.gadget.description import Growth, Stock
from gadgetpy.models.gadget.simulator.course import Course, Meal, Step
from gadgetpy.models.gadget.simulator.fish import by_length, mean_weight, quotient
from gadgetpy.models.gadget.simulator.formulas import TINY
from gadgetpy.models.gadget.simulator.lengths import midpoints, reference_weights
from gadgetpy.models.gadget.simulator.predation import ration
from gadgetpy.models.gadget.simulator.refusal import refusal
from gadgetpy.models.gadget.simulator.tape import (
    Vector,
    clip,
    exp,
    greater,
    maximum,
    remembered,
    where,
)


class MeanGrowth(NamedTuple):
    length: Vector
    gain: Vector | None = None
    """In weight. None where fish follow a curve, or a file gives their weights."""
    power: Vector | None = None
    """That of length in the weight, by which a fish that grows more than the mean gains more."""
    weight: Vector | None = None
    """From `weightgrowthfile`. Whatever its name, it is the weight of fish after they grow."""


class _Setting(NamedTuple):
    """One stock in one area and step."""

    course: Course
    step: Step
    stock: Stock
    growth: Growth
    area: int

    @property
    def lengths(self) -> Vector:
        return midpoints(self.course.tape, self.stock.growth_lengths)

    @property
    def temperature(self) -> float:
        return float(self.course.model.areas.temperature[self.step.time, self.area])

    def counted(self) -> tuple[Vector, Vector]:
        """The numbers and their mean weight over all ages, before they were last fished."""
        stock = self.stock
        fish = by_length(
            self.step.fed[-1][stock.key, self.area], stock.lengths, stock.growth_lengths
        )
        if stock.growth_lengths.edges == stock.lengths.edges:
            return fish.numbers, mean_weight(fish)
        # A trace must have no weight here, as its growth would be interpolated to real fish.
        return fish.numbers, quotient(fish.biomass, fish.numbers)

    def ration(self) -> Meal:
        return ration(self.course, self.step, self.stock, self.area)

    def weight_from_file(self) -> Vector:
        gains, count = self.growth.weight_gain, len(self.stock.growth_lengths)
        assert gains is not None
        if not gains.formulas:
            return self.course.tape.constant(gains.numbers[self.step.time, self.area])
        return self.course.values.row([gains[self.step.time, self.area, i] for i in range(count)])


@remembered
def _bertalanffy(years: float, lengths: Vector, linf: Vector, kappa: Vector) -> Vector:
    """dL = (Linf - l) (1 - exp(-kappa dt))."""
    return (linf - lengths) * (1.0 - exp(kappa * -years))


def _length_vb_simple(at: _Setting, linf: Vector, kappa: Vector, *_: Vector) -> MeanGrowth:
    return MeanGrowth(_bertalanffy(at.step.years, at.lengths, linf, kappa))


def _length_vb(at: _Setting, linf: Vector, kappa: Vector) -> MeanGrowth:
    return MeanGrowth(
        _bertalanffy(at.step.years, at.lengths, linf, kappa), weight=at.weight_from_file()
    )


def _length_power(at: _Setting, q0: Vector, q1: Vector) -> MeanGrowth:
    """dL = q1 dt l^q0."""
    return MeanGrowth(at.lengths**q0 * (q1 * at.step.years), weight=at.weight_from_file())


def _multspec(at: _Setting, *p: Vector) -> MeanGrowth:
    """dL = dt p0 l^p1 level (p2 T + p3), and dW = dt p4 W^p5 (level - p6) (p7 T + p8)."""
    level, weight, years = at.ration().level, at.counted()[1], at.step.years
    length = at.lengths ** p[1] * level * (p[0] * years * (p[2] * at.temperature + p[3]))
    gain = weight ** p[5] * (level - p[6]) * (p[4] * years * (p[7] * at.temperature + p[8]))
    return MeanGrowth(maximum(length, 0.0), where(greater(weight, TINY), gain))


def _from_weight(
    at: _Setting, weight: Vector, gain: Vector, level: Vector, p: tuple[Vector, ...]
) -> MeanGrowth:
    """dL = f dW / (p6 p7 l^(p7 - 1)), where f is less for fish that are light for their length:

    f = p3 + p4 (W - (p0 + level (p1 + p2 level)) Wref) / W, clipped to [0, p5].
    """
    gain = where(greater(weight, TINY), maximum(gain, 0.0))
    usual = (p[0] + level * (p[1] + p[2] * level)) * reference_weights(
        at.stock, at.stock.growth_lengths
    )
    factor = clip(quotient(weight - usual, weight) * p[4] + p[3], 0.0, p[5])
    return MeanGrowth(
        factor * gain * (1.0 / (at.lengths ** (p[7] - 1.0) * (p[6] * p[7]))), gain, p[7]
    )


def _weight_vb(at: _Setting, *parameters: Vector, effect: Vector | None = None) -> MeanGrowth:
    """dW = dt q0 exp(q1 T) ((W / q2)^q4 - (W / q3)^q5)."""
    q, p, weight = parameters[:6], parameters[6:], at.counted()[1]
    rate = q[0] * at.step.years * exp(q[1] * at.temperature)
    gain = (weight * (1.0 / q[2])) ** q[4] - (weight * (1.0 / q[3])) ** q[5]
    return _from_weight(at, weight, gain * (rate if effect is None else rate * effect), p[8], p)


def _weight_vb_expanded(at: _Setting, *parameters: Vector) -> MeanGrowth:
    values, growth = at.course.values, at.growth
    year = values(growth.year_effect[at.step.year - at.course.model.time.first_year])
    step = values(growth.step_effect[at.step.step - 1])
    area = values(growth.area_effect[at.stock.areas.index(at.area)])
    return _weight_vb(at, *parameters, effect=year * step * area)


def _weight_jones(at: _Setting, *parameters: Vector) -> MeanGrowth:
    """dW = dt (C / (q0 W^q1) - q2 W^q3 exp(q4 T + q5)), where C is what each fish ate."""
    q, p, (level, most) = parameters[:6], parameters[6:], at.ration()
    numbers, weight = at.counted()
    fed = quotient(most * level, numbers) * at.step.years / (weight ** q[1] * q[0])
    spent = weight ** q[3] * (q[2] * at.step.years * exp(q[4] * at.temperature + q[5]))
    return _from_weight(at, weight, fed - spent, level, p)


_FUNCTIONS: dict[str, Callable[..., MeanGrowth]] = {
    "lengthvbsimple": _length_vb_simple,
    "lengthvb": _length_vb,
    "lengthpower": _length_power,
    "multspec": _multspec,
    "weightvb": _weight_vb,
    "weightvbexpanded": _weight_vb_expanded,
    "weightjones": _weight_jones,
}


def mean_growth(course: Course, step: Step, stock: Stock, growth: Growth, area: int) -> MeanGrowth:
    function = growth.function
    if function.name not in _FUNCTIONS:
        raise refusal(function.place, f"growthfunction {function.name}")
    parameters = course.values.each(function.parameters, step.time)
    return _FUNCTIONS[function.name](_Setting(course, step, stock, growth, area), *parameters)
