"""Small random faults in a model's files, of the kinds that people make."""

import random
import re
from dataclasses import replace

from gadgetpy.formats.gadget.description import read_description
from gadgetpy.models.gadget.simulator import Refusal, Simulator
from tests.random_models.agreement import SCORE_TOLERANCE, point_of, score_errors
from tests.random_models.draws import UNLISTED
from tests.random_models.executable import ask_gadget

_WORDS = [
    "0",
    "-1",
    "1",
    "2",
    "3",
    "7.5",
    "99",
    "1e3",
    ".5",
    "+1",
    "1,5",
    "NA",
    "#new",
    "(* 2 #new)",
    "(",
    ")",
    ";",
    "all",
]


def mutate(files, seed):
    """The files with one change, and a line that says what it is."""
    draw = random.Random(seed).random

    def one_of(items):
        return items[int(len(items) * draw())]

    # Files of keywords have more ways to be wrong than tables have.
    weights = {
        "stock": 12,
        "likelihood": 12,
        "fleets": 6,
        "spawning": 3,
        "maturity": 3,
        "params.in": 0,
    }
    name = one_of(
        [name for name in files for _ in range(weights.get(name.rstrip("0123456789"), 1))]
    )
    text = files[name]
    word = one_of(list(re.finditer(r"\S+", text)))
    row = one_of(list(re.finditer(r".*\n", text)))
    other = one_of(text.split())
    changes = [
        (word, ""),
        (word, one_of(_WORDS)),
        (word, one_of(_WORDS[:7])),
        (word, other),
        (word, f"{word[0]} {one_of(_WORDS)}"),
        (word, word[0].upper()),
        (word, word[0][:-1]),
        (word, word[0] + one_of(["\n", ";note\n", " ; note\n", "x", "1", ".0"])),
        (row, ""),
        (row, row[0] * 2),
        (row, row[0][:-1] + one_of([" ", "\r\n", " ;note\n", ";note\n", "\n\n;\n"])),
        (re.compile(r"(?s).*").search(text, row.end() - 1), one_of(["", "\n", " ", " ; note"])),
        (re.search(r"\n\Z", text), one_of(["", " ", " ; note", "\n;", "\nend\n"])),
    ]
    found, new = one_of(changes)
    line = text.count("\n", 0, found.start()) + 1
    changed = text[: found.start()] + new + text[found.end() :]
    context = text.split("\n")[line - 1][:50]
    return files | {name: changed}, f"{name}:{line} ({context}): {found[0][:30]!r} to {new[:40]!r}"


def outcome(gadget, model, seed, folder):
    """What we and Gadget make of a mutation, and the mutation. A fault of ours starts `wrong`."""
    files, change = mutate(model.files, seed)
    verdict = ask_gadget(gadget, files, model.point)
    description = read_description(replace(model, files=files).write(folder))
    if description.errors or description.printer_errors:
        return "only we refuse" if verdict.scores is not None else "both refuse", change
    try:
        simulator = Simulator(description)
    except Refusal:
        return "left to the executable", change
    if verdict.scores is None:
        return "wrong: Gadget refuses", change
    ours = [parameter.name for parameter in description.parameters]
    listed = (
        [name for name in names if not name.lower().startswith(UNLISTED)]
        for names in (ours, verdict.parameters)
    )
    if next(listed) != next(listed):
        return "wrong: other parameters", change
    errors = score_errors(simulator, point_of(description, model.point), verdict.scores)
    agree = all(error <= SCORE_TOLERANCE for error in errors.values())
    return "both read alike" if agree else "wrong: another score", change
