"""The smooth-transition autoregression of Bel and Paap (2013)."""

from collections.abc import Hashable, Mapping
from dataclasses import asdict, replace
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd

from skregime._checks import (
    check_choice,
    check_flag,
    check_integer,
    check_trim,
    is_number,
    is_word,
)
from skregime._doubts import Doubt, warn
from skregime._parallel import RESPONSE_STREAM, stream
from skregime._types import Columns, Data, Dates, Horizon, Orders, Seed, Shrinkage
from skregime.base import Estimate, RegimeForecaster, Sample
from skregime.base.atomic import atomic
from skregime.base.choosing import Trial
from skregime.base.impulses import check_request, chosen_histories
from skregime.base.prediction import begin, forecast_stream
from skregime.base.stored import forecaster_form
from skregime.base.wording import by_thresholds
from skregime.data.dates import locate
from skregime.data.sample import filled
from skregime.dynamics import ImpulseResponse, Simulator
from skregime.dynamics.responses import respond
from skregime.errors.fitting import without_dynamics
from skregime.errors.noise import VARIANCES, ErrorModel
from skregime.inference import TestResult
from skregime.inference.covariance import AUTO_COV_TYPES
from skregime.inference.residuals import possible
from skregime.kernels.forecast_star.recursion import HIGH, LOW, MEAN, SIGNAL
from skregime.models.forecast_star import effects, hypotheses, inference
from skregime.models.forecast_star.arguments import EstimationSettings, ModelChoice, whole_numbers
from skregime.models.forecast_star.estimation import estimate, estimate_best
from skregime.models.forecast_star.fixed import TRANSITION_NAMES, check_fixed
from skregime.models.forecast_star.simulator import ForecastSimulator
from skregime.models.forecast_star.specification import ForecastFit
from skregime.models.forecast_star.stored import FORECAST_FIT
from skregime.parameters import fixed_values, refuse_held
from skregime.regimes.functions import REGIME_NAMES
from skregime.regression.likelihood import Assumptions
from skregime.regression.shrinkage import describe, strengths_of
from skregime.storage.forms import stored

# The default max_smoothness. Steeper transitions make the recursion of the own forecast chaotic,
_STEEPEST_ENDOGENOUS = 15.0
# whereas under an outside forecast they may come near to a step.
_STEEPEST_EXOGENOUS = 100.0


