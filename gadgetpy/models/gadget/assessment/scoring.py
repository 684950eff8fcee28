"""Gadget's likelihood functions, cell by cell, as its user guide defines them.

Each takes the data and the modelled values as arrays by time, area and the component's labels.
A residual is positive where the data exceed the fit.
"""

from typing import NamedTuple

import numpy as np

from gadgetpy.evaluation import Array

Axes = tuple[int, ...]
_ZERO = 1e-20  # Gadget takes anything smaller for zero
_LOG_OF_ZERO = -20.0  # what a log-linear index uses in place of log(0)


class Comparison(NamedTuple):
    observed: Array
    fitted: Array
    residual: Array
    score: Array
    """Each cell's part of the unweighted score."""
    residual_is: str
    """The residual's definition, in words."""
    expected: Array
    """The fit in the units of the data file."""
    axes: Axes = ()
    """Those along which a sample's shares add up to one, if only its shares are compared."""


def _squared(
    observed: Array, fitted: Array, residual: Array, words: str, expected: Array | None = None
) -> Comparison:
    expected = fitted if expected is None else expected
    return Comparison(observed, fitted, residual, residual**2, words, expected)


def _total(values: Array, axes: Axes) -> Array:
    return np.asarray(values.sum(axis=axes, keepdims=True))


def _ratio(top: Array, bottom: Array) -> Array:
    """Zero where there is nothing to divide by."""
    return top / np.where(np.abs(bottom) < _ZERO, np.inf, bottom)


def shares_of(values: Array, axes: Axes) -> Array:
    return _ratio(values, _total(values, axes))


def shares(data: Array, model: Array, axes: Axes) -> Comparison:
    """The sum of squares of shares, which add up to one over the axes."""
    observed, fitted = shares_of(data, axes), shares_of(model, axes)
    words = "observed share minus fitted share"
    expected = fitted * _total(data, axes)
    return _squared(observed, fitted, observed - fitted, words, expected)._replace(axes=axes)


def multinomial(data: Array, model: Array, axes: Axes, epsilon: float) -> Comparison:
    """Minus twice the log-probability of the counts, with a floor under each modelled share."""
    from scipy.special import gammaln

    sample = _total(data, axes)
    fitted = shares_of(model, axes)
    floored = np.maximum(fitted, sample.size / data.size / epsilon)
    arrangements = shares_of(data, axes) * gammaln(sample + 1) - gammaln(data + 1)
    score = -2 * (data * np.log(floored) + arrangements) * (_total(model, axes) >= _ZERO)
    return _counts(data, sample * fitted, sample * floored, score)._replace(axes=axes)


def survey_multinomial(data: Array, model: Array, axes: Axes, epsilon: float) -> Comparison:
    """Minus the log of the modelled share, averaged over the fish in the sample."""
    sample, fitted = _total(data, axes), shares_of(model + epsilon, axes)
    score = -shares_of(data, axes) * np.log(fitted)
    return _counts(data, sample * fitted, sample * fitted, score)._replace(axes=axes)


def _counts(data: Array, expected: Array, variance: Array, score: Array) -> Comparison:
    residual = _ratio(data - expected, np.sqrt(variance))
    words = "observed minus fitted count, over the root of the fitted count (Pearson residual)"
    return Comparison(data, expected, residual, score, words, expected)


def pearson(data: Array, model: Array, epsilon: float) -> Comparison:
    residual = (data - model) / np.sqrt(np.abs(model + epsilon))
    return _squared(data, model, residual, "observed minus fitted, over the root of the fitted")


def gamma(data: Array, model: Array, epsilon: float) -> Comparison:
    mean = model + epsilon
    words = "observed minus fitted, over the fitted"
    return Comparison(data, model, (data - model) / mean, data / mean + np.log(mean), words, model)


def log_ratio(data: Array, model: Array, epsilon: float = 0) -> Comparison:
    residual = np.log(data + epsilon) - np.log(model + epsilon)
    return _squared(data, model, residual, "log of observed over fitted")


def means(data: Array, model: Array, sample: Array, deviation: Array) -> Comparison:
    """Means of so many fish or stomachs. A cell with a standard deviation of zero is not scored."""
    residual = _ratio((data - model) * np.sqrt(sample), deviation * (deviation**2 >= _ZERO))
    return _squared(data, model, residual, "observed minus fitted, in standard errors of the mean")


class Line(NamedTuple):
    """For each area and label: index = intercept + slope * modelled, perhaps on log scales."""

    intercept: Array
    slope: Array


def regression(
    data: Array,
    model: Array,
    weights: Array,
    logged: bool,
    slope: float | None,
    intercept: float | None,
) -> tuple[Comparison, Line]:
    """A survey index against the model, over time. Weights scale the squares, not the line.

    On log scales Gadget drops a time at which both are 0. For each that it drops, it stops a time
    sooner, and scores the times that it has not reached as if both were 1.
    """
    empty = logged & (np.abs(data) < _ZERO) & (np.abs(model) < _ZERO)
    reached = np.cumsum(1 + empty, axis=0) - empty <= len(data)
    data, model = np.where(reached, data, 1.0), np.where(reached, model, 1.0)
    used = ~(empty & reached)
    x, y = (np.where(v < _ZERO, _LOG_OF_ZERO, np.log(v)) if logged else v for v in (model, data))
    count = used.sum(axis=0).astype(float)
    mean_x, mean_y = (_ratio((used * v).sum(axis=0), count) for v in (x, y))
    if slope is not None:
        b = np.full_like(mean_x, slope)
    elif intercept is not None:
        b = _ratio(mean_y - intercept, mean_x)
    else:
        spread = used * (x - mean_x)
        b = _ratio((spread * (y - mean_y)).sum(axis=0), (spread**2).sum(axis=0))
    a = mean_y - b * mean_x if intercept is None else np.full_like(b, intercept)
    line = a + b * x
    residual = used * np.sqrt(weights) * (y - line) * (len(data) > 1)  # one time is not scored
    words = "log of observed over fitted" if logged else "observed minus fitted"
    fitted = np.where(used, np.exp(line), 0.0) if logged else line
    return _squared(data, fitted, residual, words), Line(a, b)
