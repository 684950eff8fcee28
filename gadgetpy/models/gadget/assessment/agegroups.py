"""A slip that Gadget passes in silence: an age group written as a range, such as `all 0 3`."""

from gadgetpy.errors import listed, quoted
from gadgetpy.formats.gadget import readable
from gadgetpy.formats.gadget.description import Description


def gaps_in_ages(model: Description) -> list[str]:
    """A warning for each group of two ages, between which lie ages that its file leaves out."""
    known = {age for stock in model.stocks for age in stock.ages}
    found: dict[str, dict[str, None]] = {}
    for groups in filter(None, (component.ages for component in model.components)):
        unused = known.difference(*groups.members)
        for label, ages, place in zip(groups.labels, groups.members, groups.places, strict=True):
            omitted = sorted(age for age in unused if len(ages) == 2 and ages[0] < age < ages[1])
            if omitted:
                text = (
                    f"the age group {quoted(readable(label))} is ages {ages[0]} and {ages[1]}, and"
                    f" omits {' and '.join(listed(map(str, omitted), 20).rsplit(', ', 1))};"
                    " Gadget reads a list, so for a range write every age"
                )
                found.setdefault(text, {})[str(place)] = None
    return [f"{listed(places)}: {text}" for text, places in found.items()]
