"""Calibrate the default menhaden biology to the results of Ruppert et al., and rewrite its file.

The paper gives four results but none of its constants. Four constants are therefore fitted to
them: alpha, beta, sigma and the size of the 1976 stock. Two more follow from those.

    .venv/bin/python scripts/calibrate_menhaden.py

With `--gain` it also tries to meet the paper's fifth finding, that adaptive policies improve
considerably on the best constant F. It then prints its fits and writes nothing.
"""

import argparse
import re
from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares, minimize, minimize_scalar

from gadgetpy.models.menhaden.biology import DEFAULT_FILE, Biology, read_biology
from gadgetpy.models.menhaden.simulation import Outcome, Simulator

MORTALITY = 0.502
SHOCKS = np.random.default_rng(1976).standard_normal((25, 1000))
LARGEST_COHORT = 5.8
"""The largest recruitment of 1955-2017 over the median, in SEDAR 69."""
TARGETS = {
    # name: (the paper's figure, the miss that counts as one unit)
    "best constant F": (0.8, 0.04),
    "catch with a 5% risk of extinction": (330, 10),
    "catch with a 50% risk of extinction": (390, 5),
    "mean catch of the best adaptive policy": (525, 5),
}
GAIN = {"gain of the best adaptive policy over the best constant F, in %": (10, 1)}
"""The paper's figure for constant F is misprinted, so 10% stands for "considerable"."""
GAIN_STARTS = [(7.5, 23, 0.7, 0.8), (7.5, 35, 1.5, 0.15), (7.5, 60, 0.4, 5)]
"""Near the default; and from a depleted and an abundant stock, where the gain is largest."""
GAIN_REPLICATES = 200  # while it searches; the results are for all of SHOCKS
SOURCED = read_biology(DEFAULT_FILE)


def biology_for(logs: np.ndarray) -> Biology:
    """From the logs of 1 / alpha, beta, sigma / alpha, and the 1976 recruits times alpha.

    A fifth, if given, replaces LARGEST_COHORT.
    """
    ceiling, beta, spread, start, largest = [*np.exp(logs).tolist(), LARGEST_COHORT][:5]
    biology = replace(SOURCED, alpha=1 / ceiling, beta=beta, sigma=spread / ceiling)
    # The usual cohort is that of the equilibrium at the paper's best F.
    eggs = Simulator(biology, MORTALITY, "constantf").equilibrium(np.array([0.8])).potential_eggs[0]
    usual = max(1 / (biology.alpha + beta / max(eggs, 1e-9)), ceiling / 10)
    return replace(
        biology, usualrecruits=usual, maxrecruits=largest * usual, abundance=start * ceiling
    )


def outcome(biology: Biology, policy: str, controls: np.ndarray, shocks: np.ndarray) -> Outcome:
    rows = np.broadcast_to(np.atleast_2d(controls), (shocks.shape[1], np.shape(controls)[-1]))
    with np.errstate(all="ignore"):
        return Simulator(biology, MORTALITY, policy).run(rows.T.copy(), shocks)


def fatal_catches(biology: Biology, shocks: np.ndarray) -> np.ndarray:
    """For each replicate, the constant catch above which it goes extinct."""
    low, high = np.zeros(shocks.shape[1]), np.full(shocks.shape[1], 2000.0)
    for _ in range(16):
        middle = (low + high) / 2
        extinct = outcome(biology, "constantcatch", middle[:, None], shocks).extinct
        low, high = np.where(extinct, low, middle), np.where(extinct, middle, high)
    return high


def results(biology: Biology, shocks: np.ndarray = SHOCKS) -> list[float]:
    """For TARGETS, then GAIN."""

    def loss(policy: str, controls: np.ndarray) -> float:
        return -float(outcome(biology, policy, controls, shocks).catches.mean())

    constant = minimize_scalar(lambda f: loss("constantf", np.array([f])), bounds=(0.05, 4))
    eggs = Simulator(biology, MORTALITY, "adaptive").unfished_eggs
    units = np.array([1500 / eggs, eggs])
    adaptive = minimize(
        lambda x: loss("adaptive", x * units), [1.5, 0.2], bounds=[(0.1, 20), (-1, 1)], tol=1e-6
    )
    risky = np.percentile(fatal_catches(biology, shocks), [5, 50])
    return [constant.x, *risky, -adaptive.fun, 100 * (adaptive.fun / constant.fun - 1)]


def misses(
    logs: np.ndarray, wanted: dict[str, tuple[float, float]], shocks: np.ndarray
) -> np.ndarray:
    targets, units = np.array(list(wanted.values())).T
    return (np.array(results(biology_for(logs), shocks))[: len(wanted)] - targets) / units


def show(biology: Biology) -> None:
    for (name, (target, _)), found in zip((TARGETS | GAIN).items(), results(biology), strict=True):
        print(f"{name}: {found:.3g} (target {target})", flush=True)


def calibrate() -> None:
    start = np.log([15, 40, 0.5, 0.4])
    fit = least_squares(misses, start, diff_step=0.02, max_nfev=25, args=(TARGETS, SHOCKS))
    biology, text = biology_for(fit.x), DEFAULT_FILE.read_text()
    for name in ("alpha", "beta", "sigma", "maxrecruits", "usualrecruits", "abundance"):
        line = f"{name:<15}{getattr(biology, name):<9.4g};"
        text = re.sub(rf"(?m)^{name} .*?;", line, text)
    DEFAULT_FILE.write_text(text)
    show(read_biology(DEFAULT_FILE))


def try_gain() -> None:
    """Five constants for five targets: the largest cohort is free too."""
    arguments = TARGETS | GAIN, SHOCKS[:, :GAIN_REPLICATES].copy()
    for start in GAIN_STARTS:
        logs = np.log([*start, LARGEST_COHORT])
        fit = least_squares(misses, logs, diff_step=0.02, max_nfev=14, args=arguments)
        print(f"\nFrom {start} to {np.exp(fit.x).round(3)}, with a misfit of {2 * fit.cost:.3g}:")
        show(biology_for(fit.x))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Calibrate the default menhaden biology.")
    parser.add_argument("--gain", action="store_true", help="try the fifth target; write nothing")
    (try_gain if parser.parse_args().gain else calibrate)()
