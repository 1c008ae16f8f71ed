"""A vector STAR model whose threshold is a latent process (Dueker, Owyang and Sola 2010)."""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd

from skregime._checks import (
    as_list,
    check_choice,
    check_flag,
    check_fraction,
    check_integer,
    is_number,
    listing,
)
from skregime._doubts import Doubt
from skregime._types import Columns, Dates, Seed
from skregime.base import Estimate, Sample, SystemForecaster
from skregime.base.choosing import Trial
from skregime.base.stored import forecaster_form
from skregime.data.dates import as_periods
from skregime.dynamics import Simulator
from skregime.errors.noise import ERRORS, is_student
from skregime.errors.outliers import following
from skregime.inference import TestResult
from skregime.models.latent.chain import MOVES
from skregime.models.latent.estimation import equation_terms, estimate
from skregime.models.latent.filtering import snapshot, threshold_draws
from skregime.models.latent.inference import linearity_test
from skregime.models.latent.plots import plot_band
from skregime.models.latent.posterior import Posterior
from skregime.models.latent.prior import LatentThresholdPrior
from skregime.models.latent.responses import RegimeResponses, regime_responses
from skregime.models.latent.sampling import Schedule
from skregime.models.latent.simulator import PosteriorSimulator
from skregime.models.latent.specification import LatentSpecification
from skregime.models.latent.stored import POSTERIOR
from skregime.plotting.axes import (
    INK,
    MUTED,
    legend_above,
    plain,
    shade_regimes,
    times,
)
from skregime.plotting.recessions import plot_recessions
from skregime.regression.design import lag_labels
from skregime.storage.forms import stored

# The quantiles that bound a 90% credible band.
_BAND = (0.05, 0.95)


