"""The assessment of a Gadget model, drawn from `result["assessment"]`."""

from collections.abc import Iterator

from gadgetpy.report.assessment import biology, parameters, scores, stocks
from gadgetpy.report.assessment.profiles import profile_pictures
from gadgetpy.report.assessment.series import series_picture
from gadgetpy.report.drawing import Chapter, Json, Picture

_HEADINGS = {
    "Survey indices": ("surveyindices",),
    "Catches": ("catchinkilos",),
    "Length and age distributions": ("catchdistribution", "surveydistribution"),
    "Shares of the stocks": ("stockdistribution",),
    "Mean length and weight": ("catchstatistics",),
    "Stomach content": ("stomachcontent",),
}
_MOST_BYTES = 8_000_000  # of pictures of the fit, so that the page can still be sent by mail


def chapters(result: Json) -> Iterator[Chapter]:
    assessment = result["assessment"]
    if assessment["stocks"]:
        yield stocks.chapter(result)
    yield from biology.chapters(result)
    yield scores.chapter(result)
    yield parameters.chapter(result)
    room = _MOST_BYTES
    for heading, types in _HEADINGS.items():
        pictures, skipped = [], []
        for name, component in assessment["components"].items():
            if component["type"] not in types:
                continue
            for picture in _pictures(name, component, assessment["months"]) if room > 0 else [None]:
                room -= len(picture.source) if picture else 0
                if picture is None or room <= 0:
                    skipped.append(name)
                    break
                pictures.append(picture)
        if pictures or skipped:
            text = f"The page is too large to show all of {', '.join(skipped)}; -tables has them."
            yield Chapter(heading, text if skipped else "", pictures=pictures)


def _pictures(name: str, component: Json, months: list[float]) -> Iterator[Picture]:
    for series in component.get("series", ()):
        yield series_picture(name, component, series, months)
    for profile in component.get("profiles", ()):
        yield from profile_pictures(name, component, profile, months)
