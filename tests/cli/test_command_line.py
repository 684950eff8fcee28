import json
import os
import pty
import re
import subprocess
import sys
from pathlib import Path

import pytest

import gadgetpy
from gadgetpy.cli.flags import common_options
from gadgetpy.examples import EXAMPLES
from gadgetpy.keywords import keywords_of
from gadgetpy.models import TYPES, model_module
from gadgetpy.optimisers import BLOCKS, optimiser_class
from gadgetpy.studies import STUDIES, study_class
from tests.support import (
    COMMAND,
    GADGET_CHAIN,
    ROOT,
    TABLE1,
    after_first_line,
    start,
    trace_rows,
    write,
    write_model,
    write_parameters,
)

DATA = f"-data {TABLE1}"
SHORT = "[simann] simanniter 20 [hooke] hookeiter 20 [bfgs] bfgsiter 20"


def test_the_main_job_with_nothing_but_an_optinfo_file(cli):
    write("optinfo.txt", GADGET_CHAIN)
    outcome = cli("-l -opt optinfo.txt -seed 1 -o trace")
    assert outcome.status == 0
    assert all(
        "the bundled example" in text
        for text in (outcome.out, Path("params.out").read_text(), Path("trace").read_text())
    )
    assert re.search(r"\nm +1,3\d\d,\d\d\d", outcome.out)
    assert "\r" not in outcome.out + outcome.err
    assert sorted(path.name for path in Path().iterdir()) == ["optinfo.txt", "params.out", "trace"]


def test_the_python_call_returns_what_json_holds(cli):
    write("opt", "[hooke] hookeiter 50 [levmar]")
    result = cli.result("-l -opt opt -seed 3", DATA)
    assert result == gadgetpy.optimise("pellatomlinson", None, "opt", 3, data=TABLE1)
    assert {
        "score",
        "evaluations",
        "seed",
        "parameters",
        "components",
        "stages",
        "derived",
        "standard_errors",
        "warnings",
    } < set(result)
    assert set(gadgetpy.__all__) == {
        "FunctionModel",
        "GadgetpyError",
        "__version__",
        "optimise",
        "study",
        "write_report",
    }


def test_seeds(cli):
    def files(flags):
        seed = cli.result("-l -opt opt -o trace", DATA, flags)["seed"]
        return seed, after_first_line("params.out"), after_first_line("trace")

    write("opt", SHORT)
    drawn = files("")
    assert f"; seed {drawn[0]}\n" in drawn[1]
    assert drawn == files(f"-seed {drawn[0]}")
    assert drawn[2] != files("")[2]
    assert files("-seed -4") != files("-seed 4")
    write("opt", f"{SHORT} seed {drawn[0]}")
    assert files("-seed 1") == drawn


def test_a_final_point_scores_exactly_and_a_restart_is_never_worse(cli):
    write("opt", SHORT)
    score = cli.result("-l -opt opt -seed 1", DATA)["score"]
    for seed in range(4):
        assert cli.result("-s -i params.out -p other", DATA)["score"] == score
        assert (
            f"; a simulation run was performed giving a likelihood value of {score!r}\n"
            in Path("other").read_text()
        )
        score, before = cli.result(f"-l -opt opt -i params.out -seed {seed}", DATA)["score"], score
        assert score <= before


def test_outputs_are_laid_out_as_gadgets(cli, shared):
    def skeleton(path):
        comments = [
            line
            for line in Path(path).read_text().splitlines()[1:]
            if line.startswith((";", "switch"))
        ]
        return [
            re.sub(r"\d[\d.e-]*", "#", line) for line in comments if not line.startswith("; seed")
        ]

    write("opt", SHORT)
    cli.result("-l -opt opt -seed 1 -o trace", DATA)
    assert skeleton("params.out") == skeleton(shared / "gadget/output/optimise.params")
    assert skeleton("trace") == skeleton(shared / "gadget/output/optimise.lik")
    assert (
        Path("trace")
        .read_text()
        .startswith(f"; gadgetpy version {gadgetpy.__version__} running on ")
    )
    assert re.fullmatch(
        r"60\t( *\S+ ){5}\t\t *\S+ \t\t *\S+", Path("trace").read_text().splitlines()[-1]
    )


def test_print_and_precision(cli):
    write("opt", SHORT)
    result = cli.result("-L -Opt opt -PRINT1 25 -o trace -precision 4", DATA)
    rows = trace_rows("trace")
    assert rows[:, 0].tolist() == [0, 25, 50, 60]
    assert rows[-1, -1] == float(f"{result['score']:.4g}")
    assert f"m\t{result['parameters']['m']:.4g}\t" in Path("params.out").read_text()


@pytest.mark.parametrize("header", ["switches B0 q n binf m\n", ""])
def test_every_row_of_values_is_evaluated(cli, header):
    rows = [[1338454, 3488221, n, 4.6e-6, 3480017] for n in (2, 1.8, 1.5)]
    write(
        "rows",
        header + "".join(" ".join(map(str, row[::-1] if header else row)) + "\n" for row in rows),
    )
    cli.result("-s -i rows -o trace -csv scores.csv", DATA)
    assert trace_rows("trace")[:, 1:6].tolist() == rows
    assert trace_rows("trace")[:, -1].argmin() == 1
    assert len(Path("scores.csv").read_text().splitlines()) == 4


