"""Noticing that a model's files change while a run is using them."""

from gadgetpy.errors import GadgetpyError
from gadgetpy.models.base import Model, stamp


class InputChanged(GadgetpyError):
    pass


class Watch:
    """It compares the files' times, not their contents, so it also sees one that was put back."""

    def __init__(self, model: Model, resume_word: str) -> None:
        self._model, self._resume_word = model, resume_word
        self._stamps = {path: stamp(path) for path in model.files}

    def check(self) -> None:
        for path, then in self._stamps.items():
            if stamp(path) != then and path in self._model.files:
                remedy = f"with the file as it was, {self._resume_word} continues"
                raise InputChanged(
                    f"{path}: it changed during the run, which has stopped; {remedy}"
                )

    def end(self) -> None:
        self._stamps = {}
