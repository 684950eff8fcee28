"""Real inputs with seeded slips of the keyboard, given to both Gadget and gadgetpy.

What Gadget accepts, gadgetpy must accept with the same result, or refuse in words that
docs/gadget.md lists as a difference. MUTATIONS=500 runs that many of each kind.
"""

import os
import random
import re
import resource
import subprocess
from pathlib import Path

import pytest

from gadgetpy import GadgetpyError
from gadgetpy.formats.optinfo import read_optinfo
from tests.support import ROOT, trace_rows, write

COUNT = int(os.environ.get("MUTATIONS", "6"))
ODD_NUMBERS = ("0", "2", "-1", "1.5", "1e3", "1E-2", "20000", "007", "5.", "+3", ".5", "1,5")
REFUSALS = {
    r"expected a number": "A number with more digits after it",
    r"found \d+ values; expected": "A row with fewer or more values",
}
"""Each refusal of input that Gadget accepts, and its entry in the docs."""


def mutated(text, rng):
    """The text with one slip, and a name for that slip."""
    lines = text.splitlines()
    at = rng.choice([i for i, line in enumerate(lines) if line.partition(";")[0].strip()])
    words = lines[at].partition(";")[0].split()
    word = rng.randrange(len(words))

    def line(*new):
        return "\n".join([*lines[:at], *new, *lines[at + 1 :], ""])

    def with_word(*new):
        return line(" ".join([*words[:word], *new, *words[word + 1 :]]))

    slips = {
        "no last line end": re.sub(r"(\s|;.*)*\Z", "", text),
        "CRLF": text.replace("\n", "\r\n"),
        "capitals": with_word(words[word].upper()),
        "a comment": with_word(words[word] + rng.choice([";", " ; \xe1 it's"]) + "\n"),
        "a line broken": with_word("\n\t", words[word]),
        "lines joined": "\n".join([*lines[:at], " ".join(words) + " "])
        + "\n".join([*lines[at + 1 :], ""]),
        "a line twice": line(lines[at], lines[at]),
        "a line lost": line(),
        "a word lost": with_word(),
        "a word twice": with_word(words[word], words[word]),
        "a word renamed": with_word(words[word] + "x"),
        "a word as another": with_word(rng.choice(words)),
        "punctuation": with_word(words[word] + rng.choice(",.:")),
        "an odd number": with_word(rng.choice(ODD_NUMBERS)),
        "an odd last number": line(" ".join([*words[:-1], rng.choice(ODD_NUMBERS)])),
        "a new block": line(lines[at], "[pso]", "size 10"),
        "a new row": line(lines[at], f"unused {rng.choice(ODD_NUMBERS)} 3 1 1"),
    }
    name = rng.choice(sorted(slips))
    return slips[name], f"{name} at line {at + 1}, word {word + 1}"


def run_gadget(gadget, arguments):
    """Some slips make Gadget loop for ever, which counts as a refusal."""

    def limit():
        resource.setrlimit(resource.RLIMIT_CPU, (1, 1))
        resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9))
        resource.setrlimit(resource.RLIMIT_FSIZE, (10**6, 10**6))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))

    with open("said", "wb") as said:
        command = [gadget, *arguments.split()]
        done = subprocess.run(command, stdout=said, stderr=said, preexec_fn=limit, check=False)
    return done.returncode, Path("said").read_text("latin-1")


def assert_listed(message, slip):
    entries = [entry for pattern, entry in REFUSALS.items() if re.search(pattern, message)]
    assert entries, f"Gadget accepts {slip}, and gadgetpy says: {message}"
    assert entries[0] in (ROOT / "docs" / "gadget.md").read_text()


@pytest.fixture
def haddock(enter_model, gadget):
    """Haddock, cut to five years to be quick, with its parameters in both layouts."""
    enter_model("haddock")
    write("time", re.sub(r"lastyear\s+\d+", "lastyear 1982", Path("time").read_text()))
    assert run_gadget(gadget, "-s -noprint -i refinputfile -p table")[0] == 0
    # A bound beyond 9999 makes gadgetpy rewrite the main and likelihood files.
    write("table", re.sub(r"(?m)^(bbeta.*) 5000 ", r"\1 50000 ", Path("table").read_text()))
    assert " 50000 " in Path("table").read_text()
    table = [line.split() for line in Path("table").read_text().splitlines() if line[0] != ";"]
    names, values = ([row[column] for row in table[1:]] for column in (0, 1))
    halves = [str(float(value) / 2) for value in values]
    write("rows", "".join(" ".join(row) + "\n" for row in (["switches", *names], values, halves)))


@pytest.mark.parametrize(
    ("kind", "names"),
    [
        ("table", ["table"]),
        ("rows", ["rows"]),
        (
            "model",
            ["main", "main", "likelihood", "likelihood", "time", "had", "fleet", "penaltyfile"],
        ),
    ],
)
def test_a_simulation(cli, gadget, haddock, kind, names):
    compared = 0
    for seed in range(COUNT):
        rng = random.Random(f"{kind} {seed}")
        path = Path(rng.choice(names))
        original = path.read_bytes()
        text, slip = mutated(original.decode("latin-1"), rng)
        slip = f"{slip} of {path} (seed {seed})"
        path.write_bytes(text.encode("latin-1"))
        flags = f"-s -noprint -i {'rows' if kind == 'rows' else 'table'} -precision 17"
        status, _ = run_gadget(gadget, f"{flags} -o theirs -p theirs.out")
        if status >= 0 or kind != "model":
            ours = cli(f"{flags} -o ours -p ours.out")
            assert len(ours.errors) == (ours.status != 0), slip
            if status == 0 and ours.status != 0:
                assert_listed(ours.errors[0], slip)
            elif status == 0 and 9999 not in abs(theirs := trace_rows("theirs")):  # not clamped
                assert trace_rows("ours") == pytest.approx(theirs, rel=1e-12, nan_ok=True), slip
                compared += 1
            elif kind == "model" and status:
                assert ours.status != 0, slip
        path.write_bytes(original)
    assert compared


def test_optinfo_files(gadget, haddock, shared):
    """Without -i, Gadget stops once it has read the model and the optinfo file."""
    paths = sorted((shared / "gadget" / "optinfo").iterdir())
    texts = [text for path in paths if re.search(r"(?m)^\[", text := path.read_text("latin-1"))]
    accepted = 0
    for seed in range(COUNT):
        rng = random.Random(f"optinfo {seed}")
        text, slip = mutated(rng.choice(texts), rng)
        Path("opt").write_bytes(text.encode("latin-1"))
        if "Finished reading" in run_gadget(gadget, "-l -opt opt")[1]:
            accepted += 1
            try:
                read_optinfo(Path("opt"), lambda _: None)
            except GadgetpyError as error:
                assert_listed(str(error), f"{slip} (seed {seed})")
    assert accepted
