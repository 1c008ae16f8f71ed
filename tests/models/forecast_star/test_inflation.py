"""The paper's application, against the figures of a separate plain implementation."""

import warnings

import numpy as np
import pytest

from skregime import DataWarning, FitWarning, ForecastSTAR
from skregime._parallel import stream
from skregime.data.door import make_sample
from skregime.kernels.forecast_star.recursion import MEAN, evaluate
from skregime.models.forecast_star.arguments import outlier_positions
from skregime.models.forecast_star.design import make_design
from skregime.models.forecast_star.search import search
from skregime.models.forecast_star.standardise import Standardised
from tests.models.forecast_star.marks import DOUBTFUL

ARX_SSR = 12.1505


def weighted_ssr(y, X, forecast, seed):
    """What the default search reaches under the reference's fixed variances."""
    model = ForecastSTAR(lags=4, forecast=forecast, threshold="relative", min_regime_share=0.03)
    sample, settings = make_sample(y.to_frame(), X, None), model._settings()
    (specification,) = model._choice().candidates(sample)
    design = make_design(specification, sample, outlier_positions("2008Q4", sample))
    variance = np.where(np.arange(204) < 84, 0.067, 0.034)
    data = Standardised(specification, design, settings.share, settings.max_smoothness)
    theta = data.in_data_units(search(data, variance, 64, stream(seed)).theta, variance)
    mean = evaluate(theta, design.x, design.offset, np.ones(204), specification.gain)[MEAN]
    return ((design.y - mean) ** 2 / variance)[design.fitted].sum()


@pytest.mark.parametrize(("forecast", "reference"), [("survey", 191.70), ("endogenous", 181.66)])
def test_search_reaches_the_reference_for_nine_seeds_of_ten(inflation, forecast, reference):
    reached = [weighted_ssr(*inflation, forecast, seed) for seed in range(10)]
    assert sum(value <= reference + 0.005 for value in reached) >= 9


@pytest.mark.parametrize("threshold", ["relative", "scaled"])
@pytest.mark.parametrize(("forecast", "most"), [("survey", 0.80), ("endogenous", 0.74)])
def test_the_papers_specifications_fit_as_well_as_its_own(inflation, forecast, threshold, most):
    model = ForecastSTAR(
        lags=4,
        forecast=forecast,
        threshold=threshold,
        variance="break",
        outliers=["2008Q4"],
        random_state=0,
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model.fit(*inflation)
    assert model.n_obs_ == 204
    assert model.ssr_ / ARX_SSR <= most
    assert model.params_["variance_after"] < model.params_["variance_before"]
    assert not [warning for warning in caught if warning.category is DataWarning]
    doubts = " ".join(str(warning.message) for warning in caught if warning.category is FitWarning)
    assert ("recursion is unstable" in doubts) == (forecast == "endogenous")
    assert ("The best fit was reached by" in doubts) == (model.search_["starts_agreeing"] < 2)


@DOUBTFUL
def test_an_unstable_best_fit_that_loses_its_share_gives_way_to_a_rival(inflation):
    y, X = inflation
    model = ForecastSTAR(lags=4, threshold="scaled", variance="break", random_state=0)
    assert model.fit(y[:"1993Q3"], X).transitions_.mean().min() >= 0.05
