"""Simulate the data of `gadgetpy example gadget` anew. It needs $GADGET.

The model runs at TRUTH with a dummy row for each time. Samples are drawn from what it prints.
"""

import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from gadgetpy.examples import write_example
from gadgetpy.formats.gadget.printers import likelihood_printer

EXAMPLE = Path(__file__).parents[1] / "gadgetpy" / "examples" / "gadget"
YEARS = range(2005, 2021)
RECRUITS = (22, 14, 30, 12, 9, 17, 38, 15, 11, 24, 13, 29, 19, 10, 21, 16)  # millions
TRUTH = {
    "linf": 110,
    "k": 0.14,
    "mature.l50": 58,
    "initial": 35,
    "initial.z": 0.35,
    "rec.length": 18,
    "trawl.slope": 0.2,
    "trawl.l50": 50,
    "survey.slope": 0.25,
    "survey.l50": 24,
} | {f"rec.{year}": number for year, number in zip(YEARS, RECRUITS, strict=True)}
CATCHABILITY, INDEX_ERROR = 1e-4, 0.15
# Each component's steps, its dummy labels, the columns that make one sample, and its size.
DESIGN = {
    "ldist.trawl": ((1, 2), "all len8", (0, 1), 400),
    "adist.trawl": ((1,), "age1 all", (0, 1), 250),
    "ldist.survey": ((1,), "all len8", (0, 1), 600),
    "maturity": ((1,), "mature all len32", (0, 1, 5), 40),
    "si.small": ((1,), "small", (), 0),
    "si.large": ((1,), "large", (), 0),
}


def run_at_truth(folder: Path) -> None:
    write_example("gadget", folder)
    for name, (steps, labels, _, _) in DESIGN.items():
        rows = (f"{year} {step} all {labels} 1\n" for year in YEARS for step in steps)
        (folder / f"{name}.data").write_text("".join(rows))
    (folder / "print").write_text("".join(likelihood_printer(n, Path(f"{n}.out")) for n in DESIGN))
    (folder / "main").write_text((folder / "main").read_text().replace("; none", "print"))
    header, *rows = map(str.split, (folder / "params.in").read_text().splitlines())
    rows = [header, *([name, str(TRUTH.get(name, value)), *rest] for name, value, *rest in rows)]
    (folder / "truth").write_text("".join(" ".join(row) + "\n" for row in rows))
    subprocess.run([os.environ["GADGET"], "-s", "-i", "truth"], cwd=folder, check=True)


def sampled(printed: str, columns: tuple[int, ...], size: int, rng: np.random.Generator) -> str:
    lines = printed.splitlines()
    header = next(line for line in lines if line.startswith("; year"))
    rows = [line.split() for line in lines if not line.startswith(";")]
    numbers = np.array([float(row[-1]) for row in rows])
    if size:
        samples = np.array([" ".join(row[column] for column in columns) for row in rows])
        for sample in np.unique(samples):
            expected = numbers[samples == sample]
            numbers[samples == sample] = rng.multinomial(size, expected / expected.sum())
    else:
        numbers *= CATCHABILITY * rng.lognormal(0, INDEX_ERROR, len(rows))
    kept = (f"{' '.join(row[:-1])} {n:.0f}\n" for row, n in zip(rows, numbers, strict=True) if n)
    # Rgadget takes the names of the columns from these two comments.
    return f"; -- data --\n{header.replace('label', 'length')}\n{''.join(kept)}"


if __name__ == "__main__":
    generator = np.random.default_rng(1)
    with tempfile.TemporaryDirectory() as scratch:
        run_at_truth(Path(scratch))
        for component, (_, _, sample_columns, sample_size) in DESIGN.items():
            output = Path(scratch, f"{component}.out").read_text()
            text = sampled(output, sample_columns, sample_size, generator)
            (EXAMPLE / f"{component}.data").write_text(text)
