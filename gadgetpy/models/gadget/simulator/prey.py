"""The prey in one area and substep, as fleets and predators find it."""

from gadgetpy.formats.gadget.description import OtherFood, Prey, Stock
from gadgetpy.models.gadget.simulator.course import Course, Eaten, Harvest, Step
from gadgetpy.models.gadget.simulator.formulas import TINY, TRACES, is_nonzero
from gadgetpy.models.gadget.simulator.lengths import holding, pooled
from gadgetpy.models.gadget.simulator.tape import (
    Flat,
    Table,
    Vector,
    Whole,
    column_sums,
    kernel,
    where,
)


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
            tape, grids = course.tape, (course.stock(key).lengths, self.kinds[key].lengths)
            numbers = pooled(*grids, column_sums(fish.numbers))
            shapes = numbers.shape, (1, 1), (1, len(grids[0]))
            biomass, present, _ = tape.call_many(
                _weighed, fish.biomass, holding(tape, *grids), shapes=shapes
            )
            return Eaten(fish, numbers * present, biomass)
        food = next(food for food in course.model.other_food if food.key == key)
        amount = _other_food(course, food, self.step.time, area)
        return Eaten(None, amount, amount)


@kernel
def _weighed(b: Table, groups: Whole, out: Flat, present: Flat, fine: Flat) -> None:
    """The sums over ages in each prey length group. If the whole is tiny, nothing finds the prey:
    they are 0, and so is `present`. `fine` is only room."""
    for age in range(b.shape[0]):
        for i in range(fine.size):
            fine[i] += b[age, i]
    whole = 0.0
    for i in range(fine.size):
        if groups[i] >= 0:
            out[groups[i]] += fine[i]
            whole += fine[i]
    present[0] = 1.0
    if TRACES[1] < whole < TINY:
        present[0] = 0.0
        for i in range(out.size):
            out[i] = 0.0


@_weighed.reverse
def _(groups: Whole, d_b: Table, d_out: Flat, d_fine: Flat) -> None:
    for i in range(d_fine.size):
        d_fine[i] = d_out[groups[i]] if groups[i] >= 0 else 0.0
    for age in range(d_b.shape[0]):
        for i in range(d_fine.size):
            d_b[age, i] += d_fine[i]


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
