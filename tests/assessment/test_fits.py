"""Each likelihood function's cells must add up to the score that Gadget gives."""

from pathlib import Path

import numpy as np
import pytest

from gadgetpy.fisheries.summary import Measures
from gadgetpy.models.gadget.assessment import scoring
from gadgetpy.models.gadget.assessment.outline import outline
from gadgetpy.models.gadget.assessment.review import review
from tests.assessment.support import append, bound, edit, with_cannibals

AGES = [f"age{age}" for age in range(1, 11)]
LENGTHS = [f"len{length}" for length in range(32, 80, 8)]
GROUPS = "areaaggfile areas.agg\nageaggfile ages.agg\nlenaggfile maturity.agg\n"
STOCKS = "stocknames immature mature\n"
CAUGHT = f"fleetnames trawl\n{STOCKS}"
PREDATORS = (
    "areaaggfile areas.agg\npredatornames mature\npredatorlengths\nlenaggfile maturity.agg\n"
    "preyaggfile prey.agg\n"
)


def add(name, kind, settings, labels, numbers=1, steps=(1, 2), gaps=0.2):
    """A component with random data, in no order, with gaps and with repeated rows."""
    rng = np.random.default_rng(len(name))
    rows = [
        f"{year} {step} all {label} " + " ".join(map(str, rng.integers(1, 60, numbers)))
        for year in (2008, 2004, 2006, 2011, 2006)
        for step in steps
        for label in labels
        if rng.random() >= gaps
    ]
    Path(name).write_text("\n".join(rng.permutation(rows)) + "\n")
    settings = settings.replace("DATA", f"datafile {name}\n")
    append("likelihood", f"[component]\nname {name}\nweight 1\ntype {kind}\n{settings}")


def pairs(first, second):
    return [f"{one} {other}" for one in first for other in second]


def reviewed(simulator, parameters="params.in"):
    model, point = bound(parameters, simulator=simulator)
    return review(model.runner, point)


def rebuilt(simulator, *left_out):
    found = reviewed(simulator)
    assert not found.warnings
    assert list(found.left_out) == list(left_out)
    for name, fit in found.fits.items():
        assert found.scores[name] != 0, name
        assert fit.comparison.score.sum() == pytest.approx(found.scores[name], rel=2e-6), name
        assert sum(found.yearly_scores[name].values()) == pytest.approx(found.scores[name], 2e-6)
    return found


def test_distributions(example, simulator):
    cells = pairs(AGES, LENGTHS)
    for function in ("multinomial", "pearson", "gamma", "sumofsquares", "log", "stratified"):
        for level in (0, 1):
            settings = f"DATAfunction {function}\naggregationlevel {level}\nepsilon 3\n"
            add(f"{function}{level}", "catchdistribution", settings + GROUPS + CAUGHT, cells)
    yearly = f"DATAfunction sumofsquares\naggregationlevel 1\n{GROUPS}{CAUGHT}"
    add("late", "catchdistribution", yearly, cells, steps=(2,))
    one_age = GROUPS.replace("ages.agg", "allages.agg")
    settings = f"DATAfunction multinomial\n{one_age}{CAUGHT}"
    add("lengths", "catchdistribution", settings, pairs(["all"], LENGTHS))
    for function, level in (("multinomial", 0), ("sumofsquares", 0), ("sumofsquares", 1)):
        settings = f"DATAfunction {function}\naggregationlevel {level}\n{GROUPS}{CAUGHT}"
        labels = pairs(["immature", "mature"], cells)
        add(f"stocks.{function}{level}", "stockdistribution", settings, labels)
    for function in ("pearson", "multinomial", "gamma", "log"):
        settings = (
            "DATAareaaggfile areas.agg\nlenaggfile maturity.agg\nageaggfile ages.agg\n"
            f"{STOCKS}fittype linearfit\nparameters 1e-5 0\nfunction constant 1\nepsilon 2\n"
            f"likelihoodtype {function}\n"
        )
        add(f"survey.{function}", "surveydistribution", settings, cells)
    found = rebuilt(simulator)
    assert len(found.fits) == 6 + 21
    assert found.fits["sumofsquares1"].cells.times == [(2006, None), (2008, None), (2011, None)]


