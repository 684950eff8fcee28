import math

import numpy as np
import pytest

from gadgetpy import GadgetpyError, optimise
from gadgetpy.models.formula.expression import MAX_DEPTH, ExpressionError, parse, parse_formula
from tests.support import write, write_model, write_table


@pytest.mark.parametrize(
    ("text", "value"),
    [
        *(("1+2*3", 7), ("8/4/2", 1), ("8-4-2", 2), ("2^3^2", 512), ("2**-1", 0.5), ("-x^2", -9)),
        *(
            ("2^-x^2", 2.0**-9),
            ("--x", 3),
            ("2*-x", -6),
            ("2*x**2", 18),
            (".5e1", 5),
            ("[x+1]*(2)", 8),
        ),
        *(
            ("PI", math.pi),
            ("exp(log(x))", 3),
            ("max(x, 2+2) - min(1, x)", 3),
            ("arctan[1]*4", math.pi),
        ),
        *(
            ("`odd name`*x", 6),
            ("(" * MAX_DEPTH + "x" + ")" * MAX_DEPTH, 3),
            ("+".join("x" * 900), 2700),
        ),
        *(
            ("^".join("1" * 900), 1),
            ("-" * 1001 + "x", -3),
            ("abs(" * MAX_DEPTH + "x" + ")" * MAX_DEPTH, 3),
        ),
    ],
    ids=lambda value: str(value)[:20],
)
def test_arithmetic(text, value):
    assert parse(text)({"x": 3.0, "odd name": 2.0}) == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a + b*x", "expected a column, then ~"),
        ("y ~ a +", "ends too soon"),
        ("y ~ a b", "cannot read 'b'"),
        ("y ~ (a", "ends too soon"),
        ("y ~ expp(x)", "did you mean exp"),
        ("y ~ log(x, 2)", "takes 1 argument"),
        ("y ~ __import__('os').getcwd()", "cannot read"),
        ("y ~ " + "(" * 21 + "x" + ")" * 21, "limit of 20"),
        ("y ~ " + "x+" * 1000 + "x", "limit of 2,000 characters"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals(text, message):
    with pytest.raises(ExpressionError, match=message):
        parse_formula(text)


def test_weights_gaps_and_a_transformed_left_side():
    x, weights = np.arange(1.0, 9), np.array([1, 2, 3, 4, 4, 3, 2, 0])
    y = np.exp(1 + 0.3 * x + np.random.default_rng(1).normal(0, 0.1, 8))
    write_table("data.csv", **{"X": [*x, 9], "y (kg)": [*y, np.nan], "w": [*weights, 1]})
    write_model("formula", formula="log(y) ~ a + B*x ; a line", datafile="data.csv", weights="w")
    result = optimise("main", {"b": 1, "a": 0}, "levmar", 1)
    slope, level = np.polyfit(x, np.log(y), 1, w=np.sqrt(weights))
    assert result["parameters"] == pytest.approx({"B": slope, "a": level})
    assert result["least_squares"]["observations"] == 7
    assert result["warnings"][0].startswith("data.csv:10: leaving out 1 row")


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ a * z", "needs a starting value for z"),
        ("w ~ a * x", "data.csv:1: there is no column for 'w'"),
        ("log(y) ~ a * x", "data.csv:3: the formula's left side"),
        ("y ~ a / (x - 2)", "not a finite number for the row at data.csv:3"),
        ("y ~ a *", "main:3: the formula"),
    ],
)
def test_bad_models(formula, message):
    write("data.csv", "x,y\n1,1\n2,0\n3,2\n")
    with pytest.raises(GadgetpyError, match=message):
        optimise(write_model("formula", formula=formula, datafile="data.csv"), {"a": 1})


def test_a_name_in_the_starting_values_is_a_parameter_whatever_the_columns():
    stock = np.arange(10.0, 200, 20)
    write_table("data.csv", S=stock, R=stock * np.exp(1.2 * (1 - stock / 150)), K=stock * 0 + 9)
    write_model("formula", formula="R ~ S*exp(r*(1-S/K))", datafile="data.csv")
    result = optimise("main", {"r": 1, "K": 100, "spare": 1}, "levmar", 1)
    assert result["parameters"] == pytest.approx({"r": 1.2, "K": 150})
    said = " ".join(result["warnings"])
    assert "K is in -i, so it is a parameter" in said
    assert "ignoring spare" in said
    assert "r and R are both taken for" in optimise("main", {"K": 100}, "levmar", 1)["warnings"][0]


