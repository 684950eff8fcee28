"""A stock model with a plain likelihood is one file and one line, and draws need no bootstrap."""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy.differentiate import hessian

from gadgetpy import FunctionModel, GadgetpyError, models, optimise, study
from tests.advice.support import index_table

FIT = "student", None, "bfgs", 1


@pytest.fixture(autouse=True)
def _student(monkeypatch):
    folder = str(Path(__file__).with_name("new_model"))
    monkeypatch.setattr(models, "__path__", [*models.__path__, folder])  # the file
    monkeypatch.setattr(models, "TYPES", (*models.TYPES, "student"))  # the line


def test_it_gets_standard_errors_a_status_and_the_kobe_plot(cli):
    result = cli.result("-l -model student -opt bfgs -report r.html -data", data := index_table())
    model = models.named_model("student", data, Path(), pytest.fail)
    model.bind(model.defaults({}))
    point = np.array(list(result["parameters"].values()))

    def score(shares):
        return model.evaluate([shares * point])[0].score

    matrix = hessian(
        lambda x: np.apply_along_axis(score, 0, x),
        np.ones(4),
        initial_step=1e-3,
        order=2,
        maxiter=1,
    ).ddf
    errors = [result["standard_errors"][name] for name in result["parameters"]]
    assert errors == pytest.approx(point * np.sqrt(np.diag(np.linalg.inv(matrix))), rel=0.01)
    assert all(result["standard_errors"][key] > 0 for key in ("m", "b_bmsy", "f_fmsy"))
    assert result["residual_tests"]["index"]["count"] == 20
    page = Path("r.html").read_text()
    assert re.search(r'class="green">\s*<h2>.*not overfished', page)
    assert "Kobe plot" in page
    assert "Fit to index" in page


def test_it_gets_retro():
    found = study("retro", *FIT, data=index_table(), peels=2)["retro"]
    assert [peel["last_year"] for peel in found["peels"]] == [2019, 2018]
    assert 0 < abs(found["mohns_rho"]["b_bmsy"]) < 0.1
    assert found["hindcast"]["index"]["count"] == 2


def test_it_gets_project_with_draws_from_its_hessian_and_its_own_process_error(cli):
    flags = "project -model student -opt bfgs -seed 1 -fmsy 1 -years 60 -data", index_table()
    result = cli.result(*flags)
    found, error = result["project"], result["standard_errors"]["b_bmsy"]
    assert (found["draws"], found["refits"]) == ("normal", 0)
    assert found["intervals"]["b_bmsy"]["sd"] == pytest.approx(error, rel=0.15)
    last = found["scenarios"][0]["years"][-1]
    assert [last["end_b_bmsy_lower"], last["end_b_bmsy_upper"]] == pytest.approx([1, 1], abs=1e-3)
    noisy = cli.result(*flags, "-report r.html -set", Path("processsd 0.1"))["project"]
    last = noisy["scenarios"][0]["years"][-1]
    assert last["end_b_bmsy_lower"] < 0.85 < 1.15 < last["end_b_bmsy_upper"]
    assert last["end_b_bmsy"] == pytest.approx(1, abs=1e-3)
    assert "Of 1,000 draws" in Path("r.html").read_text()
    assert "needs residuals" in cli.error(*flags, "-draws bootstrap")


def test_linearised_draws_have_the_spread_of_the_standard_errors():
    settings = {"n": "schaefer", "condition": "catch"}
    given = {"data": index_table(), "settings": settings, "draws": "normal", "catch": 0, "years": 1}
    result = study("project", "pellatomlinson", seed=1, replicates=200, **given)
    for key in ("m", "binf", "b_bmsy"):
        spread = result["project"]["intervals"][key]["sd"]
        assert spread == pytest.approx(result["standard_errors"][key], rel=0.2)
    del given["settings"]
    with pytest.raises(GadgetpyError, match="no covariance to draw from"):
        study("project", "pellatomlinson", seed=1, **given)


def likelihood_fit(score):
    model = FunctionModel(score, {"a": (1.5, -9, 9), "b": (2.5, -9, 9)}, likelihood=True)
    return optimise(model, chain="bfgs", seed=1)


def test_any_likelihood_gets_standard_errors_where_they_exist():
    result = likelihood_fit(lambda p: ((p["a"] - 1) / 0.1) ** 2 / 2 + (p["b"] - p["a"]) ** 2 / 2)
    assert result["standard_errors"] == pytest.approx({"a": 0.1, "b": 1.01**0.5}, rel=1e-3)
    result = likelihood_fit(lambda p: (p["a"] + p["b"] - 1) ** 2)
    assert result["standard_errors"] == {}
    assert "cannot determine a, b" in " ".join(result["warnings"])
