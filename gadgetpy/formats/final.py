"""The comments of the final-point file. Rgadget compares these sentences to the letter."""

import json
from collections.abc import Mapping
from typing import Any

from gadgetpy.formats.parameters import STATE
from gadgetpy.formats.records import plain
from gadgetpy.formats.text import format_number
from gadgetpy.optimisers.search import Stop

REASONS = {
    Stop.CONVERGED: "the convergence criteria were met",
    Stop.BUDGET: "the maximum number of function evaluations was reached",
    Stop.ACCURACY: "the accuracy limit for the gradient calculation was reached",
    Stop.ERROR: "an error occured during the optimisation",  # Gadget's spelling
}


def stage_comments(
    title: str, evaluations: int, score: float, stop: Stop, precision: int | None
) -> list[str]:
    return [
        f"; {title} algorithm ran for {evaluations} function evaluations",
        f"; and stopped when the likelihood value was {format_number(score, precision)}",
        f"; because {REASONS[stop]}",
    ]


def rgadget_comments(
    evaluations: int, score: float, stop: Stop, precision: int | None
) -> list[str]:
    """[auto] again, in the one form that Rgadget's `optim.info` reads.

    The count has no unit after it, so that a script that adds up the stages does not match it.
    """
    return [
        "; Rgadget has no entry for [auto], so it is also given as bfgs:"
        " in evaluations, [auto] with its",
        f"; BFGS algorithm ran for {evaluations}",
        *stage_comments("", evaluations, score, stop, precision)[1:],
    ]


def simulation_comment(score: float, precision: int | None) -> str:
    value = format_number(score, precision)
    return f"; a simulation run was performed giving a likelihood value of {value}"


def unfinished_comments(evaluations: int, score: float) -> list[str]:
    return [
        f"; this run is unfinished after {evaluations} function evaluations",
        f"; the best likelihood value found so far is {format_number(score)}",
    ]


def state_comments(state: Mapping[str, Any]) -> list[str]:
    return [STATE + json.dumps(plain(state))] if state else []
