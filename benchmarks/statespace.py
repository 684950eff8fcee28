"""The state-space model beside SPiCT: minima, CPU time, and how often intervals hold the truth."""

import math
import time

import numpy as np

import gadgetpy
from benchmarks.spict import Data, public_stocks, spict_fits
from benchmarks.tools import measures, table

STOCKS, SHARED_WITH_SPICT = 500, 100
_KEYS = ("b_bmsy", "f_fmsy", "msy")


def simulated(seed: int, years: int = 30) -> tuple[Data, dict[str, float]]:
    """Fishing rises over half of each 30 years to 0.8-2.5 Fmsy, and then eases, with noise."""
    rng = np.random.default_rng([24, seed])
    n, rate, sdb = math.exp(rng.normal(0.6, 0.3)), rng.uniform(0.15, 0.4), rng.uniform(0.1, 0.15)
    peak, last, times = rng.uniform(0.8, 2.5), rng.uniform(0.4, 1.4), np.arange(16 * years) / 16
    f = np.interp(times, 15 * np.arange(years), [0.25, *[peak, last] * years][:years]) * rate
    f *= np.exp(np.interp(times, np.arange(years + 1), rng.normal(0, 0.15, years + 1)))
    biomass = [rng.uniform(0.7, 1)]
    for fishing, chance in zip(f[:-1], rng.normal(0, sdb / 4, len(f)), strict=False):
        growth = rate * n * (1 - biomass[-1] ** (n - 1)) / (n - 1)
        biomass.append(biomass[-1] * math.exp((growth - fishing - sdb**2 / 2) / 16 + chance))
    b, bmsy, when = 1e4 * np.array(biomass), 1e4 * n ** (1 / (1 - n)), 1990.0 + np.arange(years)
    catch = (f * b).reshape(years, 16).mean(axis=1) * rng.lognormal(0, 0.05, years)
    index = b[8::16] / 100 * rng.lognormal(0, rng.uniform(0.1, 0.25), years)
    noise = sdb**2 / (rate * (2 - rate) ** 2)
    truth = {
        "b_bmsy": b[-1] / (bmsy * (1 - noise * (1 + rate * (n - 2) / 2))),
        "f_fmsy": f[-1] / (rate * (1 - noise * (n - 1) * (1 - rate))),
        "msy": rate * bmsy * (1 - noise * n / 2 * (2 - rate)),
    }
    return Data(np.array([when, catch.round(3)]), [np.array([when + 0.5, index.round(4)])]), truth


def fit(stock: Data) -> dict[str, float]:
    """From the table to the whole result, under the keys that SPiCT's has."""
    arguments, begun = stock.write(), time.process_time()
    result = gadgetpy.optimise(**arguments)
    found = {"seconds": time.process_time() - begun, "objective": result["score"]}
    found |= {"converged": result["convergence"]["converged"], "msy": result["derived"]["msy"]}
    if error := result["standard_errors"].get("msy"):
        factor = math.exp(min(1.96 * error / found["msy"], 50))
        found |= {"msy_lower": found["msy"] / factor, "msy_upper": found["msy"] * factor}
    return result["parameters"] | found | result.get("last_observed", {})


def _gap(ours: dict, theirs: dict, keys: list[str]) -> str:
    gaps = [abs(ours.get(key, math.nan) / theirs.get(key, math.nan) - 1) for key in keys]
    return f"{np.max(gaps):.2%}" if abs(ours["objective"] - theirs["objective"]) < 1e-3 else ""


def public_data() -> None:
    stocks, rows, ratios = public_stocks(), [], []
    fit(simulated(0)[0])  # SPiCT's times leave out its loading too
    ends = [key + end for key in _KEYS for end in ("_lower", "_upper")]
    for name, stock in stocks.items():
        ours, theirs = fit(stock), {"objective": math.nan} | spict_fits([stock], advice=True)[0]
        ratios.append(theirs["seconds"] / ours["seconds"])
        scores = (f"{x['objective']:.4f}{'' if x['converged'] else ' *'}" for x in (ours, theirs))
        gaps = (_gap(ours, theirs, keys) for keys in (["m", "binf", "n", "sdb", *_KEYS], ends))
        rows.append([name, *scores, *gaps, ours["seconds"], theirs["seconds"]])
    headers = ["Objective", "SPiCT's", "Estimates differ", "Limits differ", "CPU s", "SPiCT's"]
    table(["Data", *headers], rows)
    print("\n* did not converge\n")
    short, long = (sum(fit(simulated(i, n)[0])["seconds"] for i in range(3)) for n in (30, 300))
    measures(
        [
            ["SPiCT's time over ours", math.exp(np.log(ratios).mean()), "5"],
            ["Time for 300 years over that for 30", long / short, "10"],
        ]
    )


def coverage() -> None:
    """A fit that has not converged, or has no interval, counts as a miss."""
    stocks, truths = zip(*map(simulated, range(STOCKS)), strict=True)
    theirs, ours = spict_fits([*stocks[:SHARED_WITH_SPICT]]), [*map(fit, stocks)]

    def row(name: str, fits: list[dict]) -> list[object]:
        sound = [(one, truth) for one, truth in zip(fits, truths, strict=False) if one["converged"]]
        held = (
            sum(x.get(f"{k}_lower", math.inf) < t[k] < x.get(f"{k}_upper", 0) for x, t in sound)
            for k in _KEYS
        )
        return [name, len(fits), len(sound), *(f"{count / len(fits):.1%}" for count in held)]

    rows = [row("gadgetpy", ours), row("gadgetpy", ours[: len(theirs)]), row("SPiCT", theirs)]
    table(["", "Stocks", "Converged", "B/Bmsy", "F/Fmsy", "MSY"], rows)
    gaps = np.array(
        [a["objective"] - b.get("objective", 1e9) for a, b in zip(ours, theirs, strict=False)]
    )
    print(
        f"\nOur objective is lower in {(gaps < -1e-3).sum()}, and higher in {(gaps > 1e-3).sum()}"
    )


PARTS = (public_data, coverage)
