"""Every command in the docs runs as written, from nothing but `gadgetpy example`."""

import re
import shlex
from pathlib import Path

import pytest

from tests.support import ROOT

PAGES = {path.name: path for path in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))}
COMMAND = r"^(?:    )?((?:gadgetpy|cd) (?:-|\S+ -|example|keywords|\S+$).*)$"
SCRIPT = r"^```python\n(import gadgetpy\n(?s:.*?))^```"
STEP = re.compile(f"{COMMAND}|{SCRIPT}", re.M)


@pytest.mark.parametrize("page", [name for name in PAGES if STEP.search(PAGES[name].read_text())])
def test_commands_run(cli, monkeypatch, page):
    """Left out are those that need a Dask cluster, and the long ones of a Gadget assessment.

    tests/run/test_cluster.py has a cluster, and tests/assessment runs those on a short chain.
    A Gadget model's forecast gets fewer draws.
    """
    for line, script in STEP.findall(PAGES[page].read_text()):
        if script:
            exec(script, {"__name__": "docs"})
            continue
        program, *words = shlex.split(line, comments=True)
        if program == "cd":
            monkeypatch.chdir(words[0])
        elif not {"-scheduler", "reweight", "WGTS/main.final", "-group"} & set(words):
            fewer = "-replicates 4 -trials 2 -workers 1" * ("-lastadvice" in words)
            outcome = cli(*map(Verbatim, words), fewer)
            assert outcome.status == 0, f"{line}\n{outcome.err}"


class Verbatim:
    """One argument, even with a space in it."""

    def __init__(self, text):
        self.text = text

    def __str__(self):
        return str(self.text)


def anchors(path):
    headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_lead_somewhere():
    broken = []
    for path in PAGES.values():
        for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", path.read_text()):
            target = Path(path.parent, file) if file else path
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{path.name}: {file}#{anchor}")
    assert broken == []
