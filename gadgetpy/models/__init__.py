"""The model types, and how a name or a main file becomes a model.

A built-in type is a module with a `Settings` dataclass of keywords and a function
`build(settings, folder, warn)`. Other packages add types through an entry point.
"""

from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

from gadgetpy.errors import GadgetpyError, Warn, error_at, one_line, quoted, suggestion
from gadgetpy.formats.aspic import is_aspic
from gadgetpy.formats.modelfile import Entry, Given, ModelFile
from gadgetpy.keywords import SettingError
from gadgetpy.models.base import Model

TYPES = (
    "pellatomlinson",
    "statespace",
    "aspic",
    "gadget",
    "menhaden",
    "formula",
    "python",
    "command",
)
_DEFAULT = "pellatomlinson"
ENTRY_POINTS = "gadgetpy.models"


def model_module(kind: str) -> Any:
    return import_module(f"{__name__}.{kind}")


def build_model(source: ModelFile, warn: Warn, table_model: str = "") -> Model:
    """`table_model` is a type that takes the keywords of the default one, and replaces it."""
    try:
        if source.kind not in TYPES:
            return _from_package(source)
        module = model_module((source.kind == _DEFAULT and table_model) or source.kind)
        model: Model = module.build(source.settings(module.Settings), source.folder, warn)
    except SettingError as error:
        raise source.located(error) from None
    return model


def named_model(
    name: str | None,
    data: Path | None,
    folder: Path,
    warn: Warn,
    settings: Sequence[str] = (),
    given: Given = Given.FLAG,
    table_model: str = "",
) -> Model:
    """The model that `-model` and `-data` select. `settings` are further model-file lines."""
    kind = name or _DEFAULT
    if data and kind.lower() == _DEFAULT and is_aspic(folder / data):
        kind = "aspic"
    texts = {"type": "python", "function": kind} if ":" in kind else {"type": kind}
    if data:
        if not (folder / data).exists():
            raise error_at(folder / data, None, "cannot read it: No such file or directory")
        texts["datafile"] = str(data)
    label = f"-model {name}" if name else "-data"
    source = ModelFile(label, folder, {k: Entry(text, label) for k, text in texts.items()}, given)
    source.override(settings, given)
    return build_model(source, warn, table_model)


def _from_package(source: ModelFile) -> Model:
    from importlib.metadata import entry_points

    from gadgetpy.models.python import FunctionModel

    offered = {entry.name.lower(): entry for entry in entry_points(group=ENTRY_POINTS)}
    if source.kind not in offered:
        hint = suggestion(source.kind, [*TYPES, *offered])
        raise SettingError("type", f"there is no model type {quoted(source.kind)}; {hint}")
    options = {name: text for name, (text, _) in source.entries.items() if name != "type"}
    try:
        made = offered[source.kind].load()(options, source.folder.absolute())
    except GadgetpyError:
        raise
    except Exception as error:
        raise SettingError("type", f"the {source.kind} model: {one_line(error)}") from None
    model = made if isinstance(made, FunctionModel) else FunctionModel(made)
    model.adopt(source.kind, options, source.folder)
    return model
