"""What scripts written for Gadget rely on, each case against Gadget itself."""

import os
import re
import resource
import subprocess
from pathlib import Path

import numpy as np
import pytest

from gadgetpy.models.gadget.executable.messages import distinct_warnings
from tests.models.test_gadget import own_trace
from tests.support import after_first_line, start, trace_rows, write, write_parameters

EXACTLY = "-simulator gadget"  # to the last digit, as only the executable can


@pytest.fixture(autouse=True)
def _no_assessment(monkeypatch):
    """`-json` would add one, which takes most of the time here."""
    monkeypatch.setattr("gadgetpy.engine.assessment.add_assessment", lambda *_: {})


@pytest.fixture
def haddock(gadget, enter_model):
    """Cut to five years and one free parameter, to be quick."""
    enter_model("haddock")
    replace("time", r"lastyear\s+\d+", "lastyear 1982")
    text = Path("refinputfile").read_text()
    write("refinputfile", re.sub(r"(?m)^(?!grq0)((?:[^\s;]+[ \t]+){4})1", r"\g<1>0", text))


def replace(name, pattern, new):
    text, count = re.subn(pattern, new, Path(name).read_text("latin-1"), count=1)
    assert count
    Path(name).write_text(text, "latin-1")


def said(result, words):
    return [warning for warning in result["warnings"] if words in warning]


def test_warnings_of_one_kind_are_one():
    lines = b"""Warning in keeper - bounds span zero for parameter a
        Warning in suitability - function outside bounds 1.0002
        Warning in suitability - function outside bounds -3e-05
        Warning in file cod
        Expected x but found instead y
        Warning in surveyindex - differing timesteps for si10
        Warning in surveyindex - differing timesteps for si15""".splitlines()
    assert distinct_warnings(lines * 3) == [
        "Warning in suitability - function outside bounds 1.0002",
        "Warning in file cod; Expected x but found instead y",
        "Warning in surveyindex - differing timesteps for si10",
        "Warning in surveyindex - differing timesteps for si15",
    ]


def test_a_second_line_stays_with_its_own_warning():
    lines = b"""Warning in file a
        Expected x
        Warning in keeper - no boundlikelihood component found
        No penalties will be applied
        Warning in file b
        Expected x""".splitlines()
    assert distinct_warnings(lines) == [f"Warning in file {name}; Expected x" for name in "ab"]


def test_gadgets_warnings_are_shown_once_each(cli, gadget, enter_model):
    enter_model("anchovy")
    outcome = cli("-s -noprint -i params.in")
    assert outcome.err.count("differing timesteps for ecocadiz.survey") == 1
    assert outcome.err.count("temperature data doesnt span time range") == 1
    assert "keeper" not in outcome.err


def test_a_bad_print_file_is_found_before_the_fit(cli, haddock):
    write("out/had.std", "earlier")
    replace("printfile", r"likelihood\s+ldist.sur", "likelihood absent")
    line = cli.error("-l -i refinputfile -forceprint -o trace")
    assert line.startswith("printfile: ")
    assert "absent" in line
    assert not list(Path().glob("trace*"))
    assert Path("out/had.std").read_text() == "earlier"
    assert "absent" in cli.error("-s -check -i refinputfile")


def test_rand_follows_the_seed_in_every_process(cli, gadget, haddock):
    replace("had", r"(?<=naturalmortality)\s+\S+", " (* 0.4 (rand ))")
    flags = "-s -noprint -i refinputfile -seed 5 -precision 17"
    subprocess.run([gadget, *flags.split(), "-o", "own"], check=True, capture_output=True)
    assert cli.result(flags)["score"] == trace_rows("own")[0, -1]
    assert cli.result(flags, "-seed 6")["score"] != trace_rows("own")[0, -1]
    write("opt", "seed 9 [hooke] hookeiter 4")
    fit = cli.result("-l -i refinputfile -seed 5 -opt opt -workers 2 -o trace -p fit")
    assert trace_rows("trace")[0, -1] == trace_rows("own")[0, -1]
    assert not said(fit, "fresh")


