"""What the benchmarks share: scratch folders, timing, data, and tables in Markdown."""

import contextlib
import os
import shutil
import stat
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
GADGETPY = [sys.executable, "-m", "gadgetpy"]
GADGET_CHAIN = "[simann]\n[hooke]\n[bfgs]\n"


class Skip(Exception):
    pass


def shared(name: str) -> Path:
    path = ROOT.parent / "shared" / name
    if not path.exists():
        raise Skip(f"../shared/{name} is absent")
    return path


def gadget() -> str:
    if not (found := shutil.which(os.environ.get("GADGET", ""))):
        raise Skip("$GADGET does not name a Gadget executable")
    return found


@contextlib.contextmanager
def scratch(model: str | None = None) -> Iterator[None]:
    """Work in an empty folder, or in a copy of a real Gadget model."""
    before = Path.cwd()
    with tempfile.TemporaryDirectory() as folder:
        if model:
            shutil.copytree(shared(f"gadget/{model}"), folder, dirs_exist_ok=True)
            for path in (Path(folder), *Path(folder).rglob("*")):
                path.chmod(path.stat().st_mode | stat.S_IWUSR)
        os.chdir(folder)
        try:
            yield
        finally:
            os.chdir(before)


def seconds(action: Callable[[], object], calls: int = 1) -> float:
    begun = time.perf_counter()
    for _ in range(calls):
        action()
    return (time.perf_counter() - begun) / calls


def best_times(actions: Sequence[Callable[[], float]], rounds: int) -> list[float]:
    """The least of several timings of each, taken in turn so that all meet the same load."""
    return [
        min(times)
        for times in zip(*([action() for action in actions] for _ in range(rounds)), strict=True)
    ]


def run(*words: object) -> float:
    """The seconds that a command takes."""
    return seconds(lambda: subprocess.run(list(map(str, words)), check=True, capture_output=True))


def peak_megabytes(*words: object) -> float:
    """Measured from a small parent, since a child starts with its parent's peak."""
    watcher = (
        "import resource, subprocess, sys;"
        "subprocess.run(sys.argv[1:], check=True, capture_output=True);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    peak = int(subprocess.check_output([sys.executable, "-c", watcher, *map(str, words)]))
    return peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    def cell(value: object) -> str:
        if isinstance(value, float):
            return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.3g}"
        return f"{value:,}" if isinstance(value, int) else str(value)

    print("| " + " | ".join(headers) + " |\n" + "|---" * len(headers) + "|")
    for row in rows:
        print("| " + " | ".join(map(cell, row)) + " |", flush=True)


def measures(rows: Iterable[Sequence[object]]) -> None:
    table(["Measure", "Measured", "Target"], rows)


def processor_seconds(*words: object) -> float:
    """Those of a command and of its children."""
    before = os.times()
    run(*words)
    return sum(os.times()[2:4]) - sum(before[2:4])


def gadget_run_seconds(main: str, start: str, seconds: float = 1.0) -> float:
    """The processor time of one of Gadget's runs, from a short and a long search that stay put."""

    def search(runs: int) -> float:
        Path("still").write_text(f"[simann] simanniter {runs} vm 1e-13 simanneps 1e-300\n")
        flags = ["-main", main, "-i", start, "-opt", "still", "-p", "still.out", "-noprint"]
        return processor_seconds(gadget(), "-l", *flags)

    runs = max(4, round(seconds * 20 / max(search(20), 0.05)))
    short, long = best_times([lambda: search(2), lambda: search(2 + runs)], 3)
    return (long - short) / runs
