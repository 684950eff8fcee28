"""Changed copies of a model's main, time, likelihood and print files, in a temporary folder."""

import contextlib
import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from gadgetpy.children import scratch_folder
from gadgetpy.errors import error_at
from gadgetpy.formats.gadget import (
    LikelihoodComponent,
    TimeFile,
    as_bytes,
    format_likelihood,
    format_time,
)
from gadgetpy.formats.gadget.likelihood import read_likelihood
from gadgetpy.formats.gadget.words import Words
from gadgetpy.formats.output import writing
from gadgetpy.models.gadget.files import MainWords
from gadgetpy.models.gadget.peeling import stock_file, tag_files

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
class Changes:
    """What a copy has in place of the user's files."""

    time: TimeFile | None = None
    components: tuple[LikelihoodComponent, ...] | None = None
    print_files: tuple[Path, ...] | None = None
    """These must lie in a `plain_scratch` folder."""

    def texts(self) -> dict[str, str]:
        """The text of each new file, by the main file's keyword for it."""
        texts = {}
        if self.time is not None:
            texts["timefile"] = format_time(self.time)
        if self.components is not None:
            texts["likelihoodfiles"] = format_likelihood(self.components)
        return texts

    @contextlib.contextmanager
    def applied(self, main: Path, home: Path) -> Iterator[Path]:
        """A main file with these changes, or with none the user's own. Paths start at `home`."""
        texts = self.texts()
        if not texts and self.print_files is None:
            yield main
            return
        with plain_scratch() as folder:
            names = {key: [(folder / key).as_posix()] * bool(text) for key, text in texts.items()}
            if self.print_files is not None:
                names["printfiles"] = [path.as_posix() for path in self.print_files]

            def save(words: Sequence[str]) -> str:
                texts[name := f"copy{len(texts)}"] = " ".join(words) + "\n"
                return (folder / name).as_posix()

            listed = MainWords.read(main)
            if time := self.time:
                names["stockfiles"] = [stock_file(n, home, time, save) for n in listed.stockfiles]
                names["tagfiles"] = tag_files(listed.tagfiles, home, time, save)
            texts["main"] = listed._replace(**names).text()
            with writing(folder):
                for name, text in texts.items():
                    (folder / name).write_bytes(as_bytes(text))
            yield folder / "main"


def components_of(main: Path, folder: Path) -> list[LikelihoodComponent]:
    names = MainWords.read(main).likelihoodfiles
    return [component for name in names for component in read_likelihood(folder / name)]


def redirected(print_file: Path, place_of: Callable[[str], Path]) -> bytes:
    """A print file whose printers write elsewhere: at the place of each name that they had."""
    words = Words(print_file)
    text, start = b"", 0
    while words.until("printfile") and words.skip("printfile") and words.peek():
        place = place_of(words.take("a file's name"))
        text += words.source[start : words.last.start] + as_bytes(place.as_posix())
        start = words.last.end
    return text + words.source[start:]
