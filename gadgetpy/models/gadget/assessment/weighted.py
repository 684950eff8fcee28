"""A Gadget model under other weights, and its files as Rgadget's reweighting has them."""

import os
from dataclasses import replace
from pathlib import Path

from gadgetpy.errors import error_at
from gadgetpy.formats.gadget import readable
from gadgetpy.formats.gadget.description import Data, Description
from gadgetpy.formats.gadget.description.components import format_likelihood
from gadgetpy.formats.gadget.main import format_main
from gadgetpy.models.capabilities import DataComponent

PENALTIES = ("penalty", "understocking", "migrationpenalty")
"""The types of component that restrain the model and have no data."""
# Rgadget's read.gadget.results labels a trace's columns in this order of types, whatever the
# likelihood file's own. In any other order it would give each score a wrong name.
_ORDER = (
    *("catchinkilos", "recstatistics", "recaptures", "stomachcontent", "stockdistribution"),
    *("surveydistribution", "catchstatistics", "catchdistribution", "surveyindices"),
    *("migrationpenalty", "understocking", "penalty"),
)


def degrees_of_freedom(data: Data) -> int:
    """As classic reweighting counts them: the rows used whose last column is above zero."""
    return int((data.values[:, -1] > 0).sum())


def data_components(model: Description) -> list[DataComponent]:
    """Gadget does not score a component of weight zero, so that is left out."""
    found = []
    for component in (c for c in model.components if c.weight and c.type not in PENALTIES):
        data, kind = component.data, component.type
        if data:
            counts = (readable(component.name), data.rows, degrees_of_freedom(data))
            found.append(DataComponent(*counts, kind == "surveyindices", kind == "catchinkilos"))
        else:
            model.check()
    return found


def weighted_files(
    model: Description, home: Path, main: Path, likelihood: Path
) -> tuple[dict[Path, bytes], list[str]]:
    places = {kind: place for place, kind in enumerate(_ORDER)}
    components = sorted(model.components, key=lambda c: places.get(c.type, len(places)))
    listed = (_as_named_in(home, likelihood),)
    texts = {
        likelihood: format_likelihood(components),
        main: format_main(replace(model.main, print_files=(), likelihood_files=listed)),
    }
    names = [readable(component.name) for component in components]
    return {path: os.fsencode(text) for path, text in texts.items()}, names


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
