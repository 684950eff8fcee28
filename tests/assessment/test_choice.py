"""Which simulator runs a model, and the executable's check of the built-in one."""

from pathlib import Path

import numpy as np
import pytest

import gadgetpy
from gadgetpy.models.gadget.builtin import Builtin
from tests.assessment.support import append, bound, edit
from tests.support import write

pytestmark = pytest.mark.usefixtures("example")
START = 13.66389546837569


def with_rand():
    edit("immature", "beta #spread", "beta (+ #spread (* 0 (rand )))")


def test_console_check_and_json_say_which_ran(cli, simulator):
    words = {"builtin": "Simulator: built-in", "gadget": "Simulator: the Gadget executable"}
    flags = f"-s -i params.in -simulator {simulator}"
    result = cli.result(flags)
    assert (result["simulator"], result["warnings"]) == (simulator, [])
    assert result["score"] == pytest.approx(START, rel=1e-10)
    assert words[simulator] in cli(flags).out
    assert f"; {words[simulator]}" in cli(flags, "-check").out
    fit = gadgetpy.optimise("main", "params.in", "[hooke] hookeiter 0", simulator=simulator)
    assert fit["simulator"] == simulator


def test_it_is_a_model_type_like_the_others(cli):
    write("own", "[model]\ntype gadget\nmainfile main\n")
    for flags in ("-model gadget", "-main own"):
        assert cli.result("-s -i params.in", flags)["score"] == pytest.approx(START, rel=1e-10)


def test_a_model_that_is_not_covered_goes_to_the_executable(cli, executable):
    with_rand()
    result = cli.result("-s -i params.in")
    assert result["simulator"] == "gadget"
    assert "immature:13: rand" in result["simulator_reason"]
    assert "-simulator gadget" in cli.error("-s -i params.in -simulator builtin")


def test_what_needs_the_executable_says_so(cli, no_executable):
    assert "install Gadget" in cli.error("-s -i params.in -simulator gadget")
    edit("main", "printfiles", "printfiles printers")
    write("printers", "[component]\ntype likelihoodsummaryprinter\nprintfile summary\n")
    (warning,) = cli.result("-s -i params.in")["warnings"]
    assert warning.startswith("printers: only the Gadget executable prints")
    assert cli.result("-s -i params.in -noprint")["warnings"] == []
    with_rand()
    error = cli.error("-s -i params.in")
    assert error.startswith("immature:13: rand")
    assert "install Gadget" in error
    edit("mature", "minage 3", "minage three")
    assert cli.error("-s -i params.in").startswith("mature:3: minage is 'three'")


def test_an_executable_that_crashes_leaves_the_run_unchecked(cli):
    write("crash", '#!/bin/sh\n[ "$1" = -v ] || kill -ILL $$\n')
    Path("crash").chmod(0o755)
    result = cli.result("-s -i params.in -gadget crash")
    assert (result["simulator"], result["score"]) == ("builtin", pytest.approx(START, rel=1e-10))
    assert result["warnings"][0].endswith("so it does not check this run")


def miscount(monkeypatch, where):
    """The built-in simulator gets the last component wrong at these values of the first switch."""
    right = Builtin._score

    def wrong(self, point, *others):
        score = right(self, point, *others)
        score.components[-1] *= 1 + 1e-5 * where(point[0])
        return score

    monkeypatch.setattr(Builtin, "_score", wrong)


def test_a_difference_at_the_start_hands_over_to_the_executable(cli, executable, monkeypatch):
    miscount(monkeypatch, lambda linf: True)
    result = cli.result("-s -i params.in")
    assert result["simulator"] == "gadget"
    assert "the built-in simulator differs from Gadget in si.large (" in result["warnings"][0]
    assert result["score"] == pytest.approx(START, rel=1e-12)


def test_a_difference_at_the_end_is_said_first_with_gadgets_score(cli, executable, monkeypatch):
    miscount(monkeypatch, lambda linf: linf != 105)
    write("opt", "[bfgs] bfgsiter 8")
    result = cli.result("-l -i params.in -opt opt")
    assert "at the final point the built-in simulator differs" in result["warnings"][0]
    assert result["score"] == cli.result("-s -i params.out -p p -simulator gadget")["score"]


def test_files_that_change_are_not_checked_against_the_run(executable):
    def meddle(progress):
        append("landings", "2005 1 1 trawl 1\n")

    result = gadgetpy.optimise("main", "params.in", "[hooke] hookeiter 9", progress=meddle)
    assert any(text.startswith("landings: changed during the run") for text in result["warnings"])
    assert result["score"] <= START * (1 + 1e-10)


def test_gradients_and_terms_follow_the_weights_and_the_years(no_executable):
    model, point = bound()
    model = model.peeled(2015).with_weights({"si.small": 3})
    model.itemise()
    weights = np.array([0, 0, 1, 2, 0, 3, 4, 5.0])
    (plain,), (exact,) = model.evaluate(point[None]), model.differentiate(point[None], weights)
    assert (exact.score, exact.components) == (plain.score, plain.components)
    step = 1e-6 * point * np.random.default_rng(1).normal(size=len(point))
    up, down = (
        weights @ [*e.components.values()] for e in model.evaluate(point + np.outer([1, -1], step))
    )
    assert exact.gradient @ step == pytest.approx((up - down) / 2, rel=1e-5)
    parts = [model.component(name) for name in plain.components]
    assert [part.terms for part in parts] == [1, 22, 22, 11, 11, 11, 11, 11]
    assert parts[1].power == 2
    sums = np.add.reduceat(plain.terms, np.cumsum([0, *(part.terms for part in parts[:-1])]))
    assert sums == pytest.approx([*plain.components.values()])


def test_a_run_is_resumed_with_the_simulator_that_began_it(executable):
    def stop(progress):
        if progress["done"] > 10:
            raise KeyboardInterrupt

    fit = ("main", "params.in", "[bfgs] bfgsiter 40", 1)
    with pytest.raises(KeyboardInterrupt):
        gadgetpy.optimise(*fit, output="p", simulator="gadget", progress=stop)
    with pytest.raises(gadgetpy.GadgetpyError, match=r"other inputs \(simulator\)"):
        gadgetpy.optimise(*fit, output="p", resume=True, simulator="builtin")
    result = gadgetpy.optimise(*fit, output="p", resume=True)
    assert result["simulator"] == "gadget"
    assert not any("identical" in warning for warning in result["warnings"])
