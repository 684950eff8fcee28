"""The prey in one area and substep, as fleets and predators find it."""

from gadgetpy.formats.gadget.description import OtherFood, Prey, Stock
from gadgetpy.models.gadget.simulator.course import Course, Eaten, Step
from gadgetpy.models.gadget.simulator.fish import by_length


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

    def _counted(self, key: str) -> Eaten:
        course, area = self.course, self.area
        if (key, area) in course.fish:
            fish = course.fish[key, area]
            return Eaten(fish, *by_length(fish, course.stock(key).lengths, self.kinds[key].lengths))
        food = next(food for food in course.model.other_food if food.key == key)
        amount = course.values(food.amounts[self.step.time, area])
        return Eaten(None, amount, amount)


def substeps(course: Course, step: Step) -> int:
    counts = course.model.time.substeps
    return counts[step.step - 1] if counts else 1