def test_indices_statistics_and_catches(example, simulator):
    by_age = f"DATAsitype ages\nareaaggfile areas.agg\nageaggfile ages.agg\n{STOCKS}"
    fixed = {"": "", "fixedslope": "slope 0.8\n", "fixedintercept": "intercept -2\n"}
    for start, values in (fixed | {"fixed": "slope 1\nintercept -9\n"}).items():
        for scale in ("", "log", "weight", "logweight"):
            # Only the executable has weighted lines, and it scores none that falls.
            if "weight" not in scale or (start and simulator == "gadget"):
                settings = f"{by_age}fittype {start}{scale}linearfit\n{values}"
                width = 1 + ("weight" in scale)
                add(f"si{start}{scale}", "surveyindices", settings, AGES, width, (2,))
    for function in ("lengthcalc", "lengthgiven", "weightgiven", "weightno", "lengthno"):
        settings = f"DATAfunction {function}stddev\nareaaggfile areas.agg\nageaggfile ages.agg\n"
        add(function, "catchstatistics", settings + CAUGHT, AGES, 2 + ("given" in function))
    for level in (0, 1):
        settings = f"DATAfunction sumofsquares\naggregationlevel {level}\nareaaggfile areas.agg\n"
        settings += f"fleetnames trawl survey\n{STOCKS}"
        add(f"kilos{level}", "catchinkilos", settings, ["trawl", "survey"])
    edit("time", "lastyear 2020\nlaststep 2", "lastyear 2011\nlaststep 1")
    found = rebuilt(simulator)
    assert len(found.fits) == 6 + (14 if simulator == "gadget" else 8) + 5 + 2
    assert found.fits["kilos1"].cells.times == [(2006, None), (2008, None)]


def test_stomachs(example, simulator):
    with_cannibals()
    Path("prey.agg").write_text(
        "small\nimmature\nlengths 8 20\ndigestioncoefficients 1 0 0\n"
        "large\nimmature\nlengths 20 40\ndigestioncoefficients 1 0 0\n"
    )
    cells = pairs(LENGTHS, ["small", "large"])
    Path("sizes").write_text("".join(f"2006 2 all {n} 12\n2009 1 all {n} 5\n" for n in LENGTHS))
    undocumented = simulator == "gadget"  # only the executable has these functions
    for function in ("scsimple", *["scnumbers"] * undocumented):
        add(function, "stomachcontent", f"function {function}\nDATA{PREDATORS}", cells)
    for function in ("scratios", "scamounts") * undocumented:
        settings = f"function {function}\nDATAnumberfile sizes\n{PREDATORS}"
        add(function, "stomachcontent", settings, cells, 2)
    found = rebuilt(simulator)
    assert len(found.fits) == 6 + 1 + 3 * undocumented
    small, large = outline(found, Measures())["components"]["scsimple"]["profiles"]
    assert (small["subject"], small["axis"]) == ("small", "predator length")
    for key in ("observed", "fitted"):
        assert np.nanmax(np.add(small[key], large[key])) == pytest.approx(1, abs=1e-4)


def test_shares_of_catches_too_small_to_print(example, simulator):
    edit("landings", "survey 1000", "survey 1e-9")
    fit = rebuilt(simulator).fits["maturity"]
    assert 0 < fit.cells.modelled.min() < 1e-10


def test_other_components_are_named_with_the_reason(example, simulator):
    settings = f"DATAfunction mvlogistic\nsigma 1\n{GROUPS}{CAUGHT}"
    add("logistic", "catchdistribution", settings, pairs(AGES, LENGTHS))
    add("empty", "catchdistribution", f"DATAfunction pearson\n{GROUPS}{CAUGHT}", ["age1 other"])
    edit("likelihood", "name maturity\nweight 1", "name maturity\nweight 0")
    found = rebuilt(simulator, "maturity", "logistic", "empty")
    assert "weight is zero" in found.left_out["maturity"]
    assert list(found.yearly_scores["logistic"]) == [2006, 2008, 2011]


def test_a_table_that_misses_gadgets_score_gets_a_warning(example, monkeypatch):
    shares = scoring.shares
    monkeypatch.setattr(scoring, "shares", lambda data, model, axes: shares(data, model, (3,)))
    adist, maturity = reviewed("auto").warnings
    assert "the table of adist.trawl adds up to a score of" in adist
    assert "the table of maturity" in maturity


@pytest.mark.parametrize(
    ("name", "parameters"), [("haddock", "refinputfile"), ("wolffish", "params.in")]
)
def test_real_models(enter_model, simulator, name, parameters):
    enter_model(name)
    found = reviewed(simulator, parameters)
    assert len(found.fits) == len(found.scores) - 2
    for component, fit in found.fits.items():
        assert fit.comparison.score.sum() == pytest.approx(found.scores[component], rel=1e-6)


def test_residuals_by_hand():
    data, model = np.array([[3.0, 1.0], [0, 0]]), np.array([[5.0, 5.0], [1, 3]])
    assert scoring.shares(data, model, (1,)).residual.tolist() == [[0.25, -0.25], [-0.25, -0.75]]
    counts = scoring.multinomial(data, model, (1,), 10)
    assert counts.fitted.tolist() == [[2, 2], [0, 0]]
    assert counts.score.sum() == pytest.approx(-2 * np.log(4 / 16))
    index, stock = np.array([2.0, 32.0]), np.array([1.0, 4.0])
    comparison, line = scoring.regression(index, stock, np.ones(1), True, 1, None)
    assert comparison.fitted == pytest.approx([4, 16])
    assert comparison.residual == pytest.approx(np.log([0.5, 2]))
    assert line.intercept == pytest.approx(np.log(4))
