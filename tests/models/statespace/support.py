"""A short simulated stock, and state-space models of tables."""

from pathlib import Path

import numpy as np

from gadgetpy.models import named_model
from tests.support import write_table


def simulated(years=14, seasons=1, seed=3):
    """Schaefer's stock with m 100 and K 1,000, fished down and then less. Columns for a table."""
    rng, biomass, steps = np.random.default_rng(seed), [900.0], 16 * years
    f = np.interp(np.arange(steps), [0, steps / 2, steps], [0.05, 0.5, 0.08])
    f *= np.exp(np.cumsum(rng.normal(0, 0.02, steps)))
    f *= 1 + 0.5 * (seasons > 1) * np.sin(np.arange(steps) * np.pi / 8)
    for rate in f[:-1]:
        growth = 0.4 * (1 - biomass[-1] / 1000) - rate
        biomass.append(biomass[-1] * np.exp(growth / 16 + rng.normal(0, 0.01)))
    count, b = years * seasons, np.array(biomass)
    columns = {
        "catch": (f * b / 16).reshape(count, -1).sum(axis=1),
        "effort": (f * 100).reshape(count, -1).sum(axis=1),
        "cpue": b.reshape(count, -1)[:, 8 // seasons] / 100,
    }
    noisy = {name: (x * rng.lognormal(0, 0.05, count)).round(4) for name, x in columns.items()}
    return {"year": 2000 + np.arange(count) // seasons, **noisy}


def yearly_table(name="data.csv", **options):
    columns = simulated(**options)
    return write_table(name, **{key: columns[key] for key in ("year", "catch", "cpue")})


def model_of(path, *lines, warnings=None):
    warn = (lambda _: None) if warnings is None else warnings.append
    return named_model("statespace", Path(path), Path(), warn, lines)
