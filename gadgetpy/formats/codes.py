"""Numbers, such as -999, that stand for a missing value."""

import re

import numpy as np

from gadgetpy.errors import quoted
from gadgetpy.evaluation import Array
from gadgetpy.formats.choices import words_in
from gadgetpy.formats.text import to_number
from gadgetpy.keywords import SettingError

_RATIO = 10  # a value such as 9999 that is this many times all the others is no measurement


def missing_codes(text: str) -> list[float]:
    """From the keyword `missing`."""
    codes = []
    for word in words_in(text):
        if (code := to_number(word)) is None:
            raise SettingError("missing", f"missing has {quoted(word)}; expected numbers")
        codes.append(code)
    return codes


def likely_code(values: Array) -> tuple[int, str] | None:
    """The row of a value that is all nines and stands apart from the rest, and words for that."""
    for sign, side in ((1, "above"), (-1, "below")):
        signed = sign * values
        top = np.nanmax(signed, initial=0)
        others = signed[(signed != top) & ~np.isnan(signed)]
        if not (re.fullmatch(r"9+(\.9+)?", f"{top:.12g}") and others.any()):
            continue
        is_far = top >= 99 and top > _RATIO * np.abs(others).max()
        if is_far or (sign < 0 and others.max() <= 0):  # or it is the only negative value
            return int(np.nanargmax(signed)), f"{sign * top:.12g}, far {side} its other values"
    return None
