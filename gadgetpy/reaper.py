"""A small process that outlives its parent just long enough to clear up after it.

SIGKILL gives a run no chance to stop its children, but it does close this process's input. Each
input line is `+` or `-`, then a process group's number or a folder's absolute path. Whatever has
been added and not taken back at the end of the input is killed or deleted.

It runs as a script in a bare interpreter, so it imports nothing from the package.
"""

import contextlib
import os
import signal
import sys


def main() -> None:
    for name in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(name, signal.SIG_IGN)  # batch systems signal every process of a job
    held: set[bytes] = set()
    for line in sys.stdin.buffer:
        if line.endswith(b"\n"):
            (held.add if line.startswith(b"+") else held.discard)(line[1:-1])
    for group in filter(bytes.isdigit, held):
        with contextlib.suppress(OSError):
            os.killpg(int(group), signal.SIGKILL)
    for folder in filter(os.path.isabs, held):
        import shutil

        shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    main()
