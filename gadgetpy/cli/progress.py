"""Progress: a bar on a terminal, and sparse plain lines in a batch log."""

import time
from collections.abc import Callable

from gadgetpy.engine.events import Meter

_BAR_SECONDS = 0.2
_LOG_SECONDS = (10.0, 600.0)
"""The first and the longest gap between lines; it doubles from one to the other."""
# With the longest title, a million runs and hours to go, this leaves the bar room in 80 columns.
_BAR = "{desc}: {percentage:3.0f}%|{bar}| {n_fmt}/{total_fmt} {remaining}{postfix}"


class Bar(Meter):
    def __init__(self, title: str, total: int, unit: str) -> None:
        from tqdm import tqdm

        self._bar = tqdm(desc=title, total=total, leave=False, dynamic_ncols=True, bar_format=_BAR)
        self._due = time.monotonic() + _BAR_SECONDS

    def update(self, done: int, best: float | None = None) -> None:
        if (now := time.monotonic()) >= self._due:
            self._bar.set_postfix_str(
                "" if best is None else f"best score {best:.6g}", refresh=False
            )
            self._bar.update(done - self._bar.n)
            self._due = now + _BAR_SECONDS

    def close(self) -> None:
        self._bar.close()


class Lines(Meter):
    def __init__(self, say: Callable[[str], None], title: str, total: int, unit: str) -> None:
        self._say, self._title, self._whole = say, title, f"of at most {total:,} {unit}"
        self._gap = _LOG_SECONDS[0]
        self._due = time.monotonic() + self._gap

    def update(self, done: int, best: float | None = None) -> None:
        if (now := time.monotonic()) >= self._due:
            note = "" if best is None else f", best score {best:.8g}"
            self._say(f"{self._title}: {done:,} {self._whole}{note}")
            self._gap = min(2 * self._gap, _LOG_SECONDS[1])
            self._due = now + self._gap
