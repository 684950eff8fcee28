"""Changed copies of a model's main, time, likelihood and print files, in a temporary folder."""

import contextlib
import os
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from gadgetpy.children import scratch_folder
from gadgetpy.errors import error_at
from gadgetpy.formats.gadget.description import Component
from gadgetpy.formats.gadget.description.components import format_likelihood
from gadgetpy.formats.gadget.main import MainFile, TimeFile, format_main, format_time
from gadgetpy.formats.output import writing
from gadgetpy.models.gadget.executable.peeling import Save, stock_file, tag_files

_LONGEST_FOLDER = 800  # Gadget has room for 1,024 bytes a word, which must hold a file's name too


@contextlib.contextmanager
def plain_scratch() -> Iterator[Path]:
    """A temporary folder that Gadget's files can name: they have no way to quote a space."""
    usual = os.path.abspath(tempfile.gettempdir())
    for place in (usual, "/tmp", "/var/tmp", os.environ.get("PUBLIC", "")):
        is_a_word = place.split() == [place] and ";" not in place
        if is_a_word and len(os.fsencode(place)) < _LONGEST_FOLDER and os.access(place, os.W_OK):
            with scratch_folder(place) as folder:
                yield folder
            return
    raise error_at(usual, None, "Gadget cannot read this path; set TMPDIR to one without a space")


@dataclass(frozen=True)
class Version:
    """The user's model, and what a copy has in place of its files."""

    main: Path
    home: Path
    """Where the paths in the files start."""
    listed: MainFile
    time: TimeFile | None = None
    components: tuple[Component, ...] | None = None
    print_files: tuple[Path, ...] | None = None
    """These must lie in a `plain_scratch` folder."""

    @contextlib.contextmanager
    def written(self) -> Iterator[Path]:
        """Its main file. With no changes that is the user's own."""
        if self.time is None and self.components is None and self.print_files is None:
            yield self.main
            return
        with plain_scratch() as folder:
            texts: dict[Path, str] = {}

            def save(text: str) -> str:
                path = folder / f"copy{len(texts)}"
                texts[path] = text
                return path.as_posix()

            texts[folder / "main"] = format_main(self._listing(save))
            with writing(folder):
                for path, text in texts.items():
                    path.write_bytes(os.fsencode(text))
            yield folder / "main"

    def _listing(self, save: Save) -> MainFile:
        listed, time = self.listed, self.time
        if time is not None:
            stocks = tuple(stock_file(name, self.home, time, save) for name in listed.stock_files)
            tags = tag_files(listed.tag_files, self.home, time, save)
            listed = replace(listed, stock_files=stocks, tag_files=tags)
            listed = replace(listed, time_file=save(format_time(time)))
        if self.components is not None:
            names = (save(format_likelihood(self.components)),) if self.components else ()
            listed = replace(listed, likelihood_files=names)
        if self.print_files is not None:
            listed = replace(listed, print_files=tuple(p.as_posix() for p in self.print_files))
        return listed

    def without_penalty(self, own: Sequence[Component]) -> "Version":
        """Within the true bounds that component is zero, so leaving it out loses nothing."""
        components = own if self.components is None else self.components
        return replace(self, components=tuple(c for c in components if c.type != "penalty"))
