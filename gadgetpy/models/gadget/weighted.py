"""A Gadget model under other weights, and its files as Rgadget's reweighting has them."""

import os
from collections.abc import Mapping
from dataclasses import replace
from itertools import compress
from pathlib import Path

from gadgetpy.errors import error_at
from gadgetpy.formats.gadget import (
    LikelihoodComponent,
    ModelFiles,
    as_bytes,
    format_likelihood,
    format_main,
    has_data,
    readable,
)
from gadgetpy.models.capabilities import DataComponent

# Rgadget's read.gadget.results labels a trace's columns in this order of types, whatever the
# likelihood file's own. In any other order it would give each score a wrong name.
_ORDER = (
    *("catchinkilos", "recstatistics", "recaptures", "stomachcontent", "stockdistribution"),
    *("surveydistribution", "catchstatistics", "catchdistribution", "surveyindices"),
    *("migrationpenalty", "understocking", "penalty"),
)


def data_components(files: ModelFiles) -> list[DataComponent]:
    """Gadget does not score a component of weight zero, so that is left out."""
    found = []
    for component in files.components:
        if has_data(component) and component.weight:
            rows, kind = files.observations(component), component.type
            counts = (readable(component.name), rows.rows, rows.degrees_of_freedom)
            found.append(DataComponent(*counts, kind == "surveyindices", kind == "catchinkilos"))
    return found


def data_years(files: ModelFiles) -> list[int]:
    """The years in which a component with a weight has data."""
    years: set[int] = set()
    for component in files.components:
        if has_data(component) and component.weight:
            rows = files.observations(component)
            years.update(year for year, _ in compress(rows.times, map(any, rows.values.tolist())))
    return sorted(years)


def with_weights(files: ModelFiles, weights: Mapping[str, float]) -> list[LikelihoodComponent]:
    return [replace(c, weight=weights.get(readable(c.name), c.weight)) for c in files.components]


def weighted_files(
    files: ModelFiles, weights: Mapping[str, float], main: Path, likelihood: Path
) -> tuple[dict[Path, bytes], list[str]]:
    places = {kind: place for place, kind in enumerate(_ORDER)}
    components = sorted(with_weights(files, weights), key=lambda c: places.get(c.type, len(places)))
    listed = (_as_named_in(files.folder, likelihood),)
    texts = {
        likelihood: format_likelihood(components),
        main: format_main(replace(files.main, print_files=(), likelihood_files=listed)),
    }
    names = [readable(component.name) for component in components]
    return {path: as_bytes(text) for path, text in texts.items()}, names


def _as_named_in(folder: Path, path: Path) -> str:
    """The path from the model's folder, through the links that the user named if that works."""
    try:
        name = os.path.relpath(path, folder)
        if os.path.realpath(folder / name) != os.path.realpath(path):
            name = os.path.relpath(os.path.realpath(path), os.path.realpath(folder))
    except ValueError:  # another drive
        name = os.path.abspath(path)
    if name.split() != [name] or ";" in name:
        cause = "Gadget cannot read a path with a space or a semicolon; name another folder"
        raise error_at(path.parent, None, cause)
    return Path(name).as_posix()
