"""`[levmar]` beside SciPy and lmfit on NIST's problems, and the Monte Carlo study's speed."""

import json
import warnings
from functools import partial
from pathlib import Path

import lmfit
import numpy as np
from scipy.optimize import least_squares

from benchmarks.nist import Problem, digits, read_problem
from benchmarks.peers import integrated_catches
from benchmarks.tools import GADGETPY, measures, run, seconds, shared, table
from gadgetpy import optimise
from gadgetpy.examples import BUNDLED_TABLE

TIGHT = {"ftol": 1e-12, "xtol": 1e-12, "gtol": 1e-12, "diff_step": 1e-8, "max_nfev": 100_000}
"""`diff_step` makes SciPy's differences relative, which Hahn1's tiny parameters need."""


def _ours(residuals, problem: Problem, start: np.ndarray):
    given = dict(zip(problem.names, start, strict=True))
    result = optimise(lambda p: residuals(list(p.values())), given, ["levmar"], 1)
    errors = [result["standard_errors"].get(name) for name in problem.names]
    return list(result["parameters"].values()), errors, result["least_squares"]["extra_evaluations"]


def _scipy(residuals, problem: Problem, start: np.ndarray, **options):
    fit = least_squares(residuals, start, **options)
    inverse = np.linalg.pinv(fit.jac, 1e-15)
    return fit.x, np.sqrt((inverse**2).sum(axis=1) * 2 * fit.cost / (len(fit.fun) - len(start))), 0


def _lmfit(residuals, problem: Problem, start: np.ndarray):
    given = lmfit.create_params(**dict(zip(problem.names, start, strict=True)))
    try:
        fit = lmfit.minimize(lambda p: residuals([p[name].value for name in problem.names]), given)
    except ValueError:  # it stops at the first NaN
        return start, start, 0
    return [p.value for p in fit.params.values()], [p.stderr for p in fit.params.values()], 0


def nist() -> None:
    solvers = {
        "`[levmar]`": _ours,
        "SciPy `least_squares`": _scipy,
        "SciPy, tight tolerances": partial(_scipy, **TIGHT),
        "lmfit": _lmfit,
    }
    outcomes = {name: [] for name in solvers}
    warnings.simplefilter("ignore")
    for problem in map(read_problem, sorted(shared("data/nist").glob("*.dat"))):
        for start in problem.starts:
            for name, solver in solvers.items():
                calls = []

                def counted(point, problem=problem, calls=calls):
                    calls.append(point)
                    return problem.residuals(point)

                values, errors, extra = solver(counted, problem, start)
                errors_hold = problem.name == "Lanczos1" or digits(errors, problem.errors) >= 3
                solved = digits(values, problem.certified) >= 4 and errors_hold
                outcomes[name].append((solved, len(calls) - extra, len(calls)))
    common = np.all([np.array(rows)[:, 0] for rows in outcomes.values()], axis=0)
    table(
        [
            "Solver",
            "Solved, of 54",
            f"Median runs on the {common.sum()} that all solve",
            "With those for standard errors",
        ],
        [
            (
                name,
                sum(row[0] for row in rows),
                *np.median(np.array(rows)[common, 1:], axis=0).tolist(),
            )
            for name, rows in outcomes.items()
        ],
    )


def monte_carlo() -> None:
    """The peer starts at the truth, which spares it the search for a start that ours makes."""
    truth, effort = (
        np.array([1338454, 3488221, 1.8, 4.6e-6, 3480017]),
        np.loadtxt(BUNDLED_TABLE, delimiter=",", skiprows=2)[:, 2],
    )
    exact, rng = integrated_catches(*truth, effort), np.random.default_rng(1)

    def peer() -> None:
        catch = exact * (1 + 0.2 * rng.standard_normal(len(exact)))
        least_squares(
            lambda x: catch / integrated_catches(*(x * truth), effort) - 1,
            np.ones(5),
            bounds=(0.01, 100),
        )

    rows, times = [], []
    for form in ("five", "three"):
        Path("main").write_text(
            f"[model]\ntype pellatomlinson\nform {form}\ndatafile {BUNDLED_TABLE}\n"
        )
        times.append(run(*GADGETPY, "montecarlo", "-seed", 1) / 1000)
        (level,) = json.loads(Path("montecarlo.json").read_text())["montecarlo"]["levels"]
        for name in ("m", "fmsy", "umsy"):
            shares = (level["statistics"][name][key] for key in ("cv", "bias", "coverage"))
            rows.append(
                (form, name, *(f"{share:.1%}" for share in (*shares, level["degenerate_share"])))
            )
    table(["Form", "Quantity", "CV", "Bias", "Coverage", "Degenerate"], rows)
    print()
    measures(
        [
            (
                "`solve_ivp` with `least_squares` over ours, in time per replicate",
                seconds(peer, 20) / times[0],
                "at least 100",
            )
        ]
    )


PARTS = (nist, monte_carlo)
