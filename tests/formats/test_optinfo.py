import re

import pytest

from gadgetpy import GadgetpyError
from gadgetpy.formats.optinfo import parse_optinfo, read_optinfo
from gadgetpy.keywords import values_of
from gadgetpy.optimisers import BLOCKS, optimiser_class
from tests.support import ROOT


def parse(text):
    warnings = []
    chain, seed = parse_optinfo(text, "opt", warnings.append)
    return [(optimiser.block, values_of(optimiser)) for optimiser in chain], seed, warnings


def test_defaults_are_the_chapters():
    (_, simann), (_, hooke), (_, bfgs) = parse("[simann] [HOOKE] bfgs")[0]
    assert list(simann.values()) == [2000, 1e-4, 100, 0.85, 2, 5, 1, 2, 0.3, 0.7, 4, 0]
    assert list(hooke.values()) == [1000, 1e-4, 0.5, 0, 0.9999]
    assert list(bfgs.values()) == [10000, 0.01, 0.01, 0.3, 1, 1e-6, 0.5, 1e-10]


@pytest.mark.parametrize("text", ["", "; [simann]\n;t 5", "seed 4"])
def test_no_block_means_hooke(text):
    assert [block for block, _ in parse(text)[0]] == ["hooke"]


def test_words_flow_freely_and_blocks_repeat():
    chain, seed, warnings = parse(
        "seed 3\n[hooke] HookeIter\n1e3 rho .25;x\nseed 10;\n[bfgs] maxiter 7 [hooke]"
    )
    assert [block for block, _ in chain] == ["hooke", "bfgs", "hooke"]
    assert (chain[0][1]["hookeiter"], chain[0][1]["rho"], chain[1][1]["bfgsiter"]) == (
        1000,
        0.25,
        7,
    )
    assert (seed, warnings) == (10, [])


@pytest.mark.parametrize("unknown", ["hookiter 5", "hookiter"])
def test_unknown_keyword_is_skipped_with_a_hint(unknown):
    chain, _, (warning,) = parse(f"[hooke]\n{unknown}\nrho 0.25")
    assert re.match(r"opt:2: .*hookiter.*did you mean hookeiter\?", warning)
    assert (chain[0][1]["hookeiter"], chain[0][1]["rho"]) == (1000, 0.25)


@pytest.mark.parametrize(
    "case",
    [
        *("hooke rho 0", "hooke rho 1.5", "hooke lambda -0.1", "hooke bndcheck 0.4"),
        *("simann rt 2", "simann lratio 0.6", "simann uratio 0.4", "simann nt 0", "simann ns 0"),
        *("simann check 0", "simann scale 2", "bfgs beta 0", "bfgs sigma 2", "bfgs gradacc 2"),
        *("bfgs gradstep 0", "bfgs step 0.5", "bfgs gradeps 1e-3", "hooke hookeiter -1"),
    ],
)
def test_value_out_of_range_is_reset(case):
    block, name, value = case.split()
    chain, _, (warning,) = parse(f"[{block}]\n{name} {value}")
    assert chain == parse(f"[{block}]")[0]
    assert warning.startswith(f"opt:2: {name}")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n[hook]", r"opt:2: unknown block .*did you mean hooke"),
        ("[hooke]\nrho half", r"opt:2: rho is 'half'; expected a number"),
        ("[hooke]\nrho 0,5", r"opt:2: .*decimal point"),
        ("[hooke]\nrho nan", r"opt:2: rho is 'nan'"),
        ("[hooke]\nhookeiter 1,000", r"opt:2: hookeiter is '1,000'"),
        ("[hooke]\nrho 50%", r"opt:2: rho is '50%'"),
        ("rho 0.5", r"opt:1: 'rho' stands before any block"),
        ("[robbinsmonro]\ndesign star", r"opt:2: design is 'star'"),
    ],
)
def test_errors_name_the_line(text, message):
    with pytest.raises(GadgetpyError, match=message):
        parse(text)


@pytest.mark.parametrize(
    ("text", "meant", "warning"),
    [
        ("seed 1.5\nrho 0.25", "seed 1 rho 0.25", "seed is 1.5 but must be a whole number"),
        ("seed 7,\nrho 0.25", "seed 7 rho 0.25", "seed is '7,'; using 7"),
        ("rho 0.25,\nhookeiter 9", "rho 0.25 hookeiter 9", "rho is '0.25,'; using 0.25"),
        ("hookeeps 1e-3.", "hookeeps 1e-3", "hookeeps is '1e-3.'; using 1e-3"),
        ("rho\n[bfgs]", "[bfgs]", "skipped rho, which has no value"),
        ("seed", "", "skipped seed, which has no value"),
        ("[pso] rho 0.1 seed 3 [bfgs]", "seed 3 [bfgs]", "skipped the unknown block '[pso]'"),
    ],
)
def test_slips_that_gadget_lets_pass_are_warnings(text, meant, warning):
    *found, (said,) = parse(f"[hooke]\n{text}")
    assert (*found, []) == parse(f"[hooke] {meant}")
    assert said.startswith(f"opt:2: {warning}")


def test_a_header_straight_after_a_number():
    assert parse("[hooke] hookeiter 9[BFGS] bfgsiter 5") == parse(
        "[hooke] hookeiter 9 [bfgs] bfgsiter 5"
    )


def test_real_files(shared):
    paths = sorted((shared / "gadget" / "optinfo").iterdir())
    assert len(paths) >= 10
    for path in paths:
        blocks, seed = [], None
        for line in path.read_text().lower().splitlines():
            match line.partition(";")[0].split():
                case [header]:
                    blocks.append((header.strip("[]"), {}))
                case ["seed", value]:
                    seed = int(value)
                case [name, value]:
                    blocks[-1][1][name] = float(value)
        chain, found_seed = read_optinfo(path, pytest.fail)
        assert found_seed == seed
        for optimiser, (block, values) in zip(chain, blocks or [("hooke", {})], strict=True):
            assert values_of(optimiser) == values_of(optimiser_class(block)()) | values


def test_the_examples_and_the_keyword_list_parse_cleanly(cli):
    paths = list((ROOT / "optinfo-examples").glob("*.txt"))
    chains = [read_optinfo(path, pytest.fail).chain for path in paths]
    assert {optimiser.block for chain in chains for optimiser in chain} == set(BLOCKS)
    listed = parse_optinfo(cli("keywords", *BLOCKS).out, "list", pytest.fail).chain
    assert listed == [optimiser_class(block)() for block in BLOCKS]
