"""The `gadgetpy` command, and `python -m gadgetpy`."""

import gc
import os
import sys


def main() -> None:
    # One BLAS thread: the matrices are small, workers need the cores, and rounding must not
    # depend on how many cores the node that resumes a run happens to have.
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(variable, "1")
    gc.disable()  # imports make much that lasts and no garbage; looking for some slows start-up
    from gadgetpy.cli.main import run

    gc.freeze()
    gc.set_threshold(20_000)  # the model's and optimisers' imports are still to come
    gc.enable()
    status = run(sys.argv[1:])
    gc.freeze()
    sys.exit(status)


if __name__ == "__main__":
    main()
