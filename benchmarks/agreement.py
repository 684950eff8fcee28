"""The simulator and the reader against the executable, on random models."""

import tempfile
from collections import Counter
from itertools import count, islice
from pathlib import Path

from benchmarks.tools import gadget, measures
from gadgetpy.formats.gadget.description import read_description
from gadgetpy.models.gadget.simulator import Simulator
from tests.random_models import generate
from tests.random_models.agreement import (
    GRADIENT_TOLERANCE,
    SCORE_TOLERANCE,
    gradient_errors,
    point_of,
    score_errors,
)
from tests.random_models.executable import ask_gadget
from tests.random_models.mutations import outcome

MODELS = 500
MUTATED_MODELS, MUTATIONS = 100, 20


def _scored(crashes: list[int]):
    """Each seed whose model Gadget can run, with that model and Gadget's scores."""
    for seed in count():
        model = generate(seed)
        if scores := ask_gadget(gadget(), model.files, model.point).scores:
            yield seed, model, scores
        else:
            crashes.append(seed)


def random_models() -> None:
    crashes: list[int] = []
    scores, slopes, kinks = {}, {}, 0
    for seed, model, expected in islice(_scored(crashes), MODELS):
        with tempfile.TemporaryDirectory() as folder:
            simulator = Simulator(read_description(model.write(Path(folder))))
        point = point_of(simulator.model, model.point)
        scores |= {(seed, k): e for k, e in score_errors(simulator, point, expected).items()}
        errors = gradient_errors(simulator, point)
        slopes |= {(seed, name): error for name, error in errors.items() if error is not None}
        kinks += list(errors.values()).count(None)
    wrong_scores = [key for key, error in scores.items() if not error <= SCORE_TOLERANCE]
    wrong_slopes = [key for key, error in slopes.items() if not error <= GRADIENT_TOLERANCE]
    measures(
        [
            ["Models whose components all agree", MODELS - len(dict(wrong_scores)), MODELS],
            [f"Worst of {len(scores):,} components", max(scores.values()), SCORE_TOLERANCE],
            [f"Slopes that differ, of {len(slopes):,}", len(wrong_slopes), 0],
            ["Slopes left out, as they are at a kink", kinks, ""],
            ["Seeds left out, as Gadget crashes on them", len(crashes), ""],
        ]
    )
    for key in wrong_scores + wrong_slopes:
        print("Seed {}: {} differs".format(*key))


def faulty_models() -> None:
    outcomes: Counter[str] = Counter()
    for seed, model, _ in islice(_scored([]), MUTATED_MODELS):
        for number in range(MUTATIONS):
            with tempfile.TemporaryDirectory() as folder:
                kind, change = outcome(gadget(), model, 100 * seed + number, Path(folder))
            outcomes[kind] += 1
            if kind.startswith("wrong"):
                print(f"Seed {seed}, {change}: {kind}")
    wrong = sum(number for kind, number in outcomes.items() if kind.startswith("wrong"))
    measures([*([*pair, ""] for pair in sorted(outcomes.items())), ["wrong in any way", wrong, 0]])


PARTS = [random_models, faulty_models]
