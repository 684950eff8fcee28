"""A slip that Gadget passes in silence: an age group written as a range, such as `all 0 3`."""

from gadgetpy.errors import listed, place, quoted
from gadgetpy.formats.gadget import ModelFiles, readable
from gadgetpy.formats.gadget.aggregation import read_members
from gadgetpy.formats.gadget.words import word_rows


def gaps_in_ages(files: ModelFiles) -> list[str]:
    """A warning for each group of two ages, between which lie ages that its file leaves out."""
    known = {age for stock in files.stocks for age in stock.ages}
    found: dict[str, list[str]] = {}
    for name in dict.fromkeys(c.word("ageaggfile", "") for c in files.components):
        groups = read_members(files.folder / name) if name else {}
        unused = known.difference(*groups.values())
        for row, (label, ages) in enumerate(groups.items()):
            omitted = sorted(age for age in unused if len(ages) == 2 and ages[0] < age < ages[1])
            if omitted:
                text = (
                    f"the age group {quoted(readable(label))} is ages {ages[0]} and {ages[1]}, and"
                    f" omits {' and '.join(listed(map(str, omitted), 20).rsplit(', ', 1))};"
                    " Gadget reads a list, so for a range write every age"
                )
                line = word_rows(files.folder / name)[row][0]
                found.setdefault(text, []).append(place(name, line))
    return [f"{listed(places)}: {text}" for text, places in found.items()]
