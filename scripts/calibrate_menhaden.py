"""Calibrate the default menhaden biology to the results of Ruppert et al., and rewrite its file.

The paper gives four results but none of its constants. Four constants are therefore fitted to
them: alpha, beta, sigma and the size of the 1976 stock. Two more follow from those.

    .venv/bin/python scripts/calibrate_menhaden.py
"""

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
SOURCED = read_biology(DEFAULT_FILE)


def biology_for(logs: np.ndarray) -> Biology:
    """From the logs of 1 / alpha, beta, sigma / alpha, and the 1976 recruits times alpha."""
    ceiling, beta, spread, start = np.exp(logs).tolist()
    biology = replace(SOURCED, alpha=1 / ceiling, beta=beta, sigma=spread / ceiling)
    # The usual cohort is that of the equilibrium at the paper's best F.
    eggs = Simulator(biology, MORTALITY, "constantf").equilibrium(np.array([0.8])).potential_eggs[0]
    usual = max(1 / (biology.alpha + beta / max(eggs, 1e-9)), ceiling / 10)
    return replace(
        biology, usualrecruits=usual, maxrecruits=LARGEST_COHORT * usual, abundance=start * ceiling
    )


def outcome(biology: Biology, policy: str, controls: np.ndarray) -> Outcome:
    rows = np.broadcast_to(np.atleast_2d(controls), (SHOCKS.shape[1], np.shape(controls)[-1]))
    with np.errstate(all="ignore"):
        return Simulator(biology, MORTALITY, policy).run(rows.T.copy(), SHOCKS)


def fatal_catches(biology: Biology) -> np.ndarray:
    """For each replicate, the constant catch above which it goes extinct."""
    low, high = np.zeros(SHOCKS.shape[1]), np.full(SHOCKS.shape[1], 2000.0)
    for _ in range(16):
        middle = (low + high) / 2
        extinct = outcome(biology, "constantcatch", middle[:, None]).extinct
        low, high = np.where(extinct, low, middle), np.where(extinct, middle, high)
    return high


def results(biology: Biology) -> list[float]:
    def loss(policy: str, controls: np.ndarray) -> float:
        return -float(outcome(biology, policy, controls).catches.mean())

    best_f = minimize_scalar(lambda f: loss("constantf", np.array([f])), bounds=(0.05, 4)).x
    eggs = Simulator(biology, MORTALITY, "adaptive").unfished_eggs
    units = np.array([1500 / eggs, eggs])
    adaptive = minimize(
        lambda x: loss("adaptive", x * units), [1.5, 0.2], bounds=[(0.1, 20), (-1, 1)], tol=1e-6
    )
    return [best_f, *np.percentile(fatal_catches(biology), [5, 50]), -adaptive.fun]


def misses(logs: np.ndarray) -> np.ndarray:
    targets, units = np.array(list(TARGETS.values())).T
    return (np.array(results(biology_for(logs))) - targets) / units


def main() -> None:
    fit = least_squares(misses, np.log([15, 40, 0.5, 0.4]), diff_step=0.02, max_nfev=25)
    biology, text = biology_for(fit.x), DEFAULT_FILE.read_text()
    for name in ("alpha", "beta", "sigma", "maxrecruits", "usualrecruits", "abundance"):
        line = f"{name:<15}{getattr(biology, name):<9.4g};"
        text = re.sub(rf"(?m)^{name} .*?;", line, text)
    DEFAULT_FILE.write_text(text)
    for (name, (target, _)), found in zip(
        TARGETS.items(), results(read_biology(DEFAULT_FILE)), strict=True
    ):
        print(f"{name}: {found:.3g} (the paper: {target})")


if __name__ == "__main__":
    main()
