"""The prey in one area and substep, as fleets and predators find it."""

from gadgetpy.formats.gadget.description import OtherFood, Prey, Stock
from gadgetpy.models.gadget.simulator.course import Course, Eaten, Harvest, Step
from gadgetpy.models.gadget.simulator.fish import by_length
from gadgetpy.models.gadget.simulator.formulas import TINY, TRACES, is_nonzero
from gadgetpy.models.gadget.simulator.tape import Flat, Vector, filling_kernel, where


class Available:
    def __init__(self, course: Course, step: Step, area: int) -> None:
        self.course, self.step, self.area = course, step, area
        model = course.model
        self.substeps = substeps(course, step)
        foods: list[Stock | OtherFood] = [*model.stocks, *model.other_food]
        self.kinds: dict[str, Prey] = {one.key: one.prey for one in foods if one.prey}
        self._here = {one.key for one in foods if one.prey and area in one.areas}
        self.eaten: dict[str, Eaten] = {}
        """The prey that something has looked at."""

    def __contains__(self, key: str) -> bool:
        return key in self._here

    def __getitem__(self, key: str) -> Eaten:
        if key not in self.eaten:
            self.eaten[key] = self._counted(key)
        return self.eaten[key]

    def spared(self, key: str, taken: Harvest) -> Harvest:
        """Gadget puts no cap on other food in a step where its amount is 0."""
        for food in self.course.model.other_food:
            written = food.amounts[self.step.time, self.area]
            if food.key == key and not (isinstance(written, float) and written != 0.0):
                capped = is_nonzero(self.course.values(written))
                allowed, excess = where(capped, taken.allowed, 1.0), capped * taken.overconsumption
                return taken._replace(allowed=allowed, overconsumption=excess)
        return taken

    def _counted(self, key: str) -> Eaten:
        course, area = self.course, self.area
        if (key, area) in course.fish:
            fish = course.fish[key, area]
            numbers, biomass = by_length(fish, course.stock(key).lengths, self.kinds[key].lengths)
            return Eaten(fish, numbers, course.tape.call(_weighable, biomass, shape=biomass.shape))
        food = next(food for food in course.model.other_food if food.key == key)
        amount = _other_food(course, food, self.step.time, area)
        return Eaten(None, amount, amount)


@filling_kernel
def _weighable(biomass: Flat, out: Flat) -> None:
    """A tiny biomass is none, so many such groups do not add up to something to catch."""
    for i in range(out.size):
        out[i] = 0.0 if TRACES[1] < biomass[i] < TINY else biomass[i]


@_weighable.reverse
def _(d_biomass: Flat, d_out: Flat) -> None:
    for i in range(d_out.size):
        d_biomass[i] += d_out[i]


def _other_food(course: Course, food: OtherFood, time: int, area: int) -> Vector:
    """Where the amount is 0, Gadget keeps that of the step before."""
    amounts = course.tape.remembered.setdefault((_other_food, food.key, area), [])
    while len(amounts) <= time:
        written = food.amounts[len(amounts), area]
        amount = course.values(written)
        if amounts and written == 0.0:
            amount = amounts[-1]
        elif amounts and not isinstance(written, float):
            amount = where(is_nonzero(amount), amount, amounts[-1])
        amounts.append(amount)
    found: Vector = amounts[time]
    return found


def substeps(course: Course, step: Step) -> int:
    counts = course.model.time.substeps
    return counts[step.step - 1] if counts else 1