def test_names_that_do_not_match_are_warnings(cli):
    write_parameters(M=(1.3e6, 1, 1e7), extra=(1, 0, 2))
    result = cli.result("-l -i params.in", DATA)
    assert result["free"] == ["m"]
    assert result["warnings"][0].startswith("params.in:3: ignoring extra")
    assert "fixed at the model's default: binf = " in result["warnings"][1]


@pytest.mark.parametrize(
    ("flags", "warning"), [("", "neither -l nor -s"), ("-l -s", "-s wins over -l")]
)
def test_evaluating_is_the_default_and_wins(cli, flags, warning):
    result = cli.result(flags, DATA)
    assert (result["evaluations"], result["stages"], warning in result["warnings"][0]) == (
        1,
        [],
        True,
    )


def test_flags_from_a_file_and_gadgets_folders(cli, monkeypatch, tmp_path):
    for folder in ("work", "data"):
        Path(folder).mkdir()
    write("data/flags", "-l ; optimise\n-opt opt -parallel spe\n-seed 8 -p final -noprint")
    write("data/opt", SHORT)
    write("data/t.csv", TABLE1.read_text())
    write("data/main", "[model]\ntype pellatomlinson\ndatafile t.csv")
    monkeypatch.setenv("GADGET_WORKING_DIR", "work")
    monkeypatch.setenv("GADGET_DATA_DIR", str(tmp_path / "data"))
    assert cli("-m flags -parallel").status == 0
    assert "; seed 8" in (tmp_path / "work" / "final").read_text()


def test_paths_in_a_model_file_start_beside_it(cli):
    Path("my stock").mkdir()
    write("my stock/the table.csv", TABLE1.read_text())
    Path("my stock/main").write_bytes(
        "[Model] ; é\rTYPE PellaTomlinson\rdatafile the table.csv\r".encode("utf-16")
    )
    assert cli.result("-s -main", Path("my stock/main"))["model"] == "pellatomlinson"


@pytest.mark.parametrize(
    ("flags", "out", "err"),
    [
        ("", True, True),
        ("-quiet", False, True),
        ("-nowarnings", True, False),
        ("-loglevel 1", False, False),
    ],
)
def test_what_is_shown_and_logged(cli, flags, out, err):
    write("opt", SHORT)
    outcome = cli("-l -opt opt -log log", flags)
    assert (bool(outcome.out), bool(outcome.err), outcome.status) == (out, err, 0)
    assert all(
        text in Path("log").read_text()
        for text in ("warning: no model", "warning: BFGS reached", "Score ")
    )


def test_check_shows_the_resolved_input_and_writes_nothing(cli):
    write("opt", "[bfgs] maxiter 1e3 seed 4")
    outcome = cli("-check -opt opt -o trace", DATA)
    assert re.search(r"seed 4\n\[bfgs\]\nbfgsiter +1000\n(.|\n)*\nbinf\t", outcome.out)
    assert [path.name for path in Path().iterdir()] == ["opt"]


FIVE = {
    "m": (1e6, 1, 1e7),
    "binf": (3e6, 1, 1e7),
    "n": (2, 0, 3),
    "q": (4e-6, 0, 1),
    "b0": (3e6, 1, 1e7),
}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("-data absent.csv", "absent.csv: cannot read it"),
        (f"{DATA} -i absent", "absent: cannot read it"),
        (f"{DATA} -opt .", ".: cannot read it"),
        ("-main absent", "absent: cannot read it"),
        ("-main fixed", "fixed:1: found 'switch value"),
        ("-i fixed", "main: there is no such file"),
        (f"{DATA} -i outside", "outside:4: n is 5, outside its bounds"),
        (f"{DATA} -i fixed", "fixed: no parameter is free"),
        (f"{DATA} -i fails", "fails: the Pella-Tomlinson model"),
        (f"{DATA} -opt noisy", "noisy:2: [robbinsmonro] needs a stochastic model"),
        (f"{DATA} -json absent/result.json", "absent/result.json: cannot write it"),
        (f"{DATA} -p .", ".: it is a folder"),
        (f"{DATA} -json trace", "trace: -o and -json would write one file"),
        (f"{DATA} -i fails -json fails", "fails: -json would overwrite this input"),
        ("-model formula", "-model formula: this model needs a main file"),
        ("-n", "-n: there is no paramin network mode; use -workers"),
        ("-optt x", "'-optt' is no flag; did you mean -opt?"),
        ("-seed", "-seed: its value is missing"),
        ("-i -s", "-i: its value is missing"),
        ("-seed one", "gadgetpy: Invalid value for '-seed'"),
        ("-workers 0", "gadgetpy: Invalid value for '-workers'"),
        ("stray", "gadgetpy: Got unexpected extra argument"),
        ("retro", "gadgetpy: Got unexpected extra argument (retro); a subcommand comes before"),
        ("-m flags -p flags", "flags: -p would overwrite this input"),
        ("-m loop", "loop: it includes itself"),
        ("-m typo", "typo:2: '-sed' is no flag"),
    ],
    ids=lambda value: value[-25:],
)
def test_bad_input_is_one_line_and_spares_earlier_outputs(cli, flags, message):
    write_parameters("outside", **(FIVE | {"n": (5, 0, 3)}))
    write_parameters("fails", **(FIVE | {"n": (0, 0, 3)}))
    write_parameters("fixed", **{name: (*row, 0) for name, row in FIVE.items()})
    for name, text in {
        "noisy": "[hooke]\n[robbinsmonro]",
        "loop": "-m loop",
        "flags": DATA,
        "typo": "-l\n-sed 1",
    }.items():
        write(name, text)
    for name in ("params.out", "trace", "log"):
        write(name, "earlier")
    before = {path: path.read_text() for path in Path().iterdir()}
    assert cli.error("-l -o trace -log log", flags).startswith(message)
    assert {path: path.read_text() for path in Path().iterdir()} == before


