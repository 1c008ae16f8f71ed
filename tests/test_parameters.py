"""Names, domains, transforms and held values."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize
from scipy.stats import t as student

from skregime.errors.noise import DEGREES_OF_FREEDOM
from skregime.parameters import (
    PERSISTENCE,
    POSITIVE,
    RECIPROCAL,
    Parameter,
    Parameters,
    linear,
    logarithm,
    root,
)

TRANSFORMS = [linear(3.0, 0.5), logarithm(7.0, -1.0), root(0.2), RECIPROCAL, PERSISTENCE]


@given(st.floats(0.01, 0.99), st.sampled_from(TRANSFORMS))
def test_a_transform_and_its_inverse_undo_each_other(value, transform):
    assert transform.value(transform.argument(value)) == pytest.approx(value, abs=1e-12)


def student_parameters(fixed):
    scale = Parameter("scale", POSITIVE, logarithm(10.0), (-5.0, 5.0))
    return Parameters(["location", scale, DEGREES_OF_FREEDOM], fixed)


@pytest.mark.parametrize(
    "fixed", [{}, {"scale": 9.0}, {"degrees_of_freedom": 7.0, "location": 1.0}]
)
def test_a_search_within_the_box_finds_scipys_fit(fixed):
    y = 1.5 + 10 * np.random.default_rng(0).standard_t(4, 500)
    parameters = student_parameters(fixed)

    def misfit(arguments):
        location, scale, df = parameters.values(arguments)
        return -student.logpdf(y, df, location, scale).sum()

    start = parameters.arguments(parameters.with_held(np.array([0.0, 10.0, 5.0])))
    found = minimize(misfit, start, bounds=parameters.box[:2].T, tol=1e-13)
    names = {"location": "floc", "scale": "fscale", "degrees_of_freedom": "fdf"}
    df, location, scale = student.fit(y, **{names[name]: fixed[name] for name in fixed})
    assert_allclose(parameters.values(found.x), [location, scale, df], rtol=2e-3)
    assert set(parameters.held_names) == set(fixed)
    assert not parameters.on_bound(found.x).any()


def test_only_an_estimated_parameter_is_on_a_bound():
    parameters = student_parameters({"scale": 10.0})
    assert_array_equal(parameters.on_bound(np.array([0.0, 0.0, 1 / 500])), [False, False, True])


@pytest.mark.parametrize(
    ("fixed", "message"),
    [({"scale": 0.0}, "'scale' the value 0.*above 0"), ({"size": 1.0}, "'size'.*'location'")],
)
def test_a_value_or_name_that_the_model_cannot_take_is_refused(fixed, message):
    with pytest.raises(ValueError, match=message):
        student_parameters(fixed)


def test_a_part_of_a_model_ignores_the_names_of_the_rest():
    share = Parameter("share", pd.Interval(0, 1, "both"))
    assert_array_equal(Parameters.some([share], {"share": 1.0, "other": -5.0}).held, [1.0])
