"""Noticing that a model's files change while a run is using them."""

from gadgetpy.errors import GadgetpyError
from gadgetpy.models.base import Model, stamp


class InputChanged(GadgetpyError):
    pass


class Watch:
    """It compares the files' times, not their contents, so it also sees one that was put back."""

    def __init__(self, model: Model, remedy: str) -> None:
        self._model, self._remedy = model, remedy
        self.stamps = {path: stamp(path) for path in model.files}

    def check(self) -> None:
        for path, then in self.stamps.items():
            if stamp(path) != then and path in self._model.files:
                cause = "it changed during the run, which has stopped"
                raise InputChanged(f"{path}: {cause}; {self._remedy}")
