"""ICES's checklist for accepting a state-space production model, judged from what `-json` holds.

The points are those of SPiCT's guidelines (Mildenberger et al. 2021). Where those leave a limit to
judgement, it is a constant here.
"""

import math
from collections.abc import Callable
from typing import Any

from gadgetpy.errors import listed
from gadgetpy.report.drawing import Json

_SLIGHT = 0.01  # a residual test that fails at 5%, but not at this level, is tolerated
_MOST_RHO = 0.2  # Mohn's rho: about the limit of Hurtado-Ferro et al. (2015)
_BMSY_OVER_K = (0.1, 0.9)
_MOST_SD = 1.0  # of a log: errors of a factor of 7 either way would then be usual
_SAME = 0.02  # of an estimate
_REJECTED = 3.0  # of log-likelihood: the data rule out a minimum that is this much worse
_RATIOS = {"end_b_bmsy": "B/Bmsy", "f_fmsy": "F/Fmsy"}

Verdict = tuple[bool | None, str]
"""Whether it passes, or None if it was not checked; and the evidence."""


def _converged(result: Json) -> Verdict:
    found = result["convergence"]
    return found["converged"], f"the final check says {found['verdict']}"


def _errors(result: Json) -> Verdict:
    if lacking := [name for name in result["free"] if not result["standard_errors"].get(name)]:
        return False, "there are none" if lacking == result[
            "free"
        ] else f"none for {listed(lacking)}"
    return True, f"all {len(result['free'])} are finite"


def _residuals(result: Json) -> Verdict:
    tests = result["residual_tests"].items()
    found = sorted((p, f"{test} of {name}") for name, own in tests for test, p in own["p"].items())
    if not found:
        return None, "there are too few to test"
    low = [f"{words} (p {p:.2g})" for p, words in found if p < 0.05]
    if found[0][0] < _SLIGHT:
        return False, f"they fail in {listed(low, 3)}"
    return True, f"a slight failure in {listed(low, 3)}" if low else f"least p {found[0][0]:.2f}"


def _peels(result: Json) -> Verdict:
    if "retro" not in result or "intervals_by_year" not in result:
        return None, "it needs the peels, and the fit's intervals"
    every, full = result["retro"]["peels"], {r["year"]: r for r in result["intervals_by_year"]}
    peels = [peel["years"] for peel in every if peel["stop"] == "converged" and peel.get("years")]
    counted = f"{len(peels)} of {len(every)} peels converged"
    if 2 * len(peels) <= len(every):
        return False, f"only {counted}"
    passes, words = True, []
    for key, name in _RATIOS.items():
        rho = sum(rows[-1][key] / full[rows[-1]["year"]][key] - 1 for rows in peels) / len(peels)
        outside = sum(
            not all(_within(row, full[row["year"]], key) for row in rows) for rows in peels
        )
        passes &= abs(rho) <= _MOST_RHO and not outside
        words.append(f"{rho:.2f} for {name}" + f" ({outside} outside its interval)" * bool(outside))
    return passes, f"Mohn's rho is {' and '.join(words)}" + f"; {counted}" * (
        len(peels) < len(every)
    )


def _within(row: Json, band: Json, key: str) -> bool:
    return bool(band[f"{key}_lower"] <= row[key] <= band[f"{key}_upper"])


def _curve(result: Json) -> Verdict:
    share = result["deterministic"]["bmsy"] / result["parameters"]["binf"]
    return _BMSY_OVER_K[0] <= share <= _BMSY_OVER_K[1], f"Bmsy/K is {share:.2f}"


def _uncertainty(result: Json) -> Verdict:
    """As in SPiCT, an interval's orders of magnitude are the powers of ten that it crosses."""
    if not (last := result.get("last_observed")):
        return None, "it needs the fit's intervals"
    sd, largest = max((x, name) for name, x in result["parameters"].items() if name[:2] == "sd")
    passes, words = sd <= _MOST_SD, []
    for key, name in zip(("b_bmsy", "f_fmsy"), _RATIOS.values(), strict=True):
        lower, upper = last[f"{key}_lower"], last[f"{key}_upper"]
        passes &= math.floor(math.log10(upper)) - math.floor(math.log10(lower)) <= 1
        words.append(f"{name} {lower:.2g} to {upper:,.3g}")
    return passes, f"{', '.join(words)}; the largest sd is {largest}, {sd:.2g}"


def _starts(result: Json) -> Verdict:
    if "multistart" not in result:
        return None, "it needs the other starts"
    every, own = result["multistart"]["starts"], result["derived"]
    ended = [start for start in every if start["stop"] == "converged" and not start["failure"]]
    apart = [
        start["score"] - result["score"]
        for start in ended
        if any(abs(start["derived"][k] / own[k] - 1) > _SAME for k in ("msy", "b_bmsy", "f_fmsy"))
    ]
    counted = f"{len(ended)} of {len(every)} converged"
    if apart:
        counted += f", {len(apart)} to other estimates with a score {min(apart):.2g} higher or more"
    return len(ended) - len(apart) > 1 and min(apart, default=math.inf) > _REJECTED, counted


_POINTS: dict[str, Callable[[Json], Verdict]] = {
    "Convergence": _converged,
    "Standard errors": _errors,
    "Residuals": _residuals,
    "Retrospective pattern": _peels,
    "Production curve": _curve,
    "Uncertainty": _uncertainty,
    "Other starts": _starts,
}


def checklist(result: Json) -> dict[str, Any]:
    verdicts = {name: judge(result) for name, judge in _POINTS.items()}
    points = [
        {"point": name, "passed": ok, "evidence": why} for name, (ok, why) in verdicts.items()
    ]
    return {"passed": all(point["passed"] for point in points), "points": points}