def test_a_score_that_is_not_finite_still_has_its_outputs(cli, gadget, haddock):
    replace("likelihood", r"(?<=ldist.sur)\s[^[]*?weight\s+\S+", "\nweight 1e308")
    replace("likelihood", r"(?<=ldist.catch)\s[^[]*?weight\s+\S+", "\nweight 1.7e308")
    own = own_trace(gadget, "refinputfile")
    assert own[-1] == np.inf
    result = cli.result("-s -i refinputfile -o trace", EXACTLY)
    assert result["score"] is None
    assert said(result, "the score is inf")
    assert trace_rows("trace")[0].tolist() == own.tolist()
    assert "giving a likelihood value of inf" in Path("params.out").read_text()
    assert Path("out/had.std").stat().st_size > 1000
    assert "the score is inf" in cli.error("-l -i refinputfile")


def test_a_working_folder_without_a_model_is_an_error(cli, monkeypatch):
    monkeypatch.setenv("GADGET_WORKING_DIR", os.getcwd())
    assert "GADGET_WORKING_DIR" in cli.error("-s")
    assert not Path("params.out").exists()


def test_flag_files_are_read_in_the_working_folder(cli, haddock, tmp_path, monkeypatch):
    monkeypatch.setenv("GADGET_DATA_DIR", os.getcwd())
    write("old", "-p from.data")
    monkeypatch.chdir(tmp_path)
    write("flags", "-i refinputfile -noprint -printlikesummary")
    assert said(cli.result("-s -m flags -m old"), "-printlikesummary")
    assert Path("from.data").exists()


def test_odd_numbers_after_flags(cli, standin):
    result = cli.result("-s -i params.in -seed 1.5 -o t -print -1 -precision 200 -loglevel -1")
    assert result["seed"] == 1
    assert all(said(result, flag) for flag in ("-seed", "-print", "-precision", "-loglevel"))


def test_a_simulation_does_not_need_a_good_optinfo_file(cli, standin):
    write("opt", "[pso]")
    assert said(cli.result("-s -i params.in -opt opt"), "unknown block")


def test_an_output_may_be_named_like_a_word_but_not_like_an_input(cli, haddock):
    write("bounds", "the name of a component")
    for _ in range(2):
        cli.result("-s -noprint -i refinputfile -o bounds -p understocking")
    for name in ("had.rec", "printfile", "age.agg"):
        assert "would overwrite this input" in cli.error(f"-s -i refinputfile -o {name}")


def test_unused_parameters_may_be_anything(cli, gadget, haddock):
    write("p", Path("refinputfile").read_text() + "\nspare 5 0 1 1\nother 1 3 2 7\n")
    assert cli.result("-s -noprint -i p", EXACTLY)["score"] == own_trace(gadget, "p")[-1]
    replace("p", r"(?m)^bbeta.*", "bbeta 0 1 2 1")
    assert "bbeta is 0, outside its bounds" in cli.error("-s -i p")


@pytest.mark.parametrize(
    ("name", "warning"),
    [("main", "skips the likelihood file 'likelihood'"), ("likelihood", "leaves 'spare' out")],
)
def test_model_files_with_no_last_line_end(cli, gadget, haddock, name, warning):
    text = Path("likelihood").read_text("latin-1")
    last = re.search(r"(?s)\[component\][^[]*catchdistribution[^[]*stocknames\s+had", text)[0]
    write("likelihood", text + re.sub(r"name\s+", "name last.", last, count=1) + " spare\n")
    replace(name, r"(\s|;.*)*\Z", "")
    replace("refinputfile", r"(?m)^bbeta.*", "bbeta 20000 0.1 50000 1")  # so that copies are made
    score = own_trace(gadget, "refinputfile")[-1]
    assert cli.result("-s -noprint -i refinputfile")["score"] == pytest.approx(score, rel=1e-12)
    result = cli.result("-s -noprint -i refinputfile", EXACTLY)
    assert result["score"] == score
    assert said(result, warning)


def test_a_default_beyond_9999(cli, gadget, haddock):
    replace("had", r"\S*#bbeta", "20000#bbeta")
    replace("refinputfile", r"(?m)^bbeta.*", "bbeta 20000 0.1 50000 1")
    score = own_trace(gadget, "refinputfile")[-1]
    replace("refinputfile", r"(?m)^bbeta.*", "")
    assert cli.result("-s -noprint -i refinputfile", EXACTLY)["score"] == score
    assert cli.result("-s -noprint -i refinputfile")["score"] == pytest.approx(score, rel=1e-12)
    result = cli.result("-s -noprint")
    assert result["parameters"]["bbeta"] == 20000
    assert said(result, "bbeta has the default 20000")


