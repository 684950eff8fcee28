"""A stand-in for the Gadget executable, written from its observed behaviour.

The model has the switches alpha, beta and gamma, and scores
0.5 * ((alpha - 3)^2 + (beta + 1)^2 + gamma). It keeps Gadget's traps: columns in its own order,
a penalty beyond 9999 for rows of values, a limit on a line, and endless warnings. It crashes
where alpha is 4.25 and hangs where it is 4.75. The word `drift` in its main file makes a score
depend on the points before it.
"""

import sys
import time
from pathlib import Path


def fail(message):
    sys.exit(f"Error {message}")


def flag(name):
    return sys.argv[sys.argv.index(name) + 1] if name in sys.argv else None


def words_of(path):
    if not Path(path).exists():
        fail(f"in file main - failed to open datafile {path}")
    lines = Path(path).read_text().splitlines()
    return [word for line in lines for word in line.partition(";")[0].split()]


def points(values):
    """Each point, and whether its true bounds are known."""
    if not flag("-i"):
        yield values, False
        return
    with open(flag("-i")) as file:
        lines = (line for line in file if line.strip() and not line.startswith(";"))
        header = next(lines).lower().split()
        if header[0] == "switch":
            given = {line.split()[0].lower(): float(line.split()[1]) for line in lines}
            yield {name: given.get(name, value) for name, value in values.items()}, True
            return
        if header[0] != "switches":
            yield dict(zip(values, map(float, header), strict=True)), False
        for line in lines:
            if max(len(line), len(" ".join(header))) > 16384:
                fail("in initial input file - line too long")
            names = header[1:] if header[0] == "switches" else values
            yield values | dict(zip(names, map(float, line.split()), strict=True)), False


def main():
    model = words_of(flag("-main"))
    words_of(model[1])
    has_penalty = "penalty" in words_of(model[model.index("likelihoodfiles") + 1])
    values = {"alpha": 1.0, "beta": 1.0, "gamma": 2.0}
    if "many" in model:
        values |= {f"a.switch.with.a.long.name.{i}": 1.0 for i in range(900)}
    with open(flag("-o"), "w", buffering=1) as trace:
        trace.write(
            "; Gadget version 2.3.11\n; Listing of the switches used in the current Gadget run\n"
        )
        trace.writelines(f"{name}\tstock{name}\t\n" for name in values)
        trace.write(";\n; Listing of the likelihood components used in the current Gadget run\n;\n")
        trace.write(
            "; Component\tType\tWeight\n" + "bounds\t8\t10\n" * has_penalty + "fit\t1\t0.5\n;\n"
        )
        trace.write(
            "; Listing of the output from the likelihood components for the current Gadget run\n;\n"
        )
        for count, (point, has_bounds) in enumerate(points(values)):
            sys.stderr.write("Warning in keeper - something is amiss\n" * 100)
            if point["alpha"] == 4.25:
                fail("in grower - growth is impossible")
            if point["alpha"] == 4.75:
                time.sleep(600)
            fit = (point["alpha"] - 3) ** 2 + (point["beta"] + 1) ** 2 + point["gamma"]
            fit += 1e-3 * count * ("drift" in model)
            fine = 1e12 * (has_penalty and not has_bounds and max(map(abs, point.values())) > 9999)
            parts = " ".join(map(repr, [fine] * has_penalty + [fit]))
            row = " ".join(map(repr, point.values()))
            trace.write(f"0\t{row} \t\t{parts} \t\t{10 * fine + fit / 2!r}\n")
            if "-noprint" not in sys.argv:
                with open("stock.print", "a" if count else "w") as printed:
                    printed.write(f"{point['alpha']!r}\n")
    for name in filter(None, map(flag, ("-printinitial", "-printfinal"))):
        Path(name).write_text(f"{point['alpha']!r} {flag('-maxratio')}")


if __name__ == "__main__":
    if "-v" in sys.argv:
        print("Gadget version 2.3.11")
    else:
        main()
