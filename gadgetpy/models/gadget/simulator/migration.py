"""Migration: N'[to] = sum over areas of M[to, from] N[from], and the same for biomass.

Entries are clipped to [0, 1], and each column is then rescaled to sum to 1.
"""

from gadgetpy.models.gadget.simulator.course import Course, Fish, Step
from gadgetpy.models.gadget.simulator.fish import quotient
from gadgetpy.models.gadget.simulator.tape import clip, summed


def migrate(course: Course, step: Step) -> None:
    for stock in course.model.stocks:
        if stock.migration is None or stock.migration.schedule[step.time] < 0:
            continue
        matrix = stock.migration.matrices[stock.migration.schedule[step.time]]
        arrivals: list[list[Fish]] = [[] for _ in stock.areas]
        for area, column in zip(stock.areas, zip(*matrix, strict=True), strict=True):
            shares = [clip(share, 0.0, 1.0) for share in course.values.each(column)]
            for arriving, share, written in zip(arrivals, shares, column, strict=True):
                if written != 0.0:
                    part = quotient(share, summed(shares))
                    arriving.append(Fish(*(x * part for x in course.fish[stock.key, area])))
        for area, arriving in zip(stock.areas, arrivals, strict=True):
            arriving = arriving or [Fish(*(x * 0.0 for x in course.fish[stock.key, area]))]
            course.fish[stock.key, area] = Fish(*map(summed, zip(*arriving, strict=True)))
