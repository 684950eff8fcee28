"""Print files. Only the executable prints, so their settings are kept as words."""

from gadgetpy.formats.gadget.description.model import Printer
from gadgetpy.formats.gadget.description.reading.context import Context
from gadgetpy.formats.gadget.description.reading.scanner import Scanner
from gadgetpy.formats.gadget.description.values import lower

_FILES = ("areaaggfile", "ageaggfile", "lenaggfile", "predlenaggfile", "preylenaggfile")
_ONE_WORD = (*_FILES, "stockname", "preyname", "likelihood", "printfile", "scale", "precision")
_KEYWORDS = (
    *_ONE_WORD, "printatstart", "biomass", "stocknames", "predatornames", "preynames",
    "yearsandsteps",
)  # fmt: skip


def read_printer(context: Context, scan: Scanner) -> Printer:
    kind, place = lower(scan.word_after("type")), scan.place
    settings: dict[str, tuple[str, ...]] = {}
    while scan.peek() not in ("", "[component]"):
        keyword = lower(scan.word("a keyword"))
        if keyword in _ONE_WORD:
            settings[keyword] = (scan.word(f"a word after {keyword}"),)
        else:
            settings[keyword] = scan.until("[component]", *_KEYWORDS)
        if keyword in _FILES:
            context.open(settings[keyword][0], scan.place)
    if "printfile" not in settings:
        raise scan.fault("printfile", f"this {kind} has no printfile")
    return Printer(kind, settings["printfile"][0], settings, place)
