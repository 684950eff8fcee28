"""Killing a child with all its descendants, and a process that does so after a killed run.

SIGKILL gives a run no chance to stop its children, but it does close this process's input. Each
input line is `+` or `-`, then a folder's absolute path, or a child's mark and, once it has started,
its number. Whatever has been added and not taken back at the end of the input is killed or deleted.

A descendant may leave the child's session and lose its parent, as a daemon does. On Linux it is
then found by the child's mark, a random number that it inherits in two ways: in the environment,
and, since a program may clear that, as the limit on file locks, which Linux does not enforce.
Other systems find the processes of the child's session and their descendants, but not a daemon.

It runs as a script in a bare interpreter, so it imports nothing from the package. Its argument is
the run's session.
"""

import contextlib
import os
import signal
import sys
from collections.abc import Iterator, Set

MARK_PREFIX = "GADGETPY_CHILD_"
SPARED = "GADGETPY_REAPER"
"""In a reaper's environment. That of a nested run must live to delete its scratch folders."""
_RLIMIT_LOCKS = 10
_HAS_PROC = sys.platform == "linux" and os.path.exists("/proc/self/stat")


def all_processes() -> set[str]:
    """Their numbers, or none where the system does not list them."""
    return set(filter(str.isdigit, os.listdir("/proc"))) if _HAS_PROC else set()


@contextlib.contextmanager
def marking(mark: int) -> Iterator[None]:
    """Processes started in the body inherit the mark as their limit on file locks.

    To set it on a child that has started would miss whatever that child had already forked.
    """
    with contextlib.ExitStack() as stack:
        if sys.platform == "linux":
            import resource

            with contextlib.suppress(OSError, ValueError):
                before = resource.getrlimit(_RLIMIT_LOCKS)
                resource.setrlimit(_RLIMIT_LOCKS, (mark, before[1]))
                stack.callback(resource.setrlimit, _RLIMIT_LOCKS, before)
        yield


def kill_family(leader: int | None, mark: int, home: int, older: Set[str] = frozenset()) -> None:
    """Kill a session's leader and its descendants. Processes in `older` are not examined.

    `home` is the run's own session, which no descendant can join. It is spared, since another
    thread may have started a process there during `marking`.
    """
    family: set[int] = set()
    try:
        # Each is stopped before any is killed, so that none forks or is orphaned unseen.
        while found := {
            pid
            for pid, parent, session in _process_table(older)
            if pid not in family and session != home
            if session == leader or parent in family or _is_marked(pid, mark)
            if f"{SPARED}=".encode() not in _read(pid, "environ")
        }:
            family |= found
            for pid in found:
                _send(pid, signal.SIGSTOP)
    finally:
        for pid in (-leader, *family) if leader else family:
            _send(pid, signal.SIGKILL)


def _send(pid: int, number: int) -> None:
    with contextlib.suppress(OSError):
        os.kill(pid, number)


def _process_table(older: Set[str]) -> Iterator[tuple[int, int, int]]:
    """The number, parent and session of each process."""
    for pid in map(int, all_processes() - older):
        if fields := _read(pid, "stat").rpartition(b")")[2].split():
            yield pid, int(fields[1]), int(fields[3])
    if not _HAS_PROC:
        import subprocess

        with contextlib.suppress(OSError, ValueError):
            listing = subprocess.run(["ps", "-A", "-o", "pid=", "-o", "ppid="], capture_output=True)
            for pid, parent in (map(int, line.split()) for line in listing.stdout.splitlines()):
                with contextlib.suppress(OSError):  # it has ended
                    yield pid, parent, os.getsid(pid)


def _is_marked(pid: int, mark: int) -> bool:
    in_environment = f"{MARK_PREFIX}{mark}=".encode() in _read(pid, "environ")
    return in_environment or b" %d " % mark in _read(pid, "limits")


def _read(pid: int, name: str) -> bytes:
    """Nothing, if the process has ended or keeps the file private."""
    if _HAS_PROC:
        with contextlib.suppress(OSError), open(f"/proc/{pid}/{name}", "rb", buffering=0) as file:
            return file.read()
    return b""


def main() -> None:
    for name in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(name, signal.SIG_IGN)  # batch systems signal every process of a job
    children: dict[int, int | None] = {}
    folders: set[bytes] = set()
    for line in sys.stdin.buffer:
        adding, item = line.startswith(b"+"), line[1:-1]
        if not line.endswith(b"\n") or not (os.path.isabs(item) or item[:1].isdigit()):
            continue  # cut short by the kill, or the rest of a path with a line break
        if os.path.isabs(item):
            (folders.add if adding else folders.discard)(item)
        elif adding:
            mark, _, leader = item.partition(b" ")
            children[int(mark)] = int(leader) if leader else None
        else:
            children.pop(int(item), None)
    for child in children:
        kill_family(children[child], child, int(sys.argv[1]))
    for folder in folders:
        import shutil

        shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    main()
