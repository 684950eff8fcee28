"""Which parameters the data determine."""

from gadgetpy.formats.display import determinability_listings
from gadgetpy.report.drawing import Chapter, Json

_TITLE = "What the data determine"


def chapter(result: Json) -> Chapter:
    if "determinability" not in result:
        return Chapter(_TITLE, "This is examined at the end of a fit, and this run made none.")
    listings = list(determinability_listings(result))
    text = "No free parameter is without effect or on a bound, and no trade-off was found."
    if listings:
        text = (
            "A trade-off is a joint change that the data hardly notice; the figure is how much the"
            " score curves along it, as a share of what its parameters give one at a time."
        ) * bool(result["determinability"]["trade_offs"])
    errors = "There are no standard errors, because a weighted sum of scores is no likelihood."
    return Chapter(_TITLE, f"{text} {errors}".strip(), listings)
