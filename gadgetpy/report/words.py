"""Words in place of keys. The console keeps the keys, which are what users type."""

import re

from gadgetpy.formats.display import Listing
from gadgetpy.report.drawing import Json

_HEADERS = {
    "cv": "CV",
    "derived": "Quantity",
    "f": "F",
    "last_year": "Last year",
    "mean_catch": "Mean catch",
    "median_se": "Median standard error",
    "name": "Quantity",
    "residuals of": "Series",
    "hindcast of": "Series",
    "sd": "Standard deviation",
    "sd of errors": "SD of errors",
    "std. error": "Standard error",
    "stop": "How it ended",
    "true": "Truth",
}
_QUANTILE = re.compile(r"catch_q0?(\d+)")


def named(result: Json, key: str) -> str:
    """A parameter, derived quantity or prior as its model names it. Users' own names stay."""
    words: dict[str, str] = result.get("labels", {}).get("estimates", {})
    kind, _, subject = key.partition(".")
    if kind == "prior" and subject in words:
        return f"Prior on {in_prose(result, subject)}"
    return words.get(key, key)


def in_prose(result: Json, key: str) -> str:
    """The same, for the middle of a sentence, where only a symbol such as Bmsy has a capital."""
    words = named(result, key)
    is_word = words != key and re.match(r"(?![BF]msy)[A-Z][a-z]", words)
    return words[0].lower() + words[1:] if is_word else words


def header(result: Json, key: str) -> str:
    if quantile := _QUANTILE.fullmatch(key):
        return f"Catch, {quantile[1]}% point"
    words: str = result.get("labels", {}).get("years", {}).get(key) or _HEADERS.get(key, "")
    is_name = key in result["components"] or key in result["parameters"] or "." in key
    return words or (key if is_name else key[:1].upper() + key[1:])


def worded(result: Json, table: Listing) -> Listing:
    """Where rows are of estimates, their keys move to a column of their own."""
    headers, rows = [header(result, key) for key in table.headers], table.rows
    if table.title == "Derived" and table.headers[-1] == "note":  # it has the same words
        headers, rows = headers[:-1], [row[:-1] for row in rows]
    is_of_data = table.headers[:1] in (["residuals of"], ["hindcast of"])
    if not is_of_data and any(named(result, row[0]) != row[0] for row in rows):
        if table.headers[0] == "component":
            rows = [[component(result, row[0]), *row[1:]] for row in rows]
        else:
            headers = [headers[0], "Key", *headers[1:]]
            rows = [[named(result, row[0]), *row] for row in rows]
    return table._replace(headers=headers, rows=rows)


def component(result: Json, key: str) -> str:
    """An index may share its name with a parameter, so only priors are renamed."""
    return named(result, key) if key.startswith("prior.") else key
