"""Every command in the docs runs as written, from nothing but `gadgetpy example`."""

import os
import re
import shlex
import shutil
from pathlib import Path

import pytest

from gadgetpy.studies import STUDIES
from tests.support import ROOT, write

PAGES = {path.name: path for path in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))}
COMMAND = r"^(?:    )?((?:gadgetpy|cd) (?:-|\S+ -|example|keywords|\S+$).*)$"
SCRIPT = r"^```python\n(import gadgetpy\n(?s:.*?))^```"
STEP = re.compile(f"{COMMAND}|{SCRIPT}", re.M)


@pytest.mark.parametrize("page", [name for name in PAGES if STEP.search(PAGES[name].read_text())])
def test_commands_run(cli, monkeypatch, page):
    """Those for a Dask cluster are left to tests/run/test_cluster.py, which starts one.

    A study of a Gadget model gets a short chain in place of its default, which takes half a minute.
    """
    short = write("short.opt", "[auto] autoiter 60").absolute()
    for line, script in STEP.findall(PAGES[page].read_text()):
        if script:
            exec(script, {"__name__": "docs"})
            continue
        program, *words = shlex.split(line, comments=True)
        if words[:2] == ["example", "gadget"] and not shutil.which(os.environ.get("GADGET", "")):
            pytest.skip("the rest of this page needs $GADGET to name a Gadget executable")
        if program == "cd":
            monkeypatch.chdir(words[0])
        elif "-scheduler" not in words:
            if words[0] in STUDIES and "-opt" not in words and Path("likelihood").exists():
                words += ["-opt", short]
            outcome = cli(*map(Verbatim, words))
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
