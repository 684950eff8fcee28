"""Which failures say nothing about their point, so that it is run again before one stands."""

import re
from collections.abc import Callable
from typing import Any

from gadgetpy.errors import GadgetpyError

_RUNS = (
    # From outside: an administrator, the out-of-memory killer, or a batch system's warning.
    (r"signal (1|2|9|15)\b|status (129|130|137|143)\b|SIG(HUP|INT|KILL|TERM)", 4),
    (r"^the score is |ran past its timeout", 1),
    # Most likely the model's own crash, which a second run will show.
    (r"killed by signal|the model's process", 2),
)
"""How often a task is run, by the first pattern that fits the cause of its failure."""


def stands(answer: Any, runs: int, least: int = 1) -> bool:
    """Whether this answer is final after so many runs. `least` is for a cause with no pattern."""
    if (cause := _failure_in(answer)) is None:
        return True
    return runs >= next((n for pattern, n in _RUNS if re.search(pattern, cause)), least)


def _failure_in(answer: Any) -> str | None:
    """The answer may be an error, a child's `Reply`, or an evaluation."""
    if isinstance(answer, GadgetpyError):
        return str(answer)
    if hasattr(answer, "lost"):
        return str(answer.lost) if answer.lost else _failure_in(answer.result)
    return getattr(answer, "failure", None)


def until_it_stands(run: Callable[[Any], Any], task: Any) -> Any:
    runs = 0
    while True:
        runs += 1
        try:
            if stands(answer := run(task), runs):
                return answer
        except GadgetpyError as error:
            if stands(error, runs):
                raise
