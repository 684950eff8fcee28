"""Killing a child with all its descendants, and a process that does so after a killed run.

SIGKILL gives a run no chance to stop its children, but it does close this process's input. Each
input line is `+` or `-`, then a child's number and mark, or a folder's absolute path. Whatever has
been added and not taken back at the end of the input is killed or deleted.

A descendant may leave the child's session and lose its parent, as a daemon does. On Linux it is
then found by the child's mark, a random number that it inherits in two ways: in the environment,
and, since a program may clear that, as the limit on file locks, which Linux does not enforce.

It runs as a script in a bare interpreter, so it imports nothing from the package.
"""

import contextlib
import os
import signal
import sys
from collections.abc import Set

MARK_PREFIX = "GADGETPY_CHILD_"
SPARED = "GADGETPY_REAPER"
"""In a reaper's environment. That of a nested run must live to delete its scratch folders."""
_RLIMIT_LOCKS = 10


def all_processes() -> set[str]:
    """Their numbers, or none where the system does not list them."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            return set(filter(str.isdigit, os.listdir("/proc")))
    return set()


def mark_limit(pid: int, mark: int) -> None:
    if sys.platform == "linux":
        import resource

        with contextlib.suppress(OSError, ValueError):
            resource.prlimit(pid, _RLIMIT_LOCKS, (mark, resource.RLIM_INFINITY))


def kill_family(leader: int, mark: int, older: Set[str] = frozenset()) -> None:
    """Kill a session's leader and its descendants. Processes in `older` are not examined."""
    family: set[int] = set()
    try:
        # Each is stopped before any is killed, so that none forks or is orphaned unseen.
        while found := _relatives(all_processes() - older, family, leader, mark):
            family |= found
            for pid in found:
                _send(pid, signal.SIGSTOP)
    finally:
        for pid in (-leader, *family):
            _send(pid, signal.SIGKILL)


def _send(pid: int, number: int) -> None:
    with contextlib.suppress(OSError):
        os.kill(pid, number)


def _relatives(candidates: set[str], family: set[int], leader: int, mark: int) -> set[int]:
    found = set()
    for pid in set(map(int, candidates)) - family:
        with contextlib.suppress(OSError, ValueError):  # it has ended, or is another user's
            _, parent, _, session, *_ = _read(pid, "stat").rpartition(b")")[2].split()
            environment = _read(pid, "environ")
            if f"{SPARED}=".encode() not in environment and (
                int(session) == leader
                or int(parent) in family
                or f"{MARK_PREFIX}{mark}=".encode() in environment
                or b" %d " % mark in _read(pid, "limits")
            ):
                found.add(pid)
    return found


def _read(pid: int, name: str) -> bytes:
    with open(f"/proc/{pid}/{name}", "rb", buffering=0) as file:
        return file.read()


def main() -> None:
    for name in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(name, signal.SIG_IGN)  # batch systems signal every process of a job
    held: set[bytes] = set()
    for line in sys.stdin.buffer:
        if line.endswith(b"\n"):
            (held.add if line.startswith(b"+") else held.discard)(line[1:-1])
    folders = set(filter(os.path.isabs, held))
    for child in held - folders:
        leader, mark = map(int, child.split())
        kill_family(leader, mark)
    for folder in folders:
        import shutil

        shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    main()