def test_devices_and_links_are_written_through_not_replaced():
    Path("link").symlink_to(write("real", "earlier"))
    out, _ = start(f"-s {DATA} -p link -json /dev/stdout -o /dev/null -quiet").communicate()
    assert json.loads(out)["evaluations"] == 1
    assert (Path("link").is_symlink(), Path("/dev/null").is_char_device()) == (True, True)
    assert "switch" in Path("real").read_text()


def test_a_closed_pipe_does_not_lose_the_run():
    process = start(f"-l {DATA} -nowarnings")
    process.stdout.close()
    assert (process.stderr.read(), process.wait(), Path("params.out").exists()) == ("", 0, True)


def test_a_terminal_gets_a_progress_bar():
    write("opt", "[simann] simanniter 20000 rt 1")
    ours, theirs = pty.openpty()
    subprocess.run(["stty", "cols", "80", "rows", "24"], stdin=theirs, check=True)
    process = start(f"-l {DATA} -opt opt", stderr=theirs)
    os.close(theirs)
    seen = b""
    while b"best score" not in seen:
        seen += os.read(ours, 4096)
    process.kill()
    process.communicate()
    os.close(ours)
    assert re.search(rb"Simulated Annealing: +\d+%\|.{8,}\| \d+/20000 .*best score [\d.e-]+", seen)


def test_a_plain_run_loads_no_heavy_library():
    write("opt", "[hooke] [levmar]")
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], *f"-l -opt opt {DATA}".split()]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "numpy" in imports
    assert not re.search(
        r"\| +(scipy|matplotlib|distributed|openpyxl|jinja2|tqdm|cloudpickle|pyparsing)\n", imports
    )


def test_help_and_version(cli):
    assert "-workers N|auto" in cli("-H").out
    assert "-peels" in cli("retro --help").out
    assert cli("--version").out.startswith("gadgetpy version")
    assert "did you mean profile" in cli.error("profil")


@pytest.mark.parametrize("name", [name for name in EXAMPLES if name not in ("menhaden", "gadget")])
def test_each_example_runs_as_it_says(cli, name):
    assert name in cli("example").out
    command = cli("example", name).out.splitlines()[-1].split()
    assert "exists already" in cli.error("example", name)
    path = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    subprocess.run(command, cwd=name, env=os.environ | path, check=True, capture_output=True)
    final = Path(name, "params.final" if name == "batch" else "params.out")
    assert "because the convergence criteria were met\n; -- data" in final.read_text()


def test_the_menhaden_batch(cli):
    cli("example menhaden .")
    write("optinfo.txt", "[robbinsmonro] rmiter 800")
    flags = [f"GADGETPY={' '.join(COMMAND)}", "FRESH=200", "RATES=0.4 0.8", "CATCHES=300 450"]
    subprocess.run(["make", "-j2", *flags], check=True, capture_output=True)
    header, *rows = (line.split(",") for line in Path("policies.csv").read_text().splitlines())
    catches = {row[0]: float(row[header.index("mean_catch")]) for row in rows}
    assert len(catches) == 5
    assert catches["sensitivity"] > 1.2 * catches["linear-1"]
    assert [len(Path(f"figure{n}.csv").read_text().splitlines()) for n in (1, 2)] == [5, 3]


def test_the_docs_name_every_flag_and_keyword():
    docs = "\n".join(path.read_text() for path in (ROOT / "docs").glob("*.md"))
    settings = [*map(optimiser_class, BLOCKS), *(model_module(kind).Settings for kind in TYPES)]
    names = [flag for option in common_options() for flag in option.opts]
    names += [f"-{o.name}" for study in STUDIES for o in keywords_of(study_class(study)).values()]
    names += [declared.name for one in settings for declared in keywords_of(one).values()]
    assert [name for name in names if not re.search(f"`{name}[` ]", docs)] == []


def test_an_unfinished_model_file(cli):
    write_model("pellatomlinson")
    assert cli.error("-l").startswith("main:2: this model needs a table")
