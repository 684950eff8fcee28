"""A simulated fishery, and a plain numerical integration of a stock to check projections by."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.special import ndtri

from tests.support import write_table

YEARS = np.arange(2001, 2021)
FISHING = np.interp(YEARS, [2001, 2009, 2015, 2020], [0.05, 0.45, 0.08, 0.2])
NOISE = ndtri(((np.outer([7, 9], np.arange(20)) + 10) % 20 + 0.5) / 20)
"""Two orders of the same normal scores, so that neither fails a test of residuals by chance."""


class Integrated:
    """Equation 1 of Rivard & Bledsoe, a year at a time. It shares no code with the model."""

    def __init__(self, m, binf, n, b0, **_):
        self.m, self.binf, self.n, self.biomass = m, binf, n, b0
        self.bmsy = binf / np.e if n == 1 else binf * n ** (1 / (1 - n))
        self.fmsy, self.f, self.catch = m / self.bmsy, None, None
        self.cap = 5 * max(1, self.fmsy)

    def production(self, biomass):
        share, n = max(biomass / self.binf, 1e-300), self.n
        if n == 1:
            return -np.e * self.m * share * np.log(share)
        return n ** (n / (n - 1)) / (n - 1) * self.m * (share - share**n)

    def _year(self, f):
        def rates(_, y):
            return self.production(y[0]) - f * y[0], f * y[0]

        return solve_ivp(rates, (0, 1), [self.biomass, 0], "DOP853", rtol=1e-9).y[:, -1]

    def fish(self, f):
        self.f, (self.biomass, self.catch) = f, self._year(f)
        return self

    def take(self, catch):
        low, top = 0, min(catch / self.biomass, self.cap)
        while self._year(top)[1] < catch:
            if top == self.cap:
                return self.fish(top)
            low, top = top, min(1.3 * top, self.cap)
        return self.fish(brentq(lambda f: self._year(f)[1] - catch, low, top, xtol=1e-10))

    def state(self):
        ratios = {"end_b_bmsy": self.biomass / self.bmsy, "f_fmsy": self.f / self.fmsy}
        return ratios | {"catch": self.catch, "end_biomass": self.biomass, "f": self.f}


_TRUTH = Integrated(1000, 10000, 2, 10000)
CATCH = np.array([_TRUTH.fish(f).catch for f in FISHING])
MEAN = CATCH / FISHING


def effort_table(noise=0.1 * NOISE[0], effort=1000 * FISHING):
    return write_table("effort.csv", year=YEARS, catch=CATCH * (1 + noise), effort=effort)


def index_table(**indices):
    indices = indices or {"index": 1e-3 * MEAN * np.exp(0.1 * NOISE[0])}
    return write_table("index.csv", year=YEARS, catch=CATCH, **indices)
