"""Record Gadget's scores for a few models that together use every option."""

import json
import math
import os

from tests.random_models import RECORD, generate
from tests.random_models.executable import ask_gadget

_CANDIDATES = 400
_RARE_CASES = [288, 296]  # annual quotas: with an amount of 0, and in an area without the stock


def main():
    models = {seed: generate(seed) for seed in range(_CANDIDATES)}
    wanted = set().union(*(model.offered for model in models.values()))
    record = {}
    while wanted or models.keys() & _RARE_CASES:
        seeds = models if wanted else sorted(models.keys() & _RARE_CASES)
        seed = max(seeds, key=lambda seed: len(models[seed].options & wanted))
        model = models.pop(seed)
        verdict = ask_gadget(os.environ["GADGET"], model.files, model.point)
        if verdict.scores and all(map(math.isfinite, verdict.scores.values())):
            wanted -= model.options
            parameters = " ".join(verdict.parameters)
            record[seed] = {
                "files": model.digest,
                "parameters": parameters,
                "scores": verdict.scores,
            }
    RECORD.write_text(json.dumps(dict(sorted(record.items())), indent=1) + "\n")


main()
