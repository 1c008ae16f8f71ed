"""The switching factor model as a forecaster."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from skregime._checks import (
    as_list,
    check_choice,
    check_fraction,
    check_integer,
    is_number,
    is_word,
    listing,
)
from skregime._doubts import Doubt
from skregime._types import Columns, Dates, Seed
from skregime.base import Estimate, Sample, SystemForecaster, chains
from skregime.base.atomic import atomic
from skregime.base.screening import check_future
from skregime.base.stored import forecaster_form
from skregime.data.exogenous import future_regressors
from skregime.dynamics import Simulator
from skregime.errors import NORMAL, Distribution
from skregime.inference import TestResult
from skregime.models.factor import estimation, inference, screening
from skregime.models.factor.nowcast import missing_moments, recent_variances
from skregime.models.factor.simulator import FactorSimulator
from skregime.models.factor.specification import WINSOR_LIMITS, FactorFit, FactorSpecification
from skregime.models.factor.stored import FACTOR_FIT
from skregime.parameters import fixed_values
from skregime.plotting.fits import plot_components
from skregime.plotting.recessions import plot_recessions
from skregime.storage.forms import stored

# Trend growth has this half-life by default: about one cycle, so that no recession becomes it.
_TREND_YEARS = 6
# Data without dates is taken for monthly.
_USUAL_PERIODS_PER_YEAR = 12
_MOST_FACTORS = 8
_MOST_LAGS = 6
_MOST_DRAWS = 100_000


@stored(forecaster_form(version=1, state=FACTOR_FIT))
class MarkovFactor(SystemForecaster[FactorFit]):
    """A factor that is common to several series, and whose mean switches: the business cycle.

    ``y`` holds growth rates, such as ``StationaryTransformer`` gives, with any gaps::

        y[i, t] = trend[i, t] + loading[i] * factor[t] + error[i, t]
        error[i, t] = ar[i] * error[i, t-1] + shock
        factor[t] = mean[regime[t]] + shock

    The factor rises with the first column. If that falls in a contraction, the regime ``"low"`` is
    the contraction. No dates of recessions are used, and no start values are needed.

    Parameters
    ----------
    n_regimes : {1, 2}, default=2
        One gives the linear dynamic factor model.
    n_factors : int, default=1
        Up to 8 in the linear model, and one with regimes.
    lags : "auto" or int, default="auto"
        Of the factors: up to 6 in the linear model, where the default is 1. With regimes it is 0
        or 1, and by default 0, since a lag takes mild recessions for persistence.
    quarterly : "auto" or list, default="auto"
        The columns of a monthly frame that are quarterly growth rates, on each quarter's last
        month. The default takes those that have a value only every third month.
    transition : list, optional
        Columns of ``X`` on which the transition probabilities depend, through logits. Row ``t``
        governs the move into period ``t``, so shift a leading indicator by its lead.
    half_life : "auto" or float, default="auto"
        Each series' trend growth is an exponential average of its past with this half-life, in
        periods. The default is six years, and ``float("inf")`` gives constant means.
    errors : {"auto", "gaussian"}, default="auto"
        The default winsorises each series at 3.5 robust standard deviations, so that neither a
        deep recession nor 2020 has a regime to itself, or at 8 in the linear model. ``"gaussian"``
        takes the data as it is.
    weighting : {"auto", "equal", "likelihood"}, default="auto"
        ``"equal"`` finds the factor as if every series were equally noisy, so that none can take
        it over; that is the default with regimes. ``"likelihood"`` trusts precise series more.
    fixed : dict, optional
        Values for some or all of ``params_``, which are kept while the others are estimated.
        The intercepts of a ``transition`` cannot be among them.
    exclude : list of dates or of (first, last) pairs, optional
        Periods that count as missing during estimation.
    parameter_uncertainty : bool or int, default=False
        Widen forecast densities for the error in the estimates, from 50 refits or this many.
    n_paths : int, default=2000
        The simulated paths behind a forecast's density. Its mean and variance are exact.
    shocks : {"gaussian", "bootstrap"}, default="gaussian"
        Draw the series' own shocks from the normal distribution, or from their residuals.
    random_state : int, optional
        Seeds simulations and bootstraps. The estimates do not depend on it.

    Attributes
    ----------
    has_cycle_ : bool
        Whether the series move together and their factor has regimes. If not, ``fit`` warns.
    contraction_ : str
        The regime of the contractions: ``"low"``, unless the first column rises in them.
    factor_ : Series
        The smoothed factor; a DataFrame if there are several.
    loadings_ : Series
        What a unit of the factor adds to each series; a DataFrame if there are several factors.
    contributions_ : Series
        What each series adds to the log odds of the low regime in the last period.
    trend_ : DataFrame
        Each series' trend growth.
    quarterly_ : list
        The columns that were taken as quarterly.
    transition_matrix_ : DataFrame
        From each regime (rows) to each (columns), with any ``transition`` columns at their means.
    transition_probabilities_ : DataFrame
        The matrix that governs the move into each period.
    durations_, ergodic_probabilities_ : Series
        The expected length of each regime, and its long-run share.
    regime_weights_ : DataFrame
        The smoothed probability of each regime in each period.
    regime_names_ : list of str
        Their names, from the lowest.
    n_regimes_ : int
        The number of regimes.
    thresholds_ : ndarray
        Empty: no observed variable sets the regime.
    params_, standard_errors_ : Series
        The estimates, and their standard errors.
    covariance_ : DataFrame
        The covariance matrix of ``params_``.
    loglik_, aic_, bic_ : float
        The log-likelihood of the winsorised series, and Akaike's and Schwarz's criteria.
    n_obs_ : int
        The number of periods with any observation.
    converged_ : bool
        Whether the estimation converged.
    errors_ : str
        "winsorised" if any value was, and otherwise "gaussian".
    degrees_of_freedom_ : float
        Infinite: the shocks are normal.
    residuals_, volatility_ : DataFrame
        The one-step prediction errors, and their standard deviations.

    References
    ----------
    Diebold and Rudebusch (1996), "Measuring business cycles: a modern perspective".
    Chauvet (1998), "An econometric characterization of business cycle dynamics with factor
    structure and regime switching".
    Kim (1994), "Dynamic linear models with Markov-switching".
    Mariano and Murasawa (2003), "A new coincident index of business cycles based on monthly and
    quarterly series".

    Examples
    --------
    >>> import skregime as sr
    >>> growth = sr.StationaryTransformer().fit_transform(sr.load_us_coincident())
    >>> model = sr.MarkovFactor().fit(growth)
    >>> model.regime_probabilities()["low"]["2008-12"].round(2).item()
    1.0
    """

    _tags = {"capability:multivariate": True}
    _own_robustness = True
    _memory_per_value = 40

    def __init__(
        self,
        *,
        n_regimes: int = 2,
        n_factors: int = 1,
        lags: int | str = "auto",
        quarterly: Columns = "auto",
        transition: Columns = None,
        half_life: float | str = "auto",
        errors: str = "auto",
        weighting: str = "auto",
        fixed: Mapping[str, float] | None = None,
        exclude: Dates = None,
        parameter_uncertainty: bool | int | str = False,
        n_paths: int = 2000,
        shocks: str = "gaussian",
        random_state: Seed = None,
    ) -> None:
        self.n_regimes = n_regimes
        self.n_factors = n_factors
        self.lags = lags
        self.quarterly = quarterly
        self.transition = transition
        self.half_life = half_life
        self.errors = errors
        self.weighting = weighting
        self.fixed = fixed
        self.exclude = exclude
        self.parameter_uncertainty = parameter_uncertainty
        self.n_paths = n_paths
        self.shocks = shocks
        self.random_state = random_state
        super().__init__()

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Settings for sktime's checks, whose series are too few and too short for regimes."""
        quick = {"n_regimes": 1, "n_paths": 50, "random_state": 0}
        return [quick | {"lags": 1}, quick | {"lags": 0, "weighting": "equal"}]

    def _check_arguments(self) -> None:
        super()._check_arguments()
        switching = check_integer("n_regimes", self.n_regimes, 1, 2) > 1
        if check_integer("n_factors", self.n_factors, 1, _MOST_FACTORS) > 1 and switching:
            raise ValueError(f"n_factors={self.n_factors} needs n_regimes=1. Regimes have one.")
        if not is_word(self.lags, "auto"):
            check_integer("lags", self.lags, 0, 1 if switching else _MOST_LAGS)
        if self.transition is not None and not switching:
            raise ValueError("transition has no effect with n_regimes=1. Leave it out.")
        check_choice("errors", self.errors, ("auto", "gaussian"))
        check_choice("weighting", self.weighting, ("auto", "equal", "likelihood"))
        life: Any = self.half_life
        if not is_word(life, "auto") and not ((is_number(life) or life == np.inf) and life >= 1):
            raise ValueError(
                f"half_life={life!r} is not valid. Give 'auto', a number of periods from 1 up, or "
                "float('inf') for constant means."
            )

    def _quarterly(self, sample: Sample) -> np.ndarray:
        if is_word(self.quarterly, "auto"):
            return screening.find_quarterly(sample)
        names = [] if self.quarterly is None else as_list(self.quarterly)
        if unknown := [name for name in names if name not in sample.y_names]:
            raise ValueError(
                f"quarterly names {listing(unknown)}, but the columns of y are "
                f"{listing(sample.y_names, 20)}."
            )
        found = np.array([name in names for name in sample.y_names])
        if found.any():
            screening.check_quarterly(sample, found)
        return found

    def _specification(self, sample: Sample) -> FactorSpecification:
        n_regimes = int(self.n_regimes)
        quarterly = self._quarterly(sample)
        screening.check_size(sample, int(quarterly.sum()))
        names = [] if self.transition is None else as_list(self.transition)
        periods_per_year = sample.periods_per_year or _USUAL_PERIODS_PER_YEAR
        usual_lags = 1 if n_regimes == 1 else 0
        usual_life = _TREND_YEARS * periods_per_year
        return FactorSpecification(
            series=[str(name) for name in sample.y_names],
            quarterly=quarterly,
            n_regimes=n_regimes,
            n_factors=int(self.n_factors),
            lags=usual_lags if is_word(self.lags, "auto") else int(self.lags),
            drivers=[sample.column(name, "transition") for name in names],
            driver_labels=[str(name) for name in names],
            periods_per_year=periods_per_year,
            half_life=float(usual_life if is_word(self.half_life, "auto") else self.half_life),
            limit=WINSOR_LIMITS[n_regimes] if self.errors == "auto" else np.inf,
            pooled=n_regimes > 1 if self.weighting == "auto" else self.weighting == "equal",
        )

    def _estimate(self, sample: Sample, seed: int) -> Estimate[FactorFit]:
        spec = self._specification(sample)
        return estimation.estimate(spec, sample, fixed_values(self.fixed))

    def _with_extras(self, estimate: Estimate[FactorFit], sample: Sample) -> Estimate[FactorFit]:
        fit = estimate.state
        spec = fit.specification
        if spec.n_regimes == 1 or not spec.pooled or self.fixed is not None:
            return estimate
        return replace(
            estimate, state=replace(fit, for_nowcasts=estimation.for_nowcasts(fit, sample))
        )

    def _simulator(self, estimate: Estimate[FactorFit], sample: Sample) -> FactorSimulator:
        if estimate.state.specification.quarterly.any():
            screening.check_quarterly(sample, estimate.state.specification.quarterly)
        return FactorSimulator(estimate.state, sample)

    def _covariance(
        self, estimate: Estimate[FactorFit], sample: Sample
    ) -> tuple[np.ndarray, list[Doubt]]:
        return inference.covariance(estimate, sample)

    def _covariance_can_wait(self, estimate: Estimate[FactorFit]) -> bool:
        return True

    def _extent(self, sample: Sample) -> tuple[int, int]:
        return sample.y.shape

    def _tested(
        self, simulator: Simulator, sample: Sample
    ) -> tuple[np.ndarray, Distribution, np.ndarray]:
        """Of the fitted parameters, mostly a series' own autocorrelation shapes its errors'."""
        shocks = simulator.one_step().shocks
        before = np.vstack([np.zeros(shocks.shape[1]), np.nan_to_num(shocks[:-1])])
        return shocks, NORMAL, before[..., None]

    def _regimes_ahead(
        self, estimate: Estimate[FactorFit], sample: Sample, X: np.ndarray
    ) -> np.ndarray:
        """The probabilities in the sample's last period, and in each of those of ``X``."""
        simulator = self._simulator(estimate, sample)
        check_future(sample, X, simulator.needs(*X.shape))
        return simulator.regimes_ahead(X)

    @property
    def _model(self) -> FactorSimulator:
        return self._simulator(self._result, self._data)

    def _describe(self) -> dict[str, str]:
        fit = self._result.state
        spec = fit.specification
        facts = {"Series": str(len(spec.series)), "Factors": str(spec.n_factors)}
        if self.quarterly_:
            facts["Quarterly"] = ", ".join(map(str, self.quarterly_))
        moving = f"moving, with a half-life of {spec.half_life:g} periods"
        facts["Trend growth"] = moving if np.isfinite(spec.half_life) else "constant"
        if np.isfinite(spec.limit):
            facts["Errors"] = f"normal, winsorised at {spec.limit:g} standard deviations"
        facts["Weighting"] = "equal" if spec.pooled else "likelihood"
        if spec.n_regimes > 1:
            answer = "yes" if fit.has_cycle else "no"
            facts["Common cycle"] = f"{answer} (p = {fit.pvalue:.3f} for a linear factor)"
            facts["Durations"] = ", ".join(f"{k} {v:.1f}" for k, v in self.durations_.items())
        return facts

    def _meanings(self) -> list[str]:
        return [f"factor {mean:.2g}" for mean in self._result.state.dynamics.means]

    @property
    def regime_names_(self) -> list[str]:
        """The names of the regimes, from the lowest."""
        return list(self._result.state.specification.regime_names)

    @property
    def regime_weights_(self) -> pd.DataFrame:
        """The smoothed probability of each regime (columns) in each period."""
        return self.regime_probabilities()

    @property
    def thresholds_(self) -> np.ndarray:
        """Empty: no observed variable sets the regime."""
        self._sample()
        return np.empty(0)

    @property
    def has_cycle_(self) -> bool:
        """Whether the series move together and their factor has regimes."""
        return bool(self._result.state.has_cycle)

    @property
    def contraction_(self) -> str:
        """The regime of the contractions: ``"low"``, unless the first column rises in them."""
        if self.n_regimes_ == 1:
            raise AttributeError("contraction_ needs regimes. Set n_regimes=2.")
        return self.regime_names_[self._result.state.contraction]

    @property
    def quarterly_(self) -> list[Any]:
        """The columns that were taken as quarterly."""
        quarterly = self._result.state.specification.quarterly
        return self._data.columns[quarterly].tolist()

    def _by_factor(self, values: np.ndarray, index: pd.Index) -> pd.Series | pd.DataFrame:
        table = pd.DataFrame(
            values, index, self._result.state.specification.factor_names, copy=True
        )
        return table.get("factor", table)

    @property
    def factor_(self) -> pd.Series | pd.DataFrame:
        """The smoothed factor; a DataFrame if there are several."""
        model = self._model
        return self._by_factor(model.smoothed.mean[:, : model.layout.n_factors], self._data.index)

    @property
    def loadings_(self) -> pd.Series | pd.DataFrame:
        """What a unit of the factor adds to each series; a DataFrame if there are several."""
        fit = self._result.state
        return self._by_factor(fit.scale[:, None] * fit.measurement.loadings, self._data.columns)

    @property
    def trend_(self) -> pd.DataFrame:
        """Each series' trend growth: what it would be with the factor at zero."""
        fit = self._result.state
        trend = fit.centre + fit.scale * (self._model.detrended.trend[:-1] + fit.measurement.means)
        return pd.DataFrame(trend, self._data.index, self._data.columns)

    @property
    def contributions_(self) -> pd.Series:
        """What each series adds to the log odds of the low regime in the last period."""
        if self.n_regimes_ == 1:
            raise AttributeError("contributions_ needs regimes. Set n_regimes=2.")
        parts = inference.contributions(self._model)
        return pd.Series(parts, self._data.columns, name="contribution")

    @property
    def transition_matrix_(self) -> pd.DataFrame:
        """From each regime (rows) to each (columns), with any ``transition`` at its mean."""
        return chains.matrix_table(self._result.state.dynamics.matrix, self.regime_names_)

    @property
    def transition_probabilities_(self) -> pd.DataFrame:
        """The matrix that governs the move into each period; the columns are (from, to)."""
        transitions = self._model.system.transitions
        matrices = np.broadcast_to(transitions, (len(self._data), *transitions.shape[1:]))
        return chains.matrices_table(matrices.copy(), self.regime_names_, self._data.index)

    durations_ = property(chains.durations)
    ergodic_probabilities_ = property(chains.ergodic_probabilities)
    plot_probabilities = chains.plot_probabilities
    predict_regimes = atomic(chains.predict_regimes)

    def regime_probabilities(self, kind: str = "smoothed") -> pd.DataFrame:
        """The probability of each regime (columns) in each period.

        ``kind`` is ``"smoothed"``, given the whole sample; ``"filtered"``, given the data up to
        each period; or ``"predicted"``, given that before it. All use the whole sample's estimates.
        """
        check_choice("kind", kind, ("smoothed", "filtered", "predicted"))
        model = self._model
        values = model.probabilities if kind == "smoothed" else getattr(model.run, kind)
        return pd.DataFrame(values, self._data.index, self.regime_names_)

    def episodes(self, regime: str | int | None = None) -> pd.DataFrame:
        """The spells in which one regime is the likelier, or those of ``regime``.

        The columns are ``regime``, the dates ``start`` and ``end``, the number of ``periods``, and
        the mean smoothed ``probability``.
        """
        smoothed = self.regime_probabilities()
        return chains.episodes_table(smoothed.to_numpy().argmax(axis=1), smoothed, regime)

    def nowcast(self, *, coverage: float | None = None) -> pd.DataFrame:
        """The data, with its gaps and its ragged edge estimated from all that is known.

        With quarterly series it runs to the end of the last quarter. In a quarter's other months,
        they hold the growth of the three months that end there over the three before.

        A nowcast needs the size of what has happened, which equal weights and winsorising blunt. So
        by default a model with regimes takes it from the linear model of the same series, and a
        collapse such as 2020's counts in full. ``predict`` keeps the regimes and the limit, and so
        differs. With ``weighting="likelihood"`` or ``fixed``, both use the model's own parameters.

        Parameters
        ----------
        coverage : float, optional
            Give the columns (series, "mean" | "lower" | "upper"), with normal intervals of this
            probability. They take the parameters as known, and follow the size of each series'
            recent errors, with the ``half_life`` of its trend.
        """
        fit = self._result.state.for_nowcasts or self._result.state
        sample = self._data
        ends = screening.quarter_ends(sample)
        if fit.specification.quarterly.any() and ends is not None:
            sample = _longer(sample, int(3 - ends[::-1].argmax()) % 3)
        mean, variance = missing_moments(fit, sample)
        frame = pd.DataFrame(mean, sample.labels_at(np.arange(len(sample))), sample.columns)
        if coverage is None:
            return frame
        variance *= recent_variances(fit, sample)
        margin = ndtri((1 + check_fraction("coverage", coverage)) / 2) * np.sqrt(variance)
        parts = {"mean": frame, "lower": frame - margin, "upper": frame + margin}
        order = pd.MultiIndex.from_product([sample.columns, list(parts)])
        return pd.concat(parts, axis=1).swaplevel(axis=1).reindex(columns=order)

    def plot_factor(
        self, *, coverage: float = 0.9, ax: Any = None, recessions: bool = False
    ) -> Any:
        """Draw the smoothed factors with their bands, and return the axes."""
        model = self._model
        size = ndtri((1 + check_fraction("coverage", coverage)) / 2)
        means = model.smoothed.mean
        margins = size * np.sqrt(np.abs(model.smoothed.covariance.diagonal(axis1=1, axis2=2)))
        table = {}
        for number, name in enumerate(model.fit.specification.factor_names):
            table[name, "mean"] = means[:, number]
            table[name, "lower"] = means[:, number] - margins[:, number]
            table[name, "upper"] = means[:, number] + margins[:, number]
        axes = plot_components(pd.DataFrame(table, self._data.index), coverage, ax)
        return plot_recessions(axes) if recessions else axes

    def linearity_test(self, *, n_boot: int = 999, random_state: Seed = None) -> TestResult:
        """Test whether the factor is linear, as ``has_cycle_`` does.

        The statistic is the depth of the lower tail of its averages over three months. The p-value
        also covers a deep upper tail, the low kurtosis of two regimes of equal length, and a
        collapse of most series together. The null allows for longer lags, heavy tails and a
        changing variance.
        """
        n_boot = check_integer("n_boot", n_boot, 1, _MOST_DRAWS)
        seed = self._seed_from(random_state)
        return self._cautioned(
            inference.linearity_test(self._result.state, self._data, n_boot, seed)
        )


def _longer(sample: Sample, extra: int) -> Sample:
    """With ``extra`` periods in which nothing is observed."""
    blank = np.full((extra, sample.y.shape[1]), np.nan)
    return replace(
        sample,
        y=np.vstack([sample.y, blank]),
        X=np.vstack([sample.X, future_regressors(sample, extra, None)]),
        use=np.append(sample.use, np.ones(extra, dtype=bool)),
    )
