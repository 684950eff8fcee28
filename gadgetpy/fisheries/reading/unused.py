"""Naming every column of numbers that the fit leaves out."""

from collections.abc import Sequence

from gadgetpy.fisheries.naming import Naming
from gadgetpy.fisheries.reading import vocabulary as names
from gadgetpy.fisheries.reading.indices import Found, has_values, typed_indices
from gadgetpy.fisheries.reading.precision import PERIODS, RELATIVE, seem_relative
from gadgetpy.fisheries.reading.series import Series, titled, typed
from gadgetpy.fisheries.reading.vocabulary import Kind, has, is_just
from gadgetpy.formats.choices import spelt_columns

_ROW_NAMES = r"|x( 1)?|1|v 1|unnamed 0|index|row( ?names?)?"  # as R and pandas head them
_OF_AN_INDEX = (Kind.INDEX, Kind.SPREAD, Kind.LIMIT, Kind.COUNT)


def _left(series: Sequence[Series], used: Sequence[Series]) -> list[Series]:
    left = [s for s in series if s not in used and not s.ignored and has_values(s)]
    return [s for s in left if not (s.kind is Kind.COUNTER and is_just(s.words, _ROW_NAMES))]


def beside_catches(
    series: list[Series], used: list[Series], found: list[Found], naming: Naming
) -> None:
    if naming.catch and (naming.effort or naming.indices):
        return  # the user has said what everything is
    settled = [*(_OF_AN_INDEX if naming.indices else ()), *[Kind.EFFORT] * bool(naming.effort)]
    if left := [each for each in _left(series, used) if each.kind not in settled]:
        remedies = [f"to confirm, add {naming.longer_line('ignore', typed(left, series))}"]
        if unknown := [each for each in left if each.kind is Kind.UNKNOWN and each.header]:
            more = f"{typed_indices(found, series)} {typed(unknown[:1], series)}"
            remedies.append(f"to fit one as an index, {naming.line('indices', more)}")
        _say(left, series, remedies + _uses(left, found, naming))


def beside_indices(
    series: list[Series], among: list[Series], found: list[Found], naming: Naming
) -> None:
    if not naming.indices and (left := _left(series, [each.series for each in found])):
        line = naming.line("indices", typed_indices(found, among))
        remedy = f"to confirm, add {line}, and list there any that is an index"
        _say(left, series, [remedy, *_uses(left, found, naming)])


def _say(left: list[Series], series: list[Series], remedies: list[str]) -> None:
    left[0].table.remark(None, f"not using {titled(left, series, why=True)}; {'; '.join(remedies)}")


def _tells_time(series: Series) -> bool:
    is_share = ((series.glance >= 0) & (series.glance <= 1)).all()
    return bool(is_share) or has(series.words, "|".join(PERIODS))


def _uses(left: list[Series], found: list[Found], naming: Naming) -> list[str]:
    """How a spread or a month could be put to use, where it is clear which index it is of."""
    own = [f for f in found if f.series.table.path == left[0].table.path and not f.is_rate]
    if len({each.series.column for each in own}) != 1 or len(own) < len(found):
        return []
    uses = {}
    for each in reversed(left):
        word = spelt_columns(each.table, [each.column])
        if (
            each.kind is Kind.SPREAD
            and each.words != each.label
            and not has(each.words, f"{names.CATCH}|{names.EFFORT}|stdevfac ?[ce]")
        ):
            is_cv = has(each.words, RELATIVE) or seem_relative(each.glance, own[0].series.glance)
            keyword = "indexcv" if is_cv and not has(each.words, names.VARIANCE) else "indexse"
            uses["to weight the years by their precision"] = naming.line(keyword, word)
        elif each.kind is Kind.PERIOD and _tells_time(each):
            uses["to time the index"] = naming.line("indextimes", word)
    return [f"{purpose}, {line}" for purpose, line in uses.items()]
