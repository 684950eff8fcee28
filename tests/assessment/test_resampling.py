"""New data for the bootstrap of a Gadget model, and the bands from its refits."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from gadgetpy.fisheries.summary import Summary
from gadgetpy.formats.parameters import read_parameters
from gadgetpy.models.gadget.assessment.resampling import Resampler
from gadgetpy.models.gadget.assessment.review import review
from gadgetpy.parameters import Parameters
from gadgetpy.run.refits import Record
from gadgetpy.studies.bands import bands
from tests.assessment.support import bound, drop_years, edit
from tests.support import write

pytestmark = pytest.mark.usefixtures("example", "no_executable")


def resampler_and_model(free):
    model, point = bound()
    given = {row.name: row for row in read_parameters(Path("params.in"), None).parameters.rows()}
    rows = (given[name]._replace(optimise=name in free) for name in model.names)
    estimate = Parameters.of(rows)
    return Resampler(model.runner, estimate), model, point


def test_a_year_takes_the_enlarged_residuals_of_one_donor_in_every_component():
    resampler, model, point = resampler_and_model(free=())
    fits, donors = review(model.runner, point).fits, []
    drawn = {c.name: c for c in resampler.draw(1).components}
    for name in ("si.small", "si.large"):
        comparison = fits[name].comparison
        new = np.log(drawn[name].data.table("number")[1] / comparison.fitted).ravel()
        # With no free parameter, only the line's intercept has taken up any error.
        old = comparison.residual.ravel() / np.sqrt(1 - 1 / 16)
        donors.append(np.abs(new[:, None] - old).argmin(axis=1).tolist())
        assert new == pytest.approx(old[donors[-1]])
    assert donors[0] == donors[1] != list(range(16))
    for name, axes in (("ldist.trawl", (2, 3)), ("maturity", 2)):
        old, new = fits[name].cells.data, drawn[name].data.table("number")[1]
        assert new.sum(axis=axes) == pytest.approx(old.sum(axis=axes))
        assert new.min() >= 0
        assert not np.allclose(new, old)


def test_the_leverages_add_up_to_the_parameters_and_missing_years_stay_missing():
    drop_years(["si.small"], 2007, 2008)
    drop_years(["si.large"], *range(2006, 2021))
    edit("likelihood", "function sumofsquares", "function multinomial")
    resampler, model, point = resampler_and_model(free=("linf", "rec.2010", "trawl.l50"))
    assert list(resampler.kept) == ["si.large"]
    fits = review(model.runner, point).fits
    taken = sum(h * (fits[n].cells.data > 0).sum() for n, h in resampler.leverages.items())
    assert taken == pytest.approx(3 + 1, abs=1e-3)
    for old, new in zip(model.source.components, resampler.draw(2).components, strict=True):
        assert old.data is None or set(old.data.times) == set(new.data.times)


@pytest.mark.parametrize("count", [6, 199])
def test_few_refits_give_a_t_interval_and_many_give_percentiles(count):
    def summary(value):
        return Summary("cod", "", [2020], *np.full((6, 1), value))

    values = 100 * np.exp(np.linspace(-0.3, 0.5, count))
    records = [Record(extra={"summary": {"cod": summary(v).rows()}}) for v in values]
    (row,) = bands(summary(100.0), [*records, Record(failure="lost")], 0.95, False)
    factor = np.exp(stats.t.ppf(0.975, 6) * np.sqrt(np.mean(np.log(values / 100) ** 2)))
    expected = (100 / factor, 100 * factor) if count == 6 else (values[4], values[-5])
    assert (row["ssb_lower"], row["ssb_upper"]) == pytest.approx(expected)
    (unmoved,) = bands(summary(100.0), records[:1] * 3, 0.95, False)
    assert "ssb_lower" not in unmoved


def test_copies_of_the_model_are_fitted_to_their_own_files_and_pooled(cli):
    names = [path.name for path in Path().iterdir()]
    for folder in ("one", "two"):
        Path(folder).mkdir()
        for name in names:
            shutil.copy(name, folder)
    edit("two/immature", "1e-5 3", "2e-5 3")
    write("opt", "[auto] autoiter 0")
    flags = "bootstrap -i params.in -opt opt -seed 1 -mains"
    result = cli.result(flags, "*/main")
    same, other = result["bootstrap"]["rows"]
    assert same["score"] == pytest.approx(result["score"]) != other["score"]
    assert other["last biomass"] > same["last biomass"]
    assert "is not reweighted" in result["bootstrap"]["notes"][1]

    assert "it takes several" in cli.error(flags, "one/main one/../one/main")
    assert cli.error(flags, "three/*").startswith("three/*: no file has this name")
    edit("two/fleets", "#trawl.l50", "#seine.l50")
    assert "seine.l50, trawl.l50; a copy must have" in cli.error(flags, "one/main two/main")