@stored(forecaster_form(version=1, state=POSTERIOR))
class LatentThresholdSTAR(SystemForecaster[Posterior]):
    """A Bayesian smooth-transition VAR whose threshold moves over time.

    The regime depends on the gap between one of the series, the driver, and the threshold. For
    unemployment that threshold is a natural rate. Forecasts and simulated paths are posterior
    predictive: they carry the uncertainty of the parameters and of the threshold.

    Parameters
    ----------
    lags : int or (int, int)
        The lags of all series, or those of the low and of the high regime.
    driver : optional
        The name of the column that sets the regime, by default the first. Give it in levels:
        it is modelled in changes and forecast in levels. Other columns enter as they are.
    prior : {"anchored", "diffuse"} or LatentThresholdPrior
        ``"diffuse"`` is the paper's, under which the threshold is not identified.
    threshold : {"latent", "fixed", "exogenous"}
        An autoregression, a constant, or a linear function of ``X``.
    threshold_lags : int
        The order of a latent threshold's autoregression.
    shifters : list, optional
        The columns of ``X`` that move an exogenous threshold; by default all but ``regressors``.
    function : {"probit", "logistic"}
        The transition function.
    error_correction : bool
        Whether the last gap enters the equations.
    correlated : bool
        Whether a latent threshold's shock may correlate with the errors.
    errors : {"auto", "gaussian", "student"}, default="auto"
        The default is Student's t if the data has gross outliers, and normal errors otherwise.
    degrees_of_freedom : float
        Of Student-t errors; above 2.
    moves : str or list of str
        How a latent path is sampled: ``"hamiltonian"``, ``"unscented"`` (the paper's proposal,
        in blocks), ``"random_walk"`` or ``"collapsed"``. All have the same posterior.
    n_chains, n_warmup, n_draws, thin : int
        Each chain discards ``n_warmup`` iterations, then keeps every ``thin``-th until it has
        ``n_draws``.
    exclude : list, optional
        Dates, or (first, last) pairs, left out of the likelihood.
    n_paths : int
        Simulated paths behind each forecast.
    shocks : {"gaussian", "bootstrap"}
        Draw future errors from the model's distribution, or from the residuals.
    n_jobs : int, optional
        Chains that run at once. The result does not depend on it.
    progress : bool, optional
        Show a progress bar; by default on a terminal.
    random_state : int, optional
        Seeds the chains and the simulations.
    regressors : list, optional
        The columns of ``X`` that enter every equation, with a coefficient in each regime; by
        default none. Row ``t`` explains ``y[t]``, so a forecast needs their future values.

    Attributes
    ----------
    params_, standard_errors_ : Series
        Posterior means and standard deviations.
    covariance_ : DataFrame
        The covariance matrix of ``params_``.
    loglik_, aic_, bic_ : float
        At the posterior mean; a particle filter integrates a latent threshold out.
    n_obs_ : int
        The number of periods that were fitted.
    converged_ : bool
        Whether the estimation converged.
    errors_ : str
        The errors in use: "gaussian" or "student".
    degrees_of_freedom_ : float
        Those of the errors; infinite if they are normal.
    residuals_, volatility_ : Series or DataFrame
        The one-step prediction errors, and their standard deviations.
    n_regimes_ : int
        The number of regimes.
    regime_names_ : list of str
        Their names, from the lowest.
    regime_weights_ : DataFrame
        The weight of each regime in each period.
    threshold_path_, gap_ : DataFrame
        The posterior ``mean`` and a 90% band from ``lower`` to ``upper``, of the threshold and of
        the driver less the threshold.
    thresholds_ : ndarray
        The posterior mean of the latest threshold, as an array of one.
    transition_variable_ : Series
        The driver's last value.
    coef_ : DataFrame
        The coefficients' posterior means, with a row for each regime.
    unscaled_smoothness_ : float
        That of the transition's slope, per unit of the driver.
    lags_ : list of list of int
        The lags of each regime.
    posterior_, threshold_draws_ : DataFrame
        The draws of the parameters and of the threshold, with a row for each chain and draw.
    convergence_ : DataFrame
        R-hat and the effective sample size of each.
    acceptance_rates_ : DataFrame
        By chain and move.

    References
    ----------
    Dueker, Owyang and Sola (2010), "A time-varying threshold STAR model of unemployment and the
    natural rate".

    Examples
    --------
    >>> import skregime as sr
    >>> y = sr.load_us_unemployment()
    >>> model = sr.LatentThresholdSTAR(lags=1, n_warmup=200, thin=1, random_state=0).fit(y)
    >>> list(model.threshold_path_.columns)
    ['mean', 'lower', 'upper']
    >>> bool(abs(model.gap_["mean"].mean()) < 0.3)
    True
    """

    _tags = {"capability:multivariate": True}
    _bayesian = True

    def __init__(
        self,
        *,
        lags: int | tuple[int, int] = 3,
        driver: Hashable = None,
        prior: str | LatentThresholdPrior = "anchored",
        threshold: str = "latent",
        threshold_lags: int = 1,
        shifters: Columns = None,
        function: str = "probit",
        error_correction: bool = True,
        correlated: bool = True,
        errors: str = "auto",
        degrees_of_freedom: float = 5.0,
        moves: str | Sequence[str] = "hamiltonian",
        n_chains: int = 4,
        n_warmup: int = 1000,
        n_draws: int = 1000,
        thin: int = 10,
        exclude: Dates = None,
        n_paths: int = 4000,
        shocks: str = "gaussian",
        n_jobs: int | None = None,
        progress: bool | None = None,
        random_state: Seed = None,
        regressors: Columns = None,
    ) -> None:
        self.lags = lags
        self.driver = driver
        self.prior = prior
        self.threshold = threshold
        self.threshold_lags = threshold_lags
        self.shifters = shifters
        self.function = function
        self.error_correction = error_correction
        self.correlated = correlated
        self.errors = errors
        self.degrees_of_freedom = degrees_of_freedom
        self.moves = moves
        self.n_chains = n_chains
        self.n_warmup = n_warmup
        self.n_draws = n_draws
        self.thin = thin
        self.exclude = exclude
        self.n_paths = n_paths
        self.shocks = shocks
        self.n_jobs = n_jobs
        self.progress = progress
        self.random_state = random_state
        self.regressors = regressors
        super().__init__()

    def _check_arguments(self) -> None:
        super()._check_arguments()
        # Each of these three checks the arguments that it reads.
        self._lags()
        self._prior()
        self._schedule()
        check_choice("threshold", self.threshold, ("latent", "fixed", "exogenous"))
        check_integer("threshold_lags", self.threshold_lags, 1, 24)
        check_choice("function", self.function, ("probit", "logistic"))
        check_flag("error_correction", self.error_correction)
        check_flag("correlated", self.correlated)
        check_choice("errors", self.errors, ERRORS)
        df = self.degrees_of_freedom
        if not is_number(df) or df <= 2:
            raise ValueError(
                f"degrees_of_freedom={df!r} is not valid. Give a finite number above 2, so that "
                "the errors have a variance."
            )
        if self.shifters is not None and self.threshold != "exogenous":
            raise ValueError(
                f"shifters={self.shifters!r} has no effect on a {self.threshold} threshold. Set "
                "threshold='exogenous', or leave shifters out."
            )

    def _lags(self) -> tuple[int, int]:
        if not isinstance(self.lags, tuple):
            if pd.api.types.is_list_like(self.lags):
                raise ValueError(
                    f"lags={self.lags!r} is not valid. Give the number of lags, or a tuple with "
                    "the numbers for the low and the high regime. Lags cannot have gaps here."
                )
            order = check_integer("lags", self.lags)
            return order, order
        orders = [check_integer("lags", order, 0) for order in self.lags]
        if len(orders) != 2 or not any(orders):
            raise ValueError(f"lags={self.lags!r} is not valid. Give two orders, not both zero.")
        return orders[0], orders[1]

    def _prior(self) -> LatentThresholdPrior:
        if isinstance(self.prior, LatentThresholdPrior):
            return self.prior
        if not isinstance(self.prior, str):
            raise ValueError(
                f"prior={self.prior!r} is not valid. Give 'anchored', 'diffuse' or a "
                "LatentThresholdPrior."
            )
        return LatentThresholdPrior.preset(self.prior)

    def _schedule(self) -> Schedule:
        moves = as_list(self.moves)
        for move in moves or [self.moves]:
            check_choice("moves", move, MOVES)
        return Schedule(
            tuple(move for move in MOVES if move in moves),
            check_integer("n_chains", self.n_chains),
            check_integer("n_warmup", self.n_warmup, 0),
            check_integer("n_draws", self.n_draws, 8),
            check_integer("thin", self.thin),
        )

    def _specification(self, sample: Sample) -> LatentSpecification:
        driver = sample.y_names[0] if self.driver is None else self.driver
        if not pd.api.types.is_hashable(driver) or driver not in sample.y_names:
            raise ValueError(
                f"driver={driver!r} must be a column of y, whose columns are "
                f"{listing(sample.y_names, 20)}."
            )
        spec = LatentSpecification(
            driver=sample.y_names.index(driver),
            lags=self._lags(),
            order=int(self.threshold_lags) if self.threshold == "latent" else 0,
            shifters=self._shifter_columns(sample),
            function=self.function,
            error_correction=bool(self.error_correction),
            correlated=bool(self.correlated),
            df=float(self.degrees_of_freedom) if is_student(self) else 0.0,
            regressors=tuple(sample.regressors(as_list(self.regressors))),
        )
        if spec.regressors:
            _check_names(spec, sample)
        return spec

    def _shifter_columns(self, sample: Sample) -> tuple[int, ...]:
        if self.threshold != "exogenous":
            return ()
        regressors = as_list(self.regressors)
        if self.shifters is None:
            names = [name for name in sample.x_names if name not in regressors]
        else:
            names = as_list(self.shifters)
        if not names:
            remedy = "Name one in shifters." if sample.x_names else "Pass X to fit."
            raise ValueError(f"threshold='exogenous' needs a column of X. {remedy}")
        # The order of the columns must not matter.
        return tuple(sample.column(name, "shifters") for name in sorted(names, key=str))

    def _estimate(self, sample: Sample, seed: int) -> Estimate:
        spec = self._specification(sample)
        schedule = self._schedule()
        return estimate(sample, spec, self._prior(), schedule, seed, self.n_jobs, self.progress)

    def _covariance(self, estimate: Estimate, sample: Sample) -> tuple[np.ndarray, list[Doubt]]:
        return np.cov(estimate.state.parameters, rowvar=False), []

    def _simulator(self, estimate: Estimate, sample: Sample) -> PosteriorSimulator:
        return PosteriorSimulator(estimate.state, sample)

    def _shock_slopes(self, simulator: Simulator, sample: Sample) -> np.ndarray:
        return cast(PosteriorSimulator, simulator).slopes()

    def _fit_robustly(
        self, sample: Sample, seed: int, suspects: np.ndarray
    ) -> tuple[Trial, np.ndarray]:
        """Heavy tails do not make an outlier harmless when it returns as a lag."""
        student = self._with_errors("student")
        echoes = following(suspects, max(self._lags()))
        estimate = student._estimate(replace(sample, use=sample.use & ~echoes), seed)
        estimate = estimate.doubted(*sample.echoes(np.flatnonzero(echoes & sample.use)))
        trial = Trial(student, replace(estimate, chosen_errors="student"), sample)
        return trial, trial.outliers()

    def _draw_estimate(
        self, estimate: Estimate, simulator: Simulator, sample: Sample, rng: np.random.Generator
    ) -> Estimate:
        posterior = cast(PosteriorSimulator, simulator)
        number = rng.integers(len(posterior.order), size=1)
        threshold = snapshot(sample, posterior.spec, posterior.thresholds[number])
        state = estimate.state.only(number, threshold)
        return replace(estimate, values=state.parameters[number[0]], state=state)

    def _absorb(self, estimate: Estimate, sample: Sample) -> Estimate:
        if estimate.state.fitted is None:
            return estimate
        paths = threshold_draws(estimate.state, sample)
        updated = snapshot(sample, estimate.state.specification, paths)
        return replace(estimate, state=replace(estimate.state, updated=updated))

    def _describe(self) -> dict[str, str]:
        state = self._result.state
        spec = state.specification
        checks = state.convergence
        threshold = self.threshold
        if spec.order:
            threshold = f"latent AR({spec.order}), shock s.d. {state.shock_sd:.3g}"
        rates = (f"{move} {rate.mean():.2f}" for move, rate in state.acceptance.items())
        facts = {
            "Driver": str(self._driver.name),
            "Lags (low, high)": f"{spec.lags[0]}, {spec.lags[1]}",
        }
        if spec.regressors:
            facts["Regressors"] = ", ".join(str(self._data.x_names[j]) for j in spec.regressors)
        return facts | {
            "Threshold": threshold,
            "Transition": spec.function,
            "Errors": f"Student-t({spec.df:g})" if spec.df else "Gaussian",
            "Prior": self.prior if isinstance(self.prior, str) else "custom",
            "Draws": f"{len(state.order)} from {state.n_chains} chain(s)",
            "Acceptance": ", ".join(rates),
            "Worst R-hat, ESS": f"{checks.r_hat.max():.3f}, {checks.ess.min():.0f}",
        }

    @property
    def _driver(self) -> pd.Series:
        return self._sample().frame.iloc[:, self._result.state.specification.driver]

    @property
    def _draw_index(self) -> pd.MultiIndex:
        state = self._result.state
        counts = state.n_chains, len(state.order) // state.n_chains
        return pd.MultiIndex.from_product(list(map(range, counts)), names=["chain", "draw"])

    @property
    def posterior_(self) -> pd.DataFrame:
        """The draws of the parameters, with a row for each chain and draw."""
        result = self._result
        return pd.DataFrame(result.state.parameters, self._draw_index, result.names, copy=True)

    @property
    def threshold_draws_(self) -> pd.DataFrame:
        """The draws of the threshold: the rows of ``posterior_``, and a column for each date."""
        draws = threshold_draws(self._result.state, self._sample())
        return pd.DataFrame(draws, self._draw_index, self._data.labels, copy=True)

    @property
    def threshold_path_(self) -> pd.DataFrame:
        """The threshold's posterior ``mean``, and the ``lower`` and ``upper`` end of a 90% band."""
        draws = threshold_draws(self._result.state, self._sample())
        lower, upper = np.quantile(draws, _BAND, axis=0)
        columns = {"mean": draws.mean(axis=0), "lower": lower, "upper": upper}
        return pd.DataFrame(columns, self._data.labels)

    @property
    def gap_(self) -> pd.DataFrame:
        """The driver less the threshold, with the columns of ``threshold_path_``."""
        path = self.threshold_path_
        gap = path[["mean", "upper", "lower"]].rsub(self._driver, axis=0)
        return gap.set_axis(path.columns, axis=1)

    @property
    def thresholds_(self) -> np.ndarray:
        """The posterior mean of the latest threshold, as an array of one."""
        return self.threshold_path_["mean"].dropna().to_numpy()[-1:].copy()

    @property
    def transition_variable_(self) -> pd.Series:
        """The driver's last value, which sets each period's regime against the last threshold."""
        return self._driver.shift(1)

    @property
    def unscaled_smoothness_(self) -> float:
        """The posterior mean of the transition's slope, per unit of the driver."""
        return self._result["slope"]

    @property
    def lags_(self) -> list[list[int]]:
        """The lags of each regime."""
        return [list(range(1, order + 1)) for order in self._result.state.specification.lags]

    @property
    def coef_(self) -> pd.DataFrame:
        """The coefficients' posterior means, with a row for each regime."""
        state = self._result.state
        names = self._data.y_names
        labels = _coefficient_labels(state.specification, self._data)
        columns = pd.MultiIndex.from_product([names, labels]) if len(names) > 1 else labels
        return pd.DataFrame(
            state.coefficients.mean(axis=0).reshape(2, -1), ["low", "high"], columns
        )

    @property
    def convergence_(self) -> pd.DataFrame:
        """``r_hat`` and ``ess_bulk`` of each parameter, and of a latent threshold at each date."""
        record = self._result.state.convergence
        return pd.DataFrame({"r_hat": record.r_hat, "ess_bulk": record.ess}, record.names)

    @property
    def acceptance_rates_(self) -> pd.DataFrame:
        """The share of proposals accepted after the warm-up, by chain (rows) and move."""
        return pd.DataFrame(self._result.state.acceptance, copy=True).rename_axis("chain")

    def _parameter_table(self) -> pd.DataFrame:
        lower, upper = np.quantile(self._result.state.parameters, _BAND, axis=0)
        r_hat, ess = self.convergence_.to_numpy()[: len(lower)].T
        columns = {
            "mean": self.params_,
            "std. dev.": self.standard_errors_,
            "5%": lower,
            "95%": upper,
            "R-hat": r_hat,
            "ESS": ess,
        }
        return pd.DataFrame(columns)

    def regime_responses(self, horizon: int = 24, *, coverage: float = 0.9) -> RegimeResponses:
        """Impulse responses as if each regime lasted for ever, with credible bands.

        Shocks are orthogonal in the order of the columns, with a latent threshold last. Unlike
        ``girf``, this leaves out the changes of regime that a shock causes.
        """
        return regime_responses(
            self._result.state,
            self._data.y_names,
            check_integer("horizon", horizon, 0, 10_000),
            check_fraction("coverage", coverage),
        )

    def linearity_test(self) -> TestResult:
        """How far in the posterior's tail it lies that both regimes have the same coefficients.

        The statistic is the squared Mahalanobis distance from the posterior mean of the
        differences to zero, and ``pvalue`` is the share of draws that lie further out. It is a
        posterior probability, which a prior that shrinks the differences makes cautious.
        """
        return linearity_test(self._result.state.draws)

    def to_arviz(self) -> Any:
        """The posterior as ArviZ's ``DataTree``, with the variable ``threshold`` along ``date``.

        A tree reads "/" as a path, so in a name it becomes the division slash, "∕".
        """
        try:
            from arviz_base import from_dict
        except ImportError as error:
            raise ImportError(
                "to_arviz() needs ArviZ. Install it with pip install arviz-base."
            ) from error
        shape = self._draw_index.levshape
        posterior = {
            name.replace("/", "∕"): part.to_numpy().reshape(shape)
            for name, part in self.posterior_.items()
        }
        posterior["threshold"] = self.threshold_draws_.to_numpy().reshape(*shape, -1)
        dates = times(as_periods(self._data.labels))
        return from_dict(
            {"posterior": posterior}, coords={"date": dates}, dims={"threshold": ["date"]}
        )

    def _meanings(self) -> list[str]:
        return ["below the threshold", "above the threshold"]

    def plot(self, *, ax: Any = None, shade: Any = "auto", recessions: bool = False) -> Any:
        """Draw the driver and the threshold with its band, shaded by regime; return the axes.

        ``shade`` and ``recessions`` are as in every forecaster's ``plot``.
        """
        path = self.threshold_path_
        driver = self._driver
        ax = plot_band(path, "Threshold", ax)
        ax.plot(times(path.index), driver, color=INK, linewidth=1.1, label="Observed")
        shade_regimes(ax, self._shaded(shade))
        ax.set_ylabel(plain(driver.name))
        legend_above(ax)
        return plot_recessions(ax) if check_flag("recessions", recessions) else ax

    def plot_gap(self, *, ax: Any = None) -> Any:
        """Draw the driver less the threshold with its band, and return the axes."""
        ax = plot_band(self.gap_, "Gap", ax)
        ax.axhline(0, color=MUTED, linewidth=0.8)
        ax.set_ylabel(f"{plain(self._driver.name)} less threshold".strip())
        legend_above(ax)
        return ax

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Two quick settings for sktime's checks."""
        quick = {"n_chains": 2, "n_warmup": 4, "n_draws": 8, "thin": 1, "n_paths": 32}
        return [
            {"lags": 1, "random_state": 0, **quick},
            {"lags": (1, 0), "threshold": "fixed", "errors": "student", "random_state": 0, **quick},
        ]


def _coefficient_labels(spec: LatentSpecification, sample: Sample) -> list[str]:
    """What ``coef_`` calls the variables of each equation."""
    regressors = [str(sample.x_names[j]) for j in spec.regressors]
    return lag_labels(range(1, spec.depth + 1), [*regressors, "gap"], True, sample.y_names)


def _check_names(spec: LatentSpecification, sample: Sample) -> None:
    """No regressor may share its name with another term, in ``params_`` or in ``coef_``."""
    in_params = equation_terms(spec, sample.y_names, sample.x_names)
    for labels in (in_params, _coefficient_labels(spec, sample)):
        if repeated := [label for label, count in Counter(labels).items() if count > 1]:
            raise ValueError(
                f"More than one regressor is called {listing(repeated)}. Rename that column of "
                "X, or list it once."
            )
