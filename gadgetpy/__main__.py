"""The `gadgetpy` command, and `python -m gadgetpy`."""

import os
import sys


def main() -> None:
    # One BLAS thread: the matrices are small, workers need the cores, and rounding must not
    # depend on how many cores the node that resumes a run happens to have.
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(variable, "1")
    from gadgetpy.cli.main import run

    sys.exit(run(sys.argv[1:]))


if __name__ == "__main__":
    main()