def test_parameters_that_differ_only_in_case_are_said_to_be_one():
    write_table("data.csv", t=[1, 2, 3, 4], y=[17, 12, 9, 7])
    write_model("formula", formula="y ~ A*exp(-a*t)", datafile="data.csv")
    write("params.in", "switch value lower upper optimise\nA 30 0 100 1\na 1 0 10 1\n")
    with pytest.raises(GadgetpyError, match=r"case is ignored.*the same as A: rename one"):
        optimise("main", "params.in", "levmar", 1)
    said = optimise("main", {"a": 1}, "levmar", 1)["warnings"]
    assert any("A and a are one parameter" in warning for warning in said)


def test_a_column_in_exactly_its_case_beats_another():
    write_table("data.csv", t=[1, 2, 3, 4], T=[5, 1, 7, 2], y=[17, 7, 27, 14])
    write_model("formula", formula="y ~ a*t + b*T", datafile="data.csv")
    found = optimise("main", {"a": 1, "b": 1}, "levmar", 1)["parameters"]
    assert found == pytest.approx({"a": 2, "b": 3})


def test_weights_may_be_an_expression_and_a_bare_sd_is_doubted():
    x, sd = np.arange(1.0, 9), np.linspace(0.1, 2, 8)
    y = 2 + 3 * x + np.random.default_rng(2).normal(0, sd)
    write_table("data.csv", x=[*x, 1], y=[*y, 99], sd=[*sd, 1], sex=[*"F" * 8, "M"])
    keywords = {"formula": "y ~ a + b*x", "datafile": "data.csv", "rows": "sex=F"}
    result = optimise(
        write_model("formula", **keywords, weights="sd"), {"a": 0, "b": 1}, "levmar", 1
    )
    assert '"weights 1/sd^2"' in result["warnings"][0]
    write_model("formula", **keywords, weights="1 / sd^2")
    result = optimise("main", {"a": 0, "b": 1}, "levmar", 1)
    assert [*result["parameters"].values()][::-1] == pytest.approx(np.polyfit(x, y, 1, w=1 / sd))
    assert result["warnings"] == []


def line_fit(formula, settings=None, **columns):
    write_table("data.csv", **columns)
    write_model("formula", formula=formula, datafile="data.csv")
    return optimise("main", {"a": 1}, "levmar", 1, settings=settings)


@pytest.mark.parametrize("code", [-9, -99, -999.9, 9999])
def test_a_code_for_a_missing_value_is_doubted_and_can_be_declared(code):
    columns = {"x": [1, 2, 3, 4], "y": [2, 4, code, 8]}
    assert f'"missing {code}"' in line_fit("y ~ a*x", **columns)["warnings"][0]
    assert line_fit("y ~ a*x", {"missing": code}, **columns)["parameters"]["a"] == pytest.approx(2)
    assert line_fit("y ~ I(a*x)", x=[-9, -4, 30, 99], y=[-18, -9, 7, 200])["warnings"] == []


@pytest.mark.parametrize(
    ("formula", "weights", "said"),
    [
        ("y ~ a*x", "sd^2", "the least precise rows count most"),
        ("y ~ a*x", "k*sd", "the least precise rows count most"),
        ("y ~ a*x", "k/sd^2", ""),
        ("y ~ a*x*K", "1", "K is not in -i, so it is taken for the column 'k'"),
        ("y ~ a*x*pi", "1", "for the column, write `pi`"),
        ("y ~ a*x*`pi`*SD", "1", ""),
    ],
)
def test_a_name_or_a_weight_that_may_mean_something_else_is_doubted(formula, weights, said):
    columns = dict.fromkeys(["x", "k", "pi", "sd"], (1, 2, 3, 4))
    warnings = line_fit(formula, {"weights": weights}, y=[2, 5, 6, 9], **columns)["warnings"]
    assert [said in warning for warning in warnings] == [True] * bool(said)
