"""Which parameters the data determine."""

from gadgetpy.formats.display import determinability_listings
from gadgetpy.report.drawing import Chapter, Json

_TITLE = "What the data determine"


def chapter(result: Json) -> Chapter:
    if "determinability" not in result:
        return Chapter(
            _TITLE, "This is examined at the end of a fit, and this run did not fit the model."
        )
    listings = list(determinability_listings(result))
    text = "No free parameter is without effect or on a bound, and no trade-off was found."
    if listings:
        text = (
            "A trade-off is a joint change that moves the score far less than its parameters do one"
            " at a time. The slighter the score's rise along it, the less the data tell them apart."
        ) * bool(result["determinability"]["trade_offs"])
    if result["convergence"]["verdict"] == "short":
        text += " The fit has not converged, so all this may change."
    errors = "There are no standard errors, because a weighted sum of scores is no likelihood."
    return Chapter(_TITLE, f"{text} {errors}".strip(), listings)