@stored(forecaster_form(version=1, state=FORECAST_FIT))
class ForecastSTAR(RegimeForecaster[ForecastFit]):
    """A smooth-transition autoregression whose regime depends on a forecast of the series.

    This is the model of Bel and Paap (2013). Agents see a forecast and react if it is unusually
    low or high, which changes the coefficients of the period that was forecast. Its tests weight
    the observations by the estimated variance.

    Parameters
    ----------
    lags : int or list of int
        The number of lags, or the lags themselves.
    forecast : "endogenous" or a column of X
        The model's own forecast, which assumes that last period's regime continues, or an
        outside one. Row ``t`` of the column holds the forecast of ``y[t]``.
    threshold : {"constant", "relative", "scaled"}
        Thresholds are levels of the forecast, are added to the mean of the last ``window``
        values, or are first multiplied by the errors' standard deviation and then added to it.
    window : int, list of int or "auto"
        Of several, the one with the lowest sum of squares is taken. ``"auto"`` tries 1 to 12.
    variance : {"auto", "constant", "break", "regime", "garch"}, default="auto"
        One variance, a logistic change in it at an estimated date, one for each regime, or a
        GARCH(1, 1) whose update is capped.
        The default estimates as with one, then gives each regime its own if their residuals differ.
    outliers : date or list of dates, optional
        Each gets a dummy, which the model's own forecast leaves out.
    min_regime_share : float
        Each regime holds at least this share of the forecasts and of the total weight, and more
        forecasts than it has coefficients.
    n_regimes : {2, 3}
        Low and high, with or without a middle one.
    intercept : bool
        Whether the equations have one.
    regressors : list of columns of X, optional
        By default all of them, an outside forecast included. Row ``t`` explains ``y[t]``.
    method : {"wls", "ml"}
        Weighted least squares in five steps, or maximum likelihood.
    max_smoothness : float, optional
        The steepest transition, per standard deviation of the forecast net of the recent mean.
        The default is 100 for an outside forecast, and 15 for the model's own, whose recursion
        steep transitions make chaotic.
    n_starts : int
        The random starts of the search, and the restarts in each of its rounds. The part of the
        search that needs no seed has four times as many.
    cov_type : {"auto", "classical", "robust", "hac"}, default="auto"
        Standard errors that allow for neither (``"classical"``), heteroskedasticity, or
        autocorrelation too. The default is robust where the regimes differ in variance.
    exclude : list of dates or of (first, last) pairs, optional
        Periods left out of the objective. They remain as history.
    n_paths : int
        Simulated paths behind forecasts of more than one step.
    shocks : {"gaussian", "bootstrap"}
        Draw their shocks from the model's distribution, or from the residuals.
    random_state : int, optional
        Seeds the simulations, and the random starts that check the search unless the sum of
        squares is rough.
    fixed : dict, optional
        Parameters to hold at given values while the others are estimated, by their names in
        ``params_``, such as ``{"upper_threshold": 2.0}``. They get no standard error.
    errors : {"auto", "gaussian", "student"}, default="auto"
        Student's t gives outliers little weight in the estimates, and forecasts heavy tails.
        The default takes it if the data has gross outliers, and normal errors otherwise.
    degrees_of_freedom : float, optional
        Of Student's errors; above 2. The default estimates them.
    shrinkage : float, "auto" or a pair of those, optional
        Shrink distant lags towards zero and the regimes towards each other, with the weight of
        this many dummy observations.
    parameter_uncertainty : "auto", bool or int, default="auto"
        Widen forecast densities for the error in the estimates, from 50 refits or this many. The
        default does so where it shows, as in a short sample.

    Attributes
    ----------
    params_, standard_errors_ : Series
        The estimates, and their standard errors.
    covariance_ : DataFrame
        The covariance matrix of ``params_``.
    loglik_, aic_, bic_ : float
        The log-likelihood, and Akaike's and Schwarz's criteria.
    n_obs_ : int
        The number of periods that were fitted.
    converged_ : bool
        Whether the estimation converged.
    errors_ : str
        The errors in use: "gaussian" or "student".
    degrees_of_freedom_ : float
        Those of the errors; infinite if they are normal.
    shrinkage_ : tuple of float
        The strengths in use, for the lags and between the regimes.
    residuals_, volatility_ : Series
        The one-step prediction errors, and their standard deviations.
    n_regimes_ : int
        The number of regimes.
    regime_names_ : list of str
        Their names, from the lowest.
    regime_weights_ : DataFrame
        The weight of each regime in each period.
    coef_ : DataFrame
        A row of coefficients for each regime.
    thresholds_ : ndarray
        In increasing order, and in the sense of ``threshold``.
    unscaled_smoothness_, smoothness_ : ndarray
        Two names for the steepness at each threshold, per unit of the forecast.
    transition_variable_ : Series
        The forecast, as it is compared with ``thresholds_``.
    transitions_ : DataFrame
        The transition function of each outer regime in each period.
    reactions_ : DataFrame
        Each period's forecast before and after the agents' reaction.
    lags_ : list of list of int
        The lags of each regime.
    sigma_ : Series
        The errors' standard deviation in each period.
    break_date_ : date or None
        The middle of the variance break.
    window_ : int or None
        The length of the recent mean.
    ssr_ : float
        The unweighted sum of squared residuals.
    search_ : Series
        How many starts and restarts the search made, and how many reached the best fit.
    selection_ : DataFrame
        The ``window`` and ``ssr`` of each model that was tried; empty if there was no choice.
    window_search_ : Series
        The same sums of squares, by window.

    See Also
    --------
    STAR : Regimes that are set by an observed variable.

    References
    ----------
    Bel and Paap (2013), "Modeling the impact of forecast-based regime switches on macroeconomic
    time series".

    Examples
    --------
    >>> import numpy as np
    >>> import skregime as sr
    >>> from sktime.datasets import load_lynx
    >>> model = sr.ForecastSTAR(lags=2, n_regimes=2, random_state=0).fit(np.log10(load_lynx()))
    >>> list(model.predict_reactions(fh=1).columns)
    ['before', 'after', 'reaction']
    >>> model.coef_.shape
    (2, 3)
    """

    _memory_per_value = 150

    def __init__(
        self,
        *,
        lags: Orders = 2,
        forecast: Hashable = "endogenous",
        threshold: str = "constant",
        window: Orders = 8,
        variance: str = "auto",
        outliers: Dates = None,
        min_regime_share: float = 0.05,
        n_regimes: int = 3,
        intercept: bool = True,
        regressors: Columns = None,
        method: str = "wls",
        max_smoothness: float | None = None,
        n_starts: int = 64,
        cov_type: str = "auto",
        exclude: Dates = None,
        n_paths: int = 2000,
        shocks: str = "gaussian",
        random_state: Seed = None,
        fixed: Mapping[str, float] | None = None,
        errors: str = "auto",
        degrees_of_freedom: float | None = None,
        shrinkage: Shrinkage = None,
        parameter_uncertainty: bool | int | str = "auto",
    ) -> None:
        self.lags = lags
        self.forecast = forecast
        self.threshold = threshold
        self.window = window
        self.variance = variance
        self.outliers = outliers
        self.min_regime_share = min_regime_share
        self.n_regimes = n_regimes
        self.intercept = intercept
        self.regressors = regressors
        self.method = method
        self.max_smoothness = max_smoothness
        self.n_starts = n_starts
        self.cov_type = cov_type
        self.exclude = exclude
        self.n_paths = n_paths
        self.shocks = shocks
        self.random_state = random_state
        self.fixed = fixed
        self.errors = errors
        self.degrees_of_freedom = degrees_of_freedom
        self.shrinkage = shrinkage
        self.parameter_uncertainty = parameter_uncertainty
        super().__init__()

    def _check_arguments(self) -> None:
        super()._check_arguments()
        n_regimes = check_integer("n_regimes", self.n_regimes, 2, 3)
        check_integer("n_starts", self.n_starts, 2, 10_000)
        check_choice("threshold", self.threshold, ("constant", "relative", "scaled"))
        check_choice("method", self.method, ("wls", "ml"))
        check_choice("cov_type", self.cov_type, AUTO_COV_TYPES)
        check_flag("intercept", self.intercept)
        whole_numbers("lags", self.lags)
        if not is_word(self.window, "auto"):
            whole_numbers("window", self.window)
        check_trim("min_regime_share", self.min_regime_share, n_regimes)
        check_fixed(fixed_values(self.fixed))
        self._check_errors()
        smoothness = self.max_smoothness
        if smoothness is not None and not (is_number(smoothness) and 1 <= smoothness <= 1000):
            raise ValueError(f"max_smoothness={smoothness!r} is not valid. Give 1 to 1000.")

    def _check_errors(self) -> None:
        errors = self._assumptions().errors
        if errors.variance != "constant":
            refusal = f"variance={errors.variance!r} is not offered with"
            remedy = "or variance='constant' or 'break'."
            if self.threshold == "scaled":
                raise ValueError(
                    f"{refusal} threshold='scaled'. Give threshold='relative', {remedy}"
                )
            if self.method == "ml":
                raise ValueError(f"{refusal} method='ml'. Give method='wls', {remedy}")
        errors.check_fixed(fixed_values(self.fixed))

    def _assumptions(self) -> Assumptions:
        """The errors and the shrinkage. A break is the family's own, and counts as constant."""
        errors = ErrorModel.of(self, (*VARIANCES, "break"))
        if errors.variance == "break":
            errors = without_dynamics(errors)
        return Assumptions(errors, strengths_of(self.shrinkage), fixed_values(self.fixed))

    def _choice(self) -> ModelChoice:
        return ModelChoice(
            n_regimes=int(self.n_regimes),
            lags=self.lags,
            intercept=bool(self.intercept),
            forecast=self.forecast,
            regressors=self.regressors,
            threshold=self.threshold,
            window=self.window,
            outliers=self.outliers,
        )

    def _settings(self) -> EstimationSettings:
        endogenous = is_word(self.forecast, "endogenous")
        steepest = _STEEPEST_ENDOGENOUS if endogenous else _STEEPEST_EXOGENOUS
        return EstimationSettings(
            variance_break=self.variance == "break",
            likelihood=self.method == "ml",
            share=float(self.min_regime_share),
            max_smoothness=float(self.max_smoothness or steepest),
            n_starts=int(self.n_starts),
            fixed=fixed_values(self.fixed),
            assumptions=self._assumptions(),
        )

    def _estimate(self, sample: Sample, seed: int) -> Estimate:
        return estimate_best(self._choice(), sample, self._settings(), seed)

    def _estimate_again(self, estimate: Estimate, drawn: Sample, seed: int) -> Estimate:
        return estimate_best(self._choice(), drawn, replace(self._settings(), quick=True), seed)

    def _variance_ratios(self, trial: Trial, tested: bool) -> np.ndarray | None:
        """Scaled thresholds move with the variance, which therefore cannot follow the regime."""
        return None if self.threshold == "scaled" else super()._variance_ratios(trial, tested)

    def _covariance(self, estimate: Estimate, sample: Sample) -> tuple[np.ndarray, list[Doubt]]:
        return inference.covariance(estimate, sample, self.method == "ml", self.cov_type)

    def _shock_slopes(self, simulator: Simulator, sample: Sample) -> np.ndarray:
        model = cast(ForecastSimulator, simulator)
        slopes = inference.gradient(model) / np.sqrt(model.variance)[:, None]
        return model.by_period(slopes)[:, None, self._fitted.free[: slopes.shape[1]]]

    def _describe(self) -> dict[str, str]:
        specification = self._result.state.specification
        counts = self._result.state.search
        recent = f"the mean of the last {specification.window} values"
        thresholds = {
            "constant": "constant",
            "relative": f"added to {recent}",
            "scaled": f"in standard deviations, added to {recent}",
        }
        date = self.break_date_
        shares = self.regime_weights_.mean()
        return {
            "Lags": ", ".join(map(str, specification.lags)),
            "Forecast": "the model's own" if specification.gain else f"column {self.forecast!r}",
            "Thresholds": thresholds[self.threshold],
            "Regime shares": ", ".join(f"{name} {share:.1%}" for name, share in shares.items()),
            "Variance": "constant" if date is None else f"breaks at {date}",
            **self._result.state.noise.model.describe(),
            **describe(self.shrinkage_),
            "Method": "maximum likelihood" if self.method == "ml" else "weighted least squares",
            "Best fit reached by": (
                f"{counts.starts_agreeing} of {counts.starts} starts, "
                f"{counts.restarts_agreeing} of {counts.restarts} restarts"
            ),
            "SSR": f"{self.ssr_:.7g}",
            "Standard errors": self.cov_type,
        }

    @property
    def coef_(self) -> pd.DataFrame:
        """The coefficients (columns) of each regime (rows)."""
        fit = self._result.state
        regimes = REGIME_NAMES[fit.specification.n_regimes]
        return pd.DataFrame(fit.coefficients, regimes, fit.specification.labels)

    @property
    def thresholds_(self) -> np.ndarray:
        """The thresholds in increasing order, in the sense of ``threshold``."""
        return self._result.state.thresholds

    @property
    def unscaled_smoothness_(self) -> np.ndarray:
        """The steepness of the transition at each threshold, per unit of the forecast."""
        return self._result.state.smoothness

    smoothness_ = unscaled_smoothness_

    @property
    def lags_(self) -> list[list[int]]:
        """The lags of each regime."""
        specification = self._result.state.specification
        return [list(specification.lags) for _ in range(specification.n_regimes)]

    @property
    def transition_variable_(self) -> pd.Series:
        """The forecast, as it is compared with ``thresholds_``."""
        model = self._model
        z = model.by_period(model.trace[SIGNAL] / model.scale)[:, 0]
        return pd.Series(z, self._data.labels, name="transition")

    @property
    def transitions_(self) -> pd.DataFrame:
        """The transition function of each outer regime in each period."""
        model = self._model
        values = model.by_period(model.trace[[LOW, HIGH]].T)
        table = pd.DataFrame(values, self._data.labels, ["low", "high"])
        return table if model.specification.n_regimes == 3 else table[["high"]]

    @property
    def sigma_(self) -> pd.Series:
        """The errors' standard deviation in each period."""
        index = self._sample().index
        return pd.Series(self._model.sigma(np.arange(len(index))), index, name="sigma")

    @property
    def shrinkage_(self) -> tuple[float, float]:
        """The strengths in use, for the lags and between the regimes."""
        composition = self._result.state.composition
        return composition.strengths if composition else (0.0, 0.0)

    def _dates(self) -> dict[str, str]:
        if (date := self.break_date_) is None:
            return {}
        return {"break_position": str(date).replace(" 00:00:00", "")}

    def _meanings(self) -> list[str]:
        variable = {
            "constant": "forecast",
            "relative": "forecast less recent mean",
            "scaled": "forecast less recent mean, in s.d.,",
        }[self.threshold]
        return by_thresholds(self.regime_names_, variable, self.thresholds_)

    @property
    def break_date_(self) -> Any:
        """The period nearest to the middle of the variance break; ``None`` without one."""
        fit = self._result.state
        sample = self._sample()
        if len(fit.variance) == 1:
            return None
        position = round(fit.variance[2]) - fit.first_time(sample)
        return sample.labels_at([position])[0]

    @property
    def window_(self) -> int | None:
        """The length of the recent mean; ``None`` with constant thresholds."""
        return self._result.state.specification.window or None

    @property
    def window_search_(self) -> pd.Series:
        """The sum of squares of each window that was tried, on their common sample."""
        sums = self._result.state.windows
        return pd.Series(sums, name="ssr", dtype=float).rename_axis("window")

    @property
    def selection_(self) -> pd.DataFrame:
        """The models that were compared on a common sample; empty if there was no choice."""
        return self.window_search_.reset_index()

    @property
    def ssr_(self) -> float:
        """The unweighted sum of squared residuals."""
        return self._result.state.ssr

    @property
    def search_(self) -> pd.Series:
        """How many starts and restarts the search made, and how many agree with the best.

        To agree is to come within a quarter of an error variance of its sum of squares.
        """
        return pd.Series(asdict(self._result.state.search), name="count")

    def _simulator(self, estimate: Estimate, sample: Sample) -> ForecastSimulator:
        return ForecastSimulator(estimate.state, sample, estimate.variance_ratios)

    @property
    def _model(self) -> ForecastSimulator:
        return self._simulator(self._result, self._data)

    @property
    def reactions_(self) -> pd.DataFrame:
        """The two one-step forecasts of each period, and their difference.

        ``before`` is the forecast that agents react to, and ``after`` includes their
        ``reaction``. Neither includes an outlier's dummy.
        """
        model = self._model
        both = model.by_period(np.column_stack([model.forecast, model.trace[MEAN]]))
        return effects.reaction_table(both[:, 0], both[:, 1], self._data.labels)

    @atomic
    def predict_reactions(self, fh: Horizon = None, X: Data | None = None) -> pd.DataFrame:
        """The columns of ``reactions_`` after the sample; ``after`` is what ``predict`` gives.

        Beyond one step, ``before`` is the expected forecast of the period before each date.
        """
        rows, future, index = self._ahead(fh, X, "reactions_")
        sample = self._data
        model = self._model.with_shocks(self.shocks, sample.use)
        start, doubts = begin(model, sample, future)
        rng = forecast_stream(model, sample, self._seed)
        shocks = model.draw(len(start.X), self.n_paths, rng, balanced=True)
        rows = rows + len(start.gap)
        values, after, before, _, _ = model.run(len(start.y), shocks[:, 0], start.X)
        warn(*doubts, *start.doubts(values[:, None], after[:, None]))
        return effects.reaction_table(before.mean(axis=-1)[rows], after.mean(axis=-1)[rows], index)

    def marginal_effects(self, *, units: str = "sd", total: bool = False) -> pd.DataFrame:
        """The derivative of each period's prediction by each regressor and by the forecast.

        A regressor acts directly, and through the forecast if it is or enters the forecast.

        Parameters
        ----------
        units : {"sd", "data"}
            The effect of one standard deviation of the variable, or of one unit.
        total : bool
            Let a lag also move the recent mean and the regimes of the periods since. That is
            the effect of revising the observation; by default both are held fixed.
        """
        check_choice("units", units, ("sd", "data"))
        check_flag("total", total)
        model = self._model
        slopes = effects.marginal_effects(model, total)
        first_lag = int(model.specification.intercept)
        if units == "sd":
            variables = np.column_stack([model.design.x, model.forecast])
            slopes *= variables[model.design.counted].std(axis=0, ddof=1)
        labels = model.specification.labels[first_lag:]
        last = "forecast" if "forecast" not in labels else "forecast_signal"
        return pd.DataFrame(
            model.by_period(slopes[:, first_lag:]), self._data.labels, [*labels, last]
        )

    def forecast_girf(
        self,
        horizon: int = 24,
        shock: float | str = 1.0,
        *,
        history: Dates = "all",
        regime: str | int | None = None,
        units: str = "sd",
        n_paths: int = 1000,
        shocks: str | None = None,
        random_state: Seed = None,
    ) -> ImpulseResponse:
        """The response of the series to a shock to the forecast (Bel and Paap, equation 16).

        The shock moves the regime and nothing else, even if the forecast is also a regressor.
        The result's ``absorption_times`` are relative to the size of this shock.

        Parameters
        ----------
        shock : float or "correct"
            What is added to the forecast, or as much as makes it equal to the outcome.
        units : {"sd", "data"}
            ``shock`` is in standard deviations of that period's error, or in the forecast's units.
        horizon, history, regime, n_paths, shocks, random_state
            As in ``girf``.
        """
        simulator, sample = self._shocked(shocks)
        model = cast(ForecastSimulator, simulator)
        starts = chosen_histories(model, sample, history, regime)
        periods = check_request(horizon, n_paths, len(starts))
        starts, sizes = effects.forecast_shocks(model, starts, shock, units)
        rng = stream(self._seed_from(random_state), RESPONSE_STREAM)
        model.check_paths(periods, n_paths, twice=True)
        draws = model.draw(periods, n_paths, rng, balanced=True)[:, 0]
        X = filled(sample.X, periods)
        differences = partial(effects.path_differences, model, starts, sizes, draws, X)
        found = respond(differences, len(starts), sample.y, paired=model.paired)
        warn(*found.doubts)
        response = effects.ForecastResponse._of(
            found, sample.labels_at(starts), sample.y_names, _title="Shock to the forecast"
        )
        return replace(response, _sizes=sizes)

    def counterfactual(
        self, date: Any, horizon: int = 12, *, n_paths: int = 1000, random_state: Seed = None
    ) -> pd.DataFrame:
        """What would have followed if the forecast for ``date`` had been correct.

        Returns
        -------
        DataFrame
            From ``date`` on: the ``observed`` series; the ``counterfactual``, which meets the
            same shocks and so ends with the data; and the ``expected_effect``, which averages
            over shocks and is ``forecast_girf(shock="correct")``.
        """
        sample = self._sample()
        start = locate(sample.index, date, "date")
        response = self.forecast_girf(
            horizon, "correct", history=[date], n_paths=n_paths, random_state=random_state
        )
        observed, counterfactual = effects.counterfactual_paths(self._model, start, horizon)
        columns = {
            "observed": observed,
            "counterfactual": counterfactual,
            "expected_effect": response.mean.to_numpy(),
        }
        return pd.DataFrame(columns, sample.labels_at(start + np.arange(horizon + 1)))

    @property
    def _as_estimated(self) -> ForecastSimulator:
        """The model without the variances that ``variance="auto"`` has fitted afterwards."""
        return ForecastSimulator(self._result.state, self._data)

    def linearity_test(
        self, *, order: int = 1, robust: bool = True, forecast: str = "linear"
    ) -> TestResult:
        """Test one regime against two (Bel and Paap 2013, regression 9).

        The linear model is extended by its regressors times the forecast, net of the recent
        mean where thresholds are relative. The paper's own test is
        ``linearity_test(forecast="fitted", robust=False)``.

        Parameters
        ----------
        order : int
            The highest power of the forecast. The paper uses 1; 3 also has power against a
            middle regime that differs from two similar outer ones.
        robust : bool
            Allow for heteroskedasticity beyond the estimated variance. ``False`` is the paper's
            F test, unless the model has Student's errors, ``variance="regime"`` or a GARCH.
        forecast : {"linear", "fitted"}
            Take the model's own forecast from the linear model, or from this fit with its
            regimes, as the paper does. The latter has been tuned to the errors that it is to
            explain, so the test rejects too often. An outside forecast is the same in both.
        """
        model = self._as_estimated
        robust = check_flag("robust", robust)
        check_choice("forecast", forecast, ("linear", "fitted"))
        allowed = TRANSITION_NAMES + model.noise.model.shape_names
        in_the_way = [name for name in self._result.held if name not in allowed]
        refuse_held(in_the_way, "The linearity test")
        fitted = forecast == "fitted"
        if model.noise.model.plain:
            test = hypotheses.second_regime_test(model, order, robust, fitted_forecast=fitted)
        else:
            test = hypotheses.second_regime_score_test(
                model, self._data, self._assumptions(), order, fitted_forecast=fitted
            )
        return self._cautioned(test)

    def third_regime_test(self, *, order: int = 3, robust: bool = True) -> TestResult:
        """Test two regimes against three; ``order`` and ``robust`` are as in ``linearity_test``.

        A model of three regimes first fits the one of two. One gradual transition absorbs most
        of a first-order term, so the default order is 3.
        """
        model = self._as_estimated
        robust = check_flag("robust", robust)
        check_integer("order", order, 1, 4)
        if model.specification.n_regimes == 3:
            refuse_held(list(self._result.held), "The test for a third regime")
            two = replace(model.specification, n_regimes=2)
            sample = self._sample()
            outliers = model.fit.outliers - model.first_time
            refit = estimate(two, sample, outliers, self._settings(), self._seed)
            model = self._simulator(refit, sample)
        return hypotheses.further_regime_test(model, order, robust or not model.noise.model.plain)

    def reset_test(self, *, robust: bool = True) -> TestResult:
        """Ramsey's (1969) test, which adds the square and the cube of the fitted values."""
        return hypotheses.reset_test(self._as_estimated, check_flag("robust", robust))

    def autocorrelation_test(self, lags: int = 4, *, robust: bool = True) -> TestResult:
        """The Breusch-Godfrey test up to ``lags``, by a Gauss-Newton regression."""
        robust = check_flag("robust", robust)
        return hypotheses.autocorrelation_test(self._as_estimated, lags, robust)

    def arch_test(self, lags: int = 4) -> TestResult:
        """Engle's (1982) test on the residuals divided by their standard deviation."""
        return hypotheses.arch_test(self._model, lags)

    def _further_tests(self, lags: int, robust: bool) -> list[TestResult]:
        return possible(
            partial(self.autocorrelation_test, lags, robust=robust),
            partial(self.reset_test, robust=robust),
        )

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Two quick settings for sktime's checks."""
        quick = {"lags": 1, "n_regimes": 2, "n_starts": 2, "n_paths": 50, "random_state": 0}
        return [quick, quick | {"threshold": "relative", "window": 2, "regressors": []}]
