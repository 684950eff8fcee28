"""Every declared setting is in a journal's fingerprint, or is shown to change nothing in it."""

import json
from dataclasses import fields, replace
from pathlib import Path

import pytest

from gadgetpy.engine import fingerprint, inputs
from gadgetpy.engine.request import Request
from gadgetpy.evaluation import Evaluation
from gadgetpy.formats.modelfile import Given
from gadgetpy.keywords import keywords_of
from gadgetpy.models import TYPES, model_module
from gadgetpy.models.base import Model
from gadgetpy.models.python import FunctionModel
from gadgetpy.optimisers import BLOCKS, optimiser_class
from gadgetpy.studies import STUDIES, study_class
from gadgetpy.studies.assess import PLANS
from gadgetpy.studies.forecast import Options
from tests.support import TABLE1, Crash, crash_at, write, write_parameters

START = Evaluation(1.0, {})


def header(request, study=None, **changes):
    job = replace(inputs.load_job(request, lambda _: None), **changes)
    found = fingerprint.header_of(request, job, study or study_class("retro")(), START)
    return found.inputs, found.budgets


def variants(settings):
    """For each keyword, a copy with another value. It need not be a valid one."""
    for attribute, declared in keywords_of(settings).items():
        other = object.__new__(type(settings))
        vars(other).update(vars(settings))
        vars(other)[attribute] = not declared.default if declared.kind == "switch" else 12345
        yield declared.name, other


def test_each_field_of_a_request_is_in_the_fingerprint_or_only_directs_the_run(standin):
    gadget = Request(parameters=Path("params.in"), seed=1)
    table = Request(data=TABLE1, seed=1)
    Path("elsewhere").mkdir()
    write("elsewhere/main", f"[model]\ntype pellatomlinson\ndatafile {TABLE1}")
    write("other.csv", TABLE1.read_text().replace("79529", "79530"))
    write_parameters("other.in", alpha=(3, -5, 5), beta=(1, -5, 5))
    others = {
        "folder": (Request(seed=1), Path("elsewhere")),
        "parameters": (gadget, Path("other.in")),
        "values": (gadget, Path("other.in")),
        "optinfo": (gadget, "[bfgs]"),
        "main": (Request(seed=1), Path("elsewhere/main")),
        "data": (table, Path("other.csv")),
        "model": (Request(seed=1), "menhaden"),
        "table_model": (table, "statespace"),
        "settings": (table, ["n fox"]),
        "seed": (table, 2),
        "timeout": (gadget, 50),
        "max_ratio": (gadget, 0.5),
    }
    # Where files go and evaluations run. Another executable shows in the scores that are checked.
    # The simulator that is chosen is recorded, which test_choice.py checks.
    directions = """given more final trace every precision json csv report tables log resume workers
    scheduler simulator gadget no_print force_print print_initial print_final"""
    declared = keywords_of(Request)
    for name in {field.name for field in fields(Request)} - set(directions.split()):
        if name in others:
            request, value = others[name]
            assert header(replace(request, **{name: value})) != header(request), name
        else:  # as a new flag is, unless it is declared otherwise
            assert f"-{declared[name].name}" in header(table)[0]
    assert header(replace(table, f_ages=(2, 3))) != header(table)
    assert header(replace(table, given=Given.PYTHON, workers=2, csv=Path("c"))) == header(table)


@pytest.mark.parametrize("block", BLOCKS)
def test_each_keyword_of_a_block(block):
    request, optimiser = Request(data=TABLE1, seed=1), optimiser_class(block)()
    usual = header(request, chain=[optimiser])
    assert [n for n, other in variants(optimiser) if header(request, chain=[other]) == usual] == []


@pytest.mark.parametrize("kind", TYPES)
def test_each_keyword_of_a_model(kind):
    def of(settings):
        model = FunctionModel(print)
        model.settings = settings
        return Model.fingerprint(model)

    settings = model_module(kind).Settings()
    same = {name for name, other in variants(settings) if of(other) == of(settings)}
    assert same <= {"timeout"}  # which the header has beside it


@pytest.mark.parametrize("name", STUDIES)
def test_each_option_of_a_study(name):
    request, study = Request(data=TABLE1, seed=1), study_class(name)()
    usual = header(request, study)
    same = {option for option, other in variants(study) if header(request, other) == usual}
    if name == "assess":  # it has its steps' flags
        steps = {step.study for plan in PLANS for step in plan.steps}
        declared = [one for step in steps for one in keywords_of(step).values()]
        assert same == {d.name for d in declared} - {"folder"} - {
            d.name for d in declared if not d.may_differ
        }
        return
    after_the_refits = {declared.name for declared in keywords_of(Options).values()}
    assert same == {"project": after_the_refits, "reweight": {"folder", "reuse"}}.get(name, set())


@pytest.fixture
def dead_study(cli, monkeypatch):
    flags = f"retro -data {TABLE1} -peels 2 -seed 1 -resume"
    with monkeypatch.context() as patch:
        patch.setattr("gadgetpy.engine.study._fill_trace", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            cli(flags)
    return flags


def test_a_study_is_not_resumed_with_other_ages_or_a_chain_that_was_not_given(cli, dead_study):
    assert "other inputs (-fages)" in cli.error(dead_study, "-fages 2 3")
    assert "use of -opt)" in cli.error(dead_study, "-opt levmar")
    assert "Resuming" in cli(dead_study).out


def as_version_2(path, change=lambda fields: None):
    _, line, records = Path(path).read_bytes().split(b"\n", 2)
    fields = json.loads(line)
    del fields["crc"]
    change(fields)
    Path(path).write_bytes(
        b"\n".join([b"gadgetpy journal 2", json.dumps(fields).encode(), records])
    )


def test_an_older_journal_says_that_it_cannot_check_the_ages(cli, dead_study):
    as_version_2("retro.csv.journal", lambda fields: fields["inputs"].pop("-fages"))
    outcome = cli(dead_study, "-fages 2 3")
    assert (outcome.status, "did not record -fages" in outcome.err) == (0, True)


@pytest.mark.parametrize("version", [2, 3])
def test_a_changed_bound_in_the_header_is_refused(cli, version):
    flags = f"-l -data {TABLE1} -opt simann -i params.in -seed 1 -resume"
    cli(f"-s -data {TABLE1} -p params.in")
    with crash_at(20), pytest.raises(Crash):
        cli(flags)

    def widen(fields):
        fields["start"][0][3] *= 2

    as_version_2(path := Path("params.out.journal"), widen)
    if version == 3:
        path.write_bytes(path.read_bytes().replace(b"]]}\n", b']], "crc": 1}\n', 1))
    assert "header is damaged" in cli.error(flags)
    assert not Path("params.out").exists()
