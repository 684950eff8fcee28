"""The shape that docs/development.md describes."""

import ast
import graphlib
import re

from gadgetpy.models import TYPES
from gadgetpy.studies import STUDIES
from tests.support import ROOT

PACKAGE = ROOT / "gadgetpy"
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
    if path.parent.parent.name != "examples"
}
LAYERS = [
    "api",
    "cli",
    "engine",
    "studies",
    "report",
    "analysis",
    "uncertainty",
    "run",
    "models",
    "fisheries",
]


def imports_of(name):
    """Those inside functions too. A package's import of its own modules is left out."""
    found = set()
    for node in ast.walk(ast.parse(MODULES[name].read_text())):
        if isinstance(node, ast.ImportFrom):
            whole = (f"{node.module}.{alias.name}" for alias in node.names)
            found |= {one if one in MODULES else node.module for one in whole}
        elif isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
    return {other for other in found & MODULES.keys() if name != "gadgetpy"}


def test_there_is_no_import_circle():
    order = graphlib.TopologicalSorter({name: imports_of(name) for name in MODULES}).static_order()
    assert len(list(order)) == len(MODULES) > 100


def test_each_folder_imports_only_from_those_below():
    def layer(name):
        folder = name.partition(".")[2].partition(".")[0]
        return -1 if folder == "__main__" else [*LAYERS, folder].index(folder)

    upwards = [(a, b) for a in MODULES for b in imports_of(a) if layer(b) < layer(a)]
    assert upwards == []


def test_the_command_line_holds_no_part_of_a_run():
    below = ("gadgetpy.run.", "gadgetpy.analysis")
    found = {b for a in MODULES if a.startswith("gadgetpy.cli") for b in imports_of(a)}
    assert {name for name in found if name.startswith(below)} == {"gadgetpy.run.parallel.pool"}


def test_no_code_compares_a_studys_name_or_a_models_kind():
    names = "|".join([*STUDIES, *TYPES, "gadget"])
    pattern = re.compile(rf"""[=!]= "({names})"|"({names})" [=!]=| in \("({names})",""")
    assert [name for name, path in MODULES.items() if pattern.search(path.read_text())] == []
