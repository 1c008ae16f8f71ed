"""What each public call costs in each family, and what a grid search adds to its library's own."""

import time
import warnings
from functools import partial

import numpy as np
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.forecasting.naive import NaiveForecaster
from sktime.split import ExpandingWindowSplitter

import skregime as sr
from benchmarks.common import print_table, race

UNIVARIATE = ["Auto", "LLTM", "CTM2StD", "SETAR", "LSTAR", "ForecastSTAR", "MarkovAR"]
SYSTEMS = ["HysteresisUC", "MarkovVAR", "TVAR", "LSTVAR"]
STEPS = list(range(1, 13))


def calls(name, y, repeat=5):
    """The shortest times in milliseconds. Each round has a new model, which remembers nothing."""
    times = np.empty((repeat + 1, 4))
    for row in times:
        model = sr.make_model(name, random_state=0)
        for column, work in enumerate(
            (
                partial(model.fit, y[:-1]),
                partial(model.predict, STEPS),
                partial(model.predict_quantiles, STEPS),
                partial(model.update, y[-1:], update_params=False),
            )
        ):
            start = time.perf_counter()
            work()
            row[column] = time.perf_counter() - start
    return [name, *(1e3 * times[1:].min(axis=0))]


def searches(y):
    """The other estimator does next to nothing, so its time is the search's own."""
    X, target = np.column_stack([y.shift(lag)[4:] for lag in range(1, 5)]), y[4:].to_numpy()
    grids = (
        (sr.ThresholdRegressor(), {"transition": [0, 1, 2, 3], "n_regimes": [1, 2]}),
        (LinearRegression(), {"tol": [1e-6, 1e-7, 1e-8, 1e-9], "fit_intercept": [True, False]}),
    )
    times = race(*(partial(GridSearchCV(*one).fit, X, target) for one in grids))
    rows = [["ThresholdRegressor, 8 settings by 5 folds", "LinearRegression", *times]]
    cv = ExpandingWindowSplitter(fh=[1, 2, 3, 4], initial_window=160, step_length=4)
    grids = (
        (sr.SETAR(delay=1, random_state=0), cv, {"lags": [1, 2, 3, 4]}),
        (NaiveForecaster("mean"), cv, {"window_length": [1, 2, 3, 4]}),
    )
    times = race(*(partial(ForecastingGridSearchCV(*one, backend=None).fit, y) for one in grids))
    rows.append(["SETAR, 4 settings by 10 windows", "NaiveForecaster", *times])
    rows = [[*row, row[2] / row[3]] for row in rows]
    print_table("Grid searches", ["Ours", "Against", "Ours, s", "Theirs, s", "Ratio"], rows)


def main():
    warnings.simplefilter("ignore")
    macro = sr.load_us_macro()
    rows = [calls(name, macro["unemployment"]) for name in UNIVARIATE]
    rows += [calls(name, macro[["unemployment", "growth"]]) for name in SYSTEMS]
    rows.append(calls("TVECM", macro[["rate", "inflation"]]))
    rows.append(calls("LatentSTAR", macro[["unemployment", "inflation"]], 1))
    header = ["Model", "fit", "predict", "predict_quantiles", "update"]
    print_table(f"Milliseconds on {len(macro)} quarters, with no options", header, rows)
    searches(macro["growth"])


if __name__ == "__main__":
    main()