def test_a_model_of_1067_parameters(cli, gadget, haddock):
    """Their names are too long for one line."""
    cli.result("-s -noprint -i refinputfile -p few")
    rows = after_first_line("few").partition("optimise\n")[2]
    names = [f"had.recruitment.{i}" for i in range(1067 - rows.count("\n"))]
    total = " ".join(f"#{name}" for name in names)
    replace("had", r"(?<=naturalmortality)\s+\S+", f" (+ 0.2 (* 1e-4 (+ {total})))")
    write("p", Path("few").read_text() + "".join(f"{name} 0.25 -2 2 0\n" for name in names))
    write("opt", "[hooke] hookeiter 3")
    result = cli.result("-l -i p -opt opt", EXACTLY)
    assert len(result["parameters"]) == 1067
    assert result["score"] == own_trace(gadget, "params.out")[-1]


def test_every_row_is_printed_where_only_the_given_switches_fit_a_line(cli, standin):
    replace("main", r"\[likelihood\]", "many [likelihood]")
    write("rows", "switches alpha\n-1\n2\n")
    cli.result("-s -i rows")
    assert Path("stock.print").read_text() == "-1.0\n2.0\n"


def test_a_start_just_too_long_for_a_line_beside_points_that_fit(cli, standin):
    replace("main", r"\[likelihood\]", "many [likelihood]")
    names = " ".join(f"a.switch.with.a.long.name.{i}" for i in range(900))
    rest = "-1.0 0.0" + " 1.2345678901234567" * 851 + " 1.0" * 49
    write("rows", f"switches alpha beta gamma {names}\n2.0000000000000004 {rest}\n1.0 {rest}\n")
    assert len(f"1.0 {rest}") < 16380 < 16384 < len(f"2.0000000000000004 {rest}")
    rows = cli.result("-s -noprint -i rows")["points"]
    assert [row["score"] for row in rows] == pytest.approx([0.5, 2])


def test_running_out_of_memory_is_one_line(cli, monkeypatch):
    monkeypatch.setattr("gadgetpy.engine.fit.simulate", lambda *_: np.empty(2**58))
    assert "out of memory" in cli.error("-s")


def under_2_gigabytes(arguments):
    """As under `ulimit -v 2000000`."""
    limit = 2_000_000 * 1024
    run = start(arguments, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (limit,) * 2))
    return run.communicate()[1], run.returncode


def test_a_gadget_model_under_a_memory_limit(haddock):
    write("opt", "[auto] autoiter 8")
    errors, status = under_2_gigabytes("-l -i refinputfile -opt opt -workers 2 -forceprint")
    assert status == 0, errors


def test_too_many_parameters_are_refused_in_a_line():
    write("model.py", "def f(p): return sum(v * v for v in p.values())")
    write_parameters(**{f"p{i}": (1, -2, 2) for i in range(20_000)})
    errors, status = under_2_gigabytes("-l -model model.py:f -i params.in -opt bfgs")
    assert (status, errors.count("\n")) == (1, 1)
    assert errors.startswith("params.in: 20,000 parameters are free, and the limit is 4,000")


def test_auto_is_repeated_for_rgadget_unless_bfgs_ran(cli, standin):
    for chain, count in (
        ("[auto] autoiter 9 [auto] autoiter 8", "17"),
        ("[auto] autoiter 9 [bfgs] bfgsiter 5", None),
    ):
        write("opt", chain)
        result = cli.result("-l -i params.in -opt opt")
        text = Path("params.out").read_text()
        (found,) = re.findall(r"(?m)^; BFGS algorithm ran for (\d+)", text)
        assert found == (count or str(result["stages"][1]["evaluations"]))
        stages = re.findall(r"ran for (\d+) function evaluations", text)
        assert sum(map(int, stages)) == result["evaluations"]


def test_the_executable_is_found_in_rs_library(cli, standin, tmp_path, monkeypatch):
    (tmp_path / "library" / "gadget2").mkdir(parents=True)
    standin.parent.rename(tmp_path / "library" / "gadget2" / "bin")
    monkeypatch.delenv("GADGET")
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("R_LIBS", f"{tmp_path / 'absent'}{os.pathsep}{tmp_path / 'library'}")
    assert cli.result("-s -i params.in")["score"] == 3.5
