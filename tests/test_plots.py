"""Figures draw the numbers that they name, on the axes that they are given."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib import dates
from matplotlib.collections import QuadMesh
from numpy.testing import assert_allclose, assert_array_equal

import skregime as sr
from skregime.report.charts import draw_series
from tests.saved.create import FOLDER

pytestmark = pytest.mark.filterwarnings("ignore::skregime.FitWarning")


@pytest.fixture(scope="module")
def y():
    return sr.load_us_gdp_growth()


@pytest.fixture(scope="module")
def model(y):
    return sr.SETAR(lags=1, delay=1, thresholds=[0.0], n_paths=50, random_state=0).fit(y)


def legend(owner):
    found = owner.legends[0] if owner is owner.figure else owner.get_legend()
    return [text.get_text() for text in found.get_texts()]


def tinted(ax):
    (mesh,) = (one for one in ax.collections if isinstance(one, QuadMesh))
    return np.asarray(mesh.get_array())[0, :, 3] > 0


def bars(ax):
    (found,) = (one for one in ax.collections if one.get_label() == "NBER recession")
    return [(path.vertices[:, 0].min(), path.vertices[:, 0].max()) for path in found.get_paths()]


@pytest.mark.parametrize("shade", ["auto", True, "low", 0])
def test_contractions_are_shaded_in_a_growth_series(model, y, shade):
    ax = model.plot(shade=shade)
    assert_array_equal(tinted(ax), y.shift() <= 0)
    assert legend(ax) == ["Observed", "One step ahead", "Low regime: y[t-1] below 0"]


def test_the_user_chooses_the_shading(model, y):
    ax = model.plot(shade="high")
    assert_array_equal(tinted(ax), y.shift() > 0)
    assert legend(ax)[-1] == "High regime: y[t-1] above 0"
    assert not model.plot(shade=None).collections
    with pytest.raises(ValueError, match=r"shade='mid'.*'low', 'high'"):
        model.plot(shade="mid")


def test_a_second_regime_is_hatched(y):
    three = sr.SETAR(lags=1, delay=1, n_regimes=3, thresholds=[0.0, 1.5]).fit(y)
    ax = three.plot()
    assert_array_equal(tinted(ax), y.shift() <= 0)
    (hatched,) = (one for one in ax.collections if one.get_hatch())
    assert hatched.get_label() == "High regime: y[t-1] above 1.5"
    points = [(x, 0.5) for x in dates.date2num(y.index.to_timestamp())]
    inside = np.any([path.contains_points(points) for path in hatched.get_paths()], axis=0)
    assert_array_equal(inside, y.shift() > 1.5)
    with pytest.raises(ValueError, match="one or two"):
        three.plot(shade=[0, 1, 2])


def test_the_reports_shade_the_rarer_regime_or_the_given_one(model, y):
    for columns, expected in [(["low", "high"], y.shift() <= 0), (["high"], y.shift() > 0)]:
        ax = plt.subplots()[1]
        draw_series(ax, y, model.regime_weights_[columns])
        assert_array_equal(tinted(ax), expected)
        assert ax.get_legend_handles_labels()[1] == [f"{columns[0].capitalize()} regime"]


def test_hidden_regimes_are_described_by_a_named_series():
    data = sr.load_us_macro().iloc[:, :2].dropna()
    model = sr.MarkovVAR(lags=1, random_state=0).fit(data)
    mean = np.average(data["growth"][1:], weights=model.regime_weights_["low"][1:])
    label = legend(model.plot(shade="low")[0])[-1]
    assert label.startswith(f"Low regime: growth sample mean {mean:.3g}, s.d.")


def test_recessions_are_the_published_ones(model, shared_data):
    cycles = pd.read_csv(shared_data / "markov" / "nber_cycles.csv")
    months = (pd.PeriodIndex(cycles[one], freq="M") + 1 for one in ("peak_month", "trough_month"))
    expected = np.column_stack([dates.date2num(one.to_timestamp()) for one in months])
    assert_array_equal(bars(model.plot(recessions=True)), expected)


def test_recessions_leave_the_limits_and_need_dates(model, y):
    plain, marked = model.plot(), model.plot(recessions=True)
    assert marked.axis() == plain.axis()
    assert legend(marked) == [*legend(plain), "NBER recession"]
    assert tuple(dates.datestr2num(["2008-01-01", "2009-07-01"])) in bars(marked)
    with pytest.raises(ValueError, match="need dates"):
        model.clone().fit(y.to_numpy()).plot(recessions=True)


def test_responses_by_regime_and_sign(model):
    axes = model.plot_girf(4, 2, n_paths=20)
    for ax, size in zip(axes[0], (2, -2), strict=True):
        assert ax.get_title() == f"Shock of {size:+d} s.d. to growth"
        for line, regime in zip(ax.lines, ("low", "high"), strict=False):
            assert_allclose(line.get_ydata(), model.girf(4, size, regime=regime, n_paths=20).mean)
        assert ax.lines[0].get_linestyle() != ax.lines[1].get_linestyle()
    assert legend(axes[0, 0].figure) == [
        "Low regime: y[t-1] below 0",
        "High regime: y[t-1] above 0",
    ]
    with pytest.raises(ValueError, match="by='size'"):
        model.plot_girf(by="size")


def test_a_linear_response_is_the_power_of_its_coefficient(y):
    linear = sr.SETAR(lags=1, n_regimes=1, random_state=0).fit(y)
    (ax,) = linear.plot_girf(4, 3, by=None, units="data", n_paths=10).ravel()
    assert_allclose(ax.lines[0].get_ydata(), 3 * np.polyfit(y[:-1], y[1:], 1)[0] ** np.arange(5))
    assert (ax.get_title(), ax.get_ylabel()) == (
        "Shock of +3 to growth",
        "growth\n(in its own units)",
    )


def test_a_response_names_its_shock_units_and_band(model):
    found = model.girf(2, -1, regime="low", normalize=True, coverage=0.8, n_boot=9, n_paths=10)
    ax = found.plot()
    assert ax.get_title("left") == "Shock of -1 s.d. to growth, in the low regime"
    assert ax.get_ylabel() == "growth\n(per unit of the shock)"
    assert legend(ax) == ["80% band"]


def test_pit_bands_are_binomial():
    result = sr.compare(["RW"], sr.load_us_unemployment(), start="1990Q1", horizon=1)
    ax, count = np.ravel(result.plot_pit(bins=5))[0], result.pit("RW").count().iloc[0]
    spread = 1.96 * np.sqrt(count * 0.2 * 0.8) / (count * 0.2)
    assert_allclose(
        [one[0, 1] for one in ax.collections[0].get_segments()], 1 + spread * np.array([-1, 1])
    )
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("PIT, 1 ahead", "Density")


def test_dollars_in_a_name_are_not_mathematics(y):
    model = sr.SETAR(lags=1, delay=1, random_state=0).fit(y.rename(r"_$\nonsense$"))
    for axes in (model.plot(), model.plot_girf(2, n_paths=4), model.girf(2, n_paths=4).plot()):
        np.ravel(axes)[0].figure.canvas.draw()


@pytest.mark.parametrize(
    ("name", "draw"),
    [
        ("SETAR", lambda one: one.plot),
        ("SETAR", lambda one: one.plot_profile),
        ("SETAR", lambda one: one.plot_transition),
        ("SETAR", lambda one: one.plot_volatility),
        ("SETAR", lambda one: one.diagnostics().plot),
        ("SETAR", lambda one: one.predict_density([1, 2]).plot),
        ("SETAR", lambda one: one.girf(2, n_paths=4).plot),
        ("SETAR", lambda one: lambda **given: one.plot_girf(2, n_paths=4, **given)),
        ("MarkovAR", lambda one: one.plot_probabilities),
        ("Structural", lambda one: one.plot_components),
        ("HysteresisUC", lambda one: one.plot_components),
        ("HysteresisUC", lambda one: one.plot_threshold),
        ("LatentThresholdSTAR", lambda one: one.plot),
        ("LatentThresholdSTAR", lambda one: one.plot_gap),
        ("LatentThresholdSTAR", lambda one: one.regime_responses(2).plot),
        ("ThresholdVAR", lambda one: one.plot),
        ("ThresholdVAR", lambda one: one.plot_profile),
        ("ThresholdVAR", lambda one: one.plot_transition),
        ("StructuralResponses", lambda one: one.plot),
        ("LocalProjections", lambda one: one.plot),
        ("Comparison", lambda one: one.plot),
        ("Comparison", lambda one: one.plot_pit),
        ("PanelComparison", lambda one: one.plot),
    ],
)
def test_every_plot_draws_on_the_given_axes(name, draw):
    plot = draw(sr.load(FOLDER / f"{name}-2.skregime"))
    own = plot()
    figure, given = plt.subplots(*np.shape(own))
    figures = plt.get_fignums()
    assert plot(ax=given) is given
    assert plt.get_fignums() == figures
    for one, other in zip(np.ravel(own), np.ravel(given), strict=True):
        assert other.has_data()
        assert (len(one.lines), one.get_ylabel()) == (len(other.lines), other.get_ylabel())
    figure.canvas.draw()


def test_too_few_axes_are_refused(model):
    with pytest.raises(ValueError, match="ax must hold 3 axes"):
        model.diagnostics().plot(ax=plt.subplots()[1])


def test_legends_stay_inside_the_users_figure(model):
    for columns, draw in [
        (2, lambda ax: model.plot_girf(2, n_paths=4, ax=ax)),
        (1, lambda ax: model.plot(ax=ax, shade=["low", "high"], recessions=True)),
    ]:
        figure, axes = plt.subplots(1, columns, figsize=(7, 3))
        box = np.ravel(draw(axes))[0].get_legend().get_window_extent()
        assert all(figure.bbox.contains(*corner) for corner in box.corners())


@pytest.mark.filterwarnings("ignore::skregime.FitWarning")
def test_a_component_without_variance_is_drawn_flat():
    model = sr.Structural(trend="cyclical", level_noise=False).fit(sr.load_us_unemployment())
    assert model.params_["irregular_variance"] == 0
    level, _, irregular = model.plot_components()
    assert not np.any(irregular.collections[0].get_paths()[0].vertices[:, 1])
    np.testing.assert_allclose(level.lines[0].get_ydata(), model.components_["level"])
