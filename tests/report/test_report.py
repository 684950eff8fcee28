import base64
import csv
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import pytest

from gadgetpy.report import page
from tests.support import TABLE1, write, write_parameters

GENERAL = {"Convergence", "Components", "Parameters between their bounds"}
STOCK = {"Residuals", "Biomass", "Equilibrium yield", "Kobe plot"}
HOSTILE = ("<script>", "=1+1", "$\\x$")


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data

    @property
    def pictures(self):
        return {
            attributes["alt"]: attributes["src"] for tag, attributes in self.tags if tag == "img"
        }


def report_of(cli, flags):
    result = cli.result(flags, "-seed 1 -report report.html")
    assert not any("report.html" in warning for warning in result["warnings"])
    found = Page(Path("report.html").read_text())
    links = [
        value
        for _, attributes in found.tags
        for key, value in attributes.items()
        if key in ("src", "href")
    ]
    for link in links:
        kind, _, data = link.partition(",")
        assert kind == "data:image/svg+xml;base64"
        assert ElementTree.fromstring(base64.b64decode(data)).tag.endswith("svg")
    assert "script" not in dict(found.tags)
    return found


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        (f"-l -data {TABLE1}", GENERAL | STOCK | {"Fit to catch"}),
        (
            "-l -model menhaden -opt opt",
            GENERAL | {"Iterates of a", "Iterates of b", "Spread of catches"},
        ),
        (f"multistart -starts 3 -data {TABLE1}", {"Scores of the starts"}),
        (f"profile -parameter n -points 4 -data {TABLE1}", {"Profile of shape (n)"}),
        (f"retro -peels 2 -data {TABLE1}", {"Retrospective Biomass"}),
        (f"montecarlo -replicates 5 -data {TABLE1}", {"Estimates of MSY at sigma 0.2"}),
    ],
    ids=["stock", "menhaden", "multistart", "profile", "retro", "montecarlo"],
)
def test_the_figures_of_each_kind_of_run(cli, flags, expected):
    write("opt", "[robbinsmonro] rmiter 400")
    assert expected <= set(report_of(cli, flags).pictures)


@pytest.fixture
def hostile_report(cli):
    cli("example indices .")
    write(
        "indices.csv",
        Path("indices.csv")
        .read_text()
        .replace("trawl", HOSTILE[0])
        .replace("acoustic", HOSTILE[1]),
    )
    write("main", Path("main").read_text().replace("indices    trawl acoustic", ""))
    write("opt", "[hooke] hookeiter 20")
    return report_of(cli, "-l -opt opt -csv years.csv")


def test_warnings_come_first_and_column_names_stay_text(hostile_report):
    text = hostile_report.text
    assert text.index("reached its maximum") < text.index("Estimates")
    assert {"Fit to <script>", "Fit to =1+1"} < set(hostile_report.pictures)
    assert "observed_=1+1" in Path("years.csv").read_text()


def test_parameter_names_stay_text(cli):
    write("model.py", "def f(p): return [value - i for i, value in enumerate([*p.values()] * 3)]")
    write_parameters(**dict.fromkeys(HOSTILE, (1, -20, 20)))
    found = report_of(cli, "bootstrap -model model.py:f -i params.in -replicates 5")
    assert all(f"Bootstrap of {name}" in found.text for name in HOSTILE)
    with open("bootstrap.csv", newline="") as file:
        assert next(csv.reader(file))[-3:] == ["<script>", "'=1+1", "$\\x$"]


def test_a_figure_that_fails_does_not_cost_the_fit(cli, monkeypatch):
    monkeypatch.setattr(page, "render", lambda *arguments: 1 / 0)
    result = cli.result(f"-l -data {TABLE1} -report report.html")
    assert result["warnings"][-1].startswith("report.html: not written")
    assert Path("params.out").exists()


def test_in_a_browser(hostile_report, tmp_path):
    browser = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if browser is None:
        pytest.skip("no Chromium or Chrome is installed")
    quiet = "disable-gpu disable-quic no-first-run disable-background-networking"
    quiet += " disable-component-update disable-sync"
    command = [
        browser,
        "--headless",
        f"--user-data-dir={tmp_path / 'profile'}",
        *(f"--{flag}" for flag in quiet.split()),
    ]
    command += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)

    def browse(*flags):
        url = Path("report.html").absolute().as_uri()
        return subprocess.run(
            [*command, *flags, url], capture_output=True, text=True, check=True, timeout=120
        ).stdout

    shown = Page(browse("--dump-dom"))
    assert "script" not in dict(shown.tags)
    assert "q.<script>" in shown.text
    assert shown.pictures == hostile_report.pictures
    browse("--print-to-pdf=report.pdf")
    printed = Path("report.pdf").read_bytes()
    assert 2 <= len(re.findall(rb"/Type /Page\b", printed)) <= 6
    assert len(printed) > 100_000  # without its figures it is a fraction of this
