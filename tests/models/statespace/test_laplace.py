"""The objective and its slopes, against a dense calculation and against differences."""

import numpy as np
import pytest

from tests.models.statespace.support import model_of, simulated, yearly_table
from tests.support import write, write_table


@pytest.fixture
def full():
    """Quarters, effort, an index with cvs and a weight, a survey, and each kind of prior."""
    columns = simulated(years=5, seasons=4)
    columns["catch"][6] = np.nan
    write_table(
        "data.csv",
        quarter=np.arange(20) % 4 + 1,
        **{k: columns[k] for k in ("year", "catch", "effort")},
    )
    write("index.csv", "year,trawl,cv\n1999.5,9,.1\n2001.25,8,.2\n2001.75,7,.3\n2005.25,5,.1\n")
    write("survey.csv", "year,biomass,cv\n2002.5,600,0.3\n")
    priors = (
        "r,.4,.1,normal\ndepletion,.9,.3,lognormal\nf_fmsy,.6,.5,lognormal\nalpha,2,1,lognormal"
    )
    write("priors.csv", f"parameter,mean,sd,distribution\n{priors}\n")
    files = "indexfile index.csv", "surveyfile survey.csv", "priorfile priors.csv"
    return model_of(
        "data.csv", *files, "effortas data", "indices trawl", "indexcv cv", "indexweights 2"
    )


def start_of(model):
    values = model.defaults({}).values
    return values * np.random.default_rng(0).uniform(0.8, 1.2, len(values))


def test_the_gradient_is_that_of_the_score(full):
    point = start_of(full)
    assert {"qf", "sde", "season.3"} <= set(full.names)
    steps = 1e-5 * np.diag(point)
    up, down = ([e.score for e in full.evaluate(point + s)] for s in (steps, -steps))
    (exact,) = full.differentiate(point[None], np.ones(1))
    assert exact.gradient * point == pytest.approx(np.subtract(up, down) / 2e-5, abs=1e-5)


def test_the_factors_are_those_of_the_dense_hessian(full):
    mode = full.stock(start_of(full)).mode
    size = mode.u.size
    units = np.eye(size).reshape(size, -1, 2)
    inverse = np.array([mode.covariance_with(unit).ravel() for unit in units])
    variances = mode.inverse[0][:, (0, 1), (0, 1)].ravel()
    determinant = np.log(mode._factors[:, (0, 1), (0, 1)]).sum()
    draws = np.array([mode.deviation(np.random.default_rng(i)).ravel() for i in range(400)])

    def slopes(u):
        mode._expand(u)
        return mode._slopes.ravel().copy()

    hessian = np.array([slopes(mode.u + h) - slopes(mode.u - h) for h in 1e-5 * units]) / 2e-5
    assert inverse == pytest.approx(np.linalg.inv(hessian), abs=1e-5)
    assert variances == pytest.approx(np.diag(inverse), rel=1e-8)
    assert determinant == pytest.approx(np.linalg.slogdet(hessian)[1], abs=1e-4)
    assert (draws @ hessian * draws).mean() == pytest.approx(1, abs=0.02)
    assert draws.var(axis=0) == pytest.approx(variances, rel=0.25)


def test_a_score_depends_on_its_own_point_alone(full):
    point = start_of(full)
    assert full.evaluate(np.array([1.3 * point, point]))[1] == full.evaluate(point[None])[0]


def test_the_score_is_smooth_through_foxs_shape():
    model = model_of(yearly_table())
    points = np.tile(model.defaults({}).values, (3, 1))
    points[:, model.names.index("n")] = 0.999, 1, 1.001
    low, fox, high = (each.score for each in model.evaluate(points))
    assert fox == pytest.approx((low + high) / 2, abs=1e-4)


def test_each_default_prior_can_be_removed_or_replaced():
    def priors(*lines):
        model = model_of(yearly_table(), *lines)
        parts = model.evaluate(model.defaults({}).values[None])[0].components
        return {name[6:]: x for name, x in parts.items() if name.startswith("prior.")}

    at_centre = np.log(2 * np.sqrt(2 * np.pi))
    assert priors() == pytest.approx(dict.fromkeys(("n", "alpha", "beta"), at_centre))
    assert list(priors("nopriors alpha n")) == ["beta"]
    assert priors("nopriors all") == {}
    write("priors.csv", "parameter,mean,sd,distribution\nn,2,0.5,lognormal\n")
    assert priors("priorfile priors.csv")["n"] == pytest.approx(at_centre - np.log(4))
