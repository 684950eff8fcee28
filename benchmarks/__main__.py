"""`python -m benchmarks [NAME ...]` runs the named benchmarks, or all of them."""

import os
import sys
from importlib import import_module

NAMES = (
    "core",
    "workers",
    "agreement",
    "simulator",
    "leastsquares",
    "menhaden",
    "intervals",
    "studies",
    "coverage",
    "minima",
    "gradients",
    "race",
    "auto",
    "ablation",
    "reweight",
    "assess",
    "statespace",
)


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from benchmarks.tools import Skip, scratch

    if unknown := set(sys.argv[1:]) - set(NAMES):
        sys.exit(f"no benchmark {', '.join(unknown)}; choose from {', '.join(NAMES)}")
    for name in sys.argv[1:] or NAMES:
        for part in import_module(f"benchmarks.{name}").PARTS:
            print(f"\n## {name}: {part.__name__.replace('_', ' ')}\n", flush=True)
            try:
                with scratch():
                    part()
            except Skip as reason:
                print(f"Skipped: {reason}")


if __name__ == "__main__":
    main()
